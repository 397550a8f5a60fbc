"""Wrap the Gaussian process as a stand-in for the score, which takes states and allows for ties."""

import numpy as np
import scipy

from splitting._basics.types import Array, Bools, Floats
from splitting._methods.surrogate.coordinates import FURTHEST, Data, Fit
from splitting._methods.surrogate.table import Table
from splitting._models.function.costly import CostlyFunction

_MOST_FITTED = 600  # the most runs to fit: a fit's time is cubic in them, a prediction's square
# Scores are rounded to this many bits, so that a score whose last digits depend on the size of its
# batch still leads to the same runs.
_KEPT_BITS = 24
# the factors on the deviations that are tried beside a tie
_FACTORS = 0.8 ** np.arange(14)
_REJECTED = 3  # the loss of log-likelihood that rejects a factor, at about the 1% level


class Emulator:
    """An emulator is a Gaussian process that is fitted to the table's runs, centred on `level`.

    It predicts in warped units: `edge` converts a level to those, and `as_scores` converts back.
    The optimisation starts from `fit`. With `search` every kind of coordinates is tried, and
    otherwise only the kind in `fit`.
    """

    def __init__(
        self, function: CostlyFunction, table: Table, level: float, fit: Fit, search: bool
    ) -> None:
        self._function, self._table, self._distinct = function, table, table.distinct_scores()
        self._origin, usable = self.cut(level), table.usable
        gaps = table.upward[usable] - self._origin
        mantissas, exponents = np.frexp(gaps)
        gaps = np.ldexp(np.round(mantissas * 2**_KEPT_BITS), exponents - _KEPT_BITS)
        sizes = np.abs(gaps[np.isfinite(gaps) & (gaps != 0)])
        self._scale = float(np.median(sizes)) if len(sizes) else 1.0
        y = (gaps / self._scale).clip(-FURTHEST, FURTHEST)
        chosen = _most_useful(np.where(np.isinf(gaps), np.sign(gaps), y))
        self.rows, y, sided = usable[chosen], y[chosen], np.isinf(gaps[chosen])
        data = Data(function, table.normals[self.rows], y, table.may_tie[self.rows])
        if sided.any():
            y[sided] = _stand_ins(fit, data, sided)
        self.fit = fit.searched(data) if search else fit.improved(data)[1]
        self._process = self.fit.process(data)
        self._deviation_factor = (
            self._deviation_factor_for(y > 0, level) if self._tie(level) else 1.0
        )
        self.roughness = self._process.roughness

    def _deviation_factor_for(self, in_event: Bools, level: float) -> float:
        """Return a factor of up to 1 on the deviations, for a level that lies beside a tie.

        There a run's side of the level is predicted far better than its score is. The result is the
        largest factor that the runs' true sides, `in_event`, do not reject.
        """
        mean, deviation = self._process.left_out
        z = np.where(in_event, 1, -1) * (mean - self.edge(level)) / deviation
        fits = scipy.special.log_ndtr(z / _FACTORS[:, None]).sum(axis=1)
        return float(_FACTORS[np.argmax(fits >= fits.max() - _REJECTED)])

    def _at(self, states: Floats) -> Floats:
        """Convert states to the coordinates that the process was fitted in."""
        return self.fit.coordinates(self._function, self._function.correlated(states))

    def _tie(self, level: float) -> list[float]:
        """Return the two scores on either side of the level if one is a tie, and otherwise []."""
        values, counts = self._distinct
        i = int(values.searchsorted(level, "right"))
        if i == len(values) > 1 and counts[-1] > 1:  # the next step, if there is one, is unseen
            step = values[-1] - values[-2]
            return [values[-1], values[-1] + step] if level < values[-1] + step / 2 else []
        is_tied = 0 < i < len(values) and max(counts[i - 1], counts[i]) > 1
        return list(values[i - 1 : i + 1]) if is_tied else []

    def cut(self, level: float) -> float:
        """Return where a smooth fit crosses into `score > level`: midway, if beside a tie."""
        return float(np.mean(tie)) if (tie := self._tie(level)) else level

    def snapped(self, level: float) -> float:
        """Round a smooth fit's value to the nearer real score if it is beside a tie."""
        return float(min(self._tie(level) or [level], key=lambda score: abs(score - level)))

    def edge(self, level: float) -> float:
        """Return the value, in the units of `predicted`, above which a score exceeds `level`."""
        return float(self._process.warped(np.array((self.cut(level) - self._origin) / self._scale)))

    def as_scores(self, warped: Floats) -> Floats:
        """Convert values from the warped units of `predicted` back to scores."""
        return self._origin + self._scale * self._process.unwarped(warped)

    def predicted(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the predictive mean and standard deviation at each state, in warped units."""
        mean, deviation = self._process.predicted(self._at(states))
        return mean, self._deviation_factor * deviation

    def mean(self, states: Floats) -> Floats:
        """Return the predictive mean alone, which is quicker than `predicted`."""
        return self._process.predicted(self._at(states), with_deviation=False)[0]

    def covariance(self, states: Floats) -> Floats:
        """Return the posterior covariance of the scores at these states, up to a factor."""
        return self._process.covariance(self._at(states))

    def forecasts(self) -> Floats:
        """Return a row for each run in the table: its leave-one-out prediction and deviation.

        Both are in the score's units, and are NaN for a run that the inputs' laws cannot reach.
        """
        known = np.isfinite(normals := self._table.normals).all(axis=1)
        mean, deviation = np.full((2, len(normals)), np.nan)
        x = self.fit.coordinates(self._function, normals[known])
        mean[known], deviation[known] = self._process.predicted(x)
        mean[self.rows], deviation[self.rows] = self._process.left_out
        spread = self.as_scores(mean + deviation) - self.as_scores(mean - deviation)
        return np.column_stack([self.as_scores(mean), spread / 2])


def _stand_ins(fit: Fit, data: Data, sided: Bools) -> Floats:
    """Return finite values to fit in place of the infinite scores, which `sided` marks.

    An infinite score, as of a failed run, tells only its side of the level. Where the finite scores
    predict that side, their prediction is used, so as to make no cliff. Otherwise the value is 1 or
    -1.
    """
    function, normals, y, _ = data
    sides: Floats = np.sign(y[sided])
    if len(np.unique(y[~sided])) < 2:
        return sides
    process = fit.improved(finite := data.only(~sided))[1].process(finite)
    guesses = process.unwarped(process.predicted(fit.coordinates(function, normals[sided]))[0])
    return np.where(guesses * sides > 0, guesses.clip(-FURTHEST, FURTHEST), sides)


def _most_useful(y: Floats) -> Array:
    """Return the indices of the runs to fit, given their scaled scores `y`.

    Of a long table, these are the runs nearest the edge and an even sample of the others.
    """
    if len(y) <= _MOST_FITTED:
        return np.arange(len(y))
    nearest, others = np.split(np.argsort(np.abs(y), kind="stable"), [_MOST_FITTED // 2])
    spread = np.linspace(0, len(others) - 1, _MOST_FITTED // 2).astype(np.intp)
    return np.concatenate([nearest, others[spread]])
