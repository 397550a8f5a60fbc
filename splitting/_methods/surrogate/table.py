"""Keep every run of the score: those that were known, those made, and those that are waiting."""

import numpy as np

from splitting._basics.types import Array, Bools, Floats, State
from splitting._models.function.costly import CostlyFunction

STAGES = "known", "start", "learning", "probe", "audit"
_COLUMNS = "points", "normals", "scores", "done", "stages", "forecasts"


class Table:
    """The table has a row for each run, and starts with the known `points` and `scores`.

    New rows replace the column arrays and never resize them, so a step can add to a shallow copy
    without changing the original. `sign` is -1 for a lower tail, and otherwise 1.
    """

    def __init__(self, function: CostlyFunction, sign: float, points: Floats, scores: Floats):
        self._function, self._sign = function, sign
        self.points, self.normals = points, function.normals_of(points)
        """These are the random inputs and their normal scores, NaN if outside the laws' reach."""
        self.scores = scores
        """These have the user's sign. A run that failed, or is not done, has NaN."""
        self.done = np.ones(len(scores), bool)
        self.stages: Array = np.zeros(len(scores), np.int64)
        self.forecasts = np.full((len(scores), 2), np.nan)

    @property
    def upward(self) -> Floats:
        """Return the scores with the event as the upper tail, and failed runs as infinities."""
        return np.where(np.isnan(self.scores), self._function.failed, self._sign * self.scores)

    @property
    def usable(self) -> Array:
        """Return the rows that can be fitted: those done, at inputs that the laws can reach."""
        return np.flatnonzero(self.done & np.isfinite(self.normals).all(axis=1))

    @property
    def waiting(self) -> Array:
        """Return the rows whose runs have been asked for, but are not done."""
        return np.flatnonzero(~self.done)

    @property
    def may_tie(self) -> Bools:
        """Return for each run whether a tie with it would show that the score has steps.

        On a grid even a smooth score ties, as `a - b` does along each diagonal. So of the known
        runs that share each of their inputs with another, only the first at each score counts.
        """
        on_grid = self.stages == 0
        for column in self.points[: np.count_nonzero(on_grid)].T:
            _, places, counts = np.unique(column, return_inverse=True, return_counts=True)
            on_grid[: len(column)] &= counts[places] > 1
        # Ties that a rounding error splits are ties again in the few bits that a fit keeps.
        with np.errstate(over="ignore"):
            scores = self.scores[rows := np.flatnonzero(on_grid)].astype(np.float32)
        on_grid[rows[np.unique(scores, return_index=True)[1]]] = False
        may_tie: Bools = ~on_grid
        return may_tie

    def distinct_scores(self) -> tuple[Floats, Array]:
        """Return the distinct finite scores in order, and their counts without ties from a grid."""
        scores = self.upward[self.done & self.may_tie]
        return np.unique(scores[np.isfinite(scores)], return_counts=True)

    def ask(self, states: Floats, stage: str) -> Array:
        """Add a waiting run for each state, and return the index of each state's row.

        `states` are independent standard normals, which are converted to the inputs' values.
        `stage` is one of `STAGES`. An input that is in the table already keeps its row, and is not
        run again.
        """
        normals = self._function.correlated(states)
        points, n = self._function.values(normals), len(self.points)
        places = {point.tobytes(): i for i, point in enumerate(self.points)}
        rows, new = np.empty(len(points), np.int64), list[int]()
        for i, point in enumerate(points):
            rows[i] = places.setdefault(point.tobytes(), n + len(new))
            if rows[i] == n + len(new):
                new.append(i)
        blank, number = np.full((len(new), 2), np.nan), np.full(len(new), STAGES.index(stage))
        more = points[new], normals[new], blank[:, 0], np.zeros(len(new), bool), number, blank
        for name, column in zip(_COLUMNS, more, strict=True):
            setattr(self, name, np.concatenate([getattr(self, name), column]))
        return rows

    def state(self) -> State:
        """Return the columns by name, for a checkpoint."""
        return {name: getattr(self, name) for name in _COLUMNS}

    def restore(self, state: State) -> None:
        """Replace the columns by those that `state` returned."""
        vars(self).update({name: np.array(state[name]) for name in _COLUMNS})
