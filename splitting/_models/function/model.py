"""A function of random inputs as a model."""

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from splitting import _kernels
from splitting._basics.checks import one_of, whole_number
from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.types import Array, Floats
from splitting._models.abilities import Finding, InPlaceMover
from splitting._models.diagnosing import Diagnosing
from splitting._models.function import moves
from splitting._models.function.costly import CostlyFunction
from splitting._models.function.failing import SIDES, FailureReport, report
from splitting._models.function.inputs import Inputs
from splitting._models.function.sampled import SampledInputs
from splitting._models.function.score import Score
from splitting._models.function.wide import WideInputs
from splitting._models.protocol import Draws
from splitting._models.rare_values import unmet
from splitting._runtime.agreement import rows_that_differ
from splitting._runtime.context import Context
from splitting._runtime.failures import Failures

if TYPE_CHECKING:
    from splitting._kernels.vectors.simd_baseline import Scorer

_N_TOGETHER, _N_APART = 8, 2


class FunctionModel(Diagnosing):
    """Any function of random inputs. It may have ties, plateaus and jumps.

    Parameters
    ----------
    score : callable
        Takes an (n, d) array of floats, one input a row, and returns n real numbers. It must
        always give the same score to the same input. It may overwrite its argument, and may
        return infinities but not NaN. Scores are compared as 64-bit floats.
    inputs : list or dict of SciPy laws, or int
        Continuous or discrete, frozen or new-style. A ``multivariate_normal`` gives a column for
        each of its components. An integer means that many standard normals. A number among the
        laws is a constant. With a dict, `score` gets a dict of columns by name, and samples are
        structured arrays; the key of a ``multivariate_normal`` is a tuple of names.
    vectorized : bool
        If false, `score` takes one input, of shape (d,), and returns one number. ``workers`` then
        runs it in that many processes.
    correlation : (d, d) array, optional
        Join the inputs by a Gaussian copula. This is the correlation of the underlying normals,
        which for other laws is not quite that of the inputs. A data frame is read by its labels.
    n_steps : int, optional
        Markov steps, and so evaluations, for each draw. By default it adapts to how well the
        score mixes, up to 40. If the steps turn out very short, the walks run again with 20.
    on_failure : {"raise", "event", "safe"}
        The side on which an input counts, whichever the tail, if `score` raises an exception or
        gives NaN, None or a complex number. A vectorised call that raises is halved until the rows
        at fault are found.

    Attributes
    ----------
    dimension : int
        The number of random inputs.

    Examples
    --------
    >>> import splitting as sp
    >>> from scipy import stats
    >>> model = sp.FunctionModel(lambda x: x.sum(axis=1), [stats.poisson(2)] * 10)
    >>> estimate = sp.probability(model, at_least=50, rng=0)
    >>> round(estimate.log10_probability)  # exactly, 1.2e-8
    -8
    >>> float(estimate.samples.sum(axis=1).min())
    50.0
    """

    _hooks = (
        *("as_costly", "doubts_about_rows", "facing_down", "failure_report", "in_place_mover"),
        *("input_space", "rows_that_differ", "sampled_inputs", "scores_of"),
        *("has_short_steps", "thorough"),
    )
    probe_size = 8
    mixing_advice = "set a larger n_steps"

    def __init__(
        self,
        score: Callable[[Any], Any],
        inputs: Any,
        *,
        vectorized: bool = True,
        correlation: Any = None,
        n_steps: int | None = None,
        on_failure: str = "raise",
    ) -> None:
        if not callable(score):
            raise TypeError(f"score must be a function, not {score!r}")
        self._on_failure = one_of("on_failure", on_failure, SIDES)
        self.user_functions: tuple[object, ...] = (score,)
        self._inputs = Inputs(inputs, correlation)
        self._score = Score(score, bool(vectorized), self._inputs.layout, SIDES[on_failure])
        self._n_steps = None if n_steps is None else whole_number("n_steps", n_steps)
        self.dimension = self._inputs.dimension
        self._plan = moves.plan_for(self._inputs, self._n_steps)
        self._sign = 1.0

    def draw(self, n: int, context: Context) -> Draws:
        """See `Model`."""
        states = np.empty((n, self.dimension))
        _kernels.simd.fill_normals(states.reshape(-1), context.seed())
        return Draws(states, self.scores_of(states, context))

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """See `Model`."""
        states = np.require(donors.states, np.float64, ["C", "A", "W"])
        scores = np.array(donors.scores, np.float64)
        if states.shape != (len(scores), self.dimension):
            raise ValueError("these states are not inputs of this model")
        self._mover()(states, scores, level, context)
        return Draws(states, scores)

    def in_place_mover(self) -> InPlaceMover | None:
        """Return `draw_above` without its checks, unless a subclass has its own."""
        own = getattr(self.draw_above, "__func__", None) is FunctionModel.draw_above
        return self._mover() if own else None

    def _mover(self) -> InPlaceMover:
        return _kernels.simd.Mover(self._plan, self._scorer(), self._sign).move

    def has_short_steps(self, context: Context, depth: float) -> bool:
        """Return whether a run that chose its own number of steps is likely to have had too few."""
        return not self._plan.n_steps and moves.are_short(self._inputs, context, depth)

    def thorough(self) -> "FunctionModel":
        """Return the model with enough steps for a score that has a switch inside."""
        other = copy.copy(self)
        other._plan = self._plan._replace(n_steps=moves.THOROUGH_STEPS)
        return other

    def scores_of(self, states: Floats, context: Context) -> Floats:
        """Return the scores of states in normal space."""
        return self._scorer().checked(states, context, self._sign)

    def _scorer(self) -> "Scorer":
        # Kernels are made where they are used, since a model may be sent to another machine.
        return _kernels.simd.Scorer(self._score, self._inputs.quickest_map())

    def widened(self) -> WideInputs:
        """Return the inputs under wider laws."""
        return WideInputs(self._inputs, self._score, self._sign)

    def input_space(self) -> WideInputs:
        """Return the inputs as normals and atoms."""
        return self.widened()

    def as_costly(self) -> CostlyFunction:
        """Return the score for a method that must waste no run."""
        return CostlyFunction(self._inputs, self._score, self._sign, SIDES[self._on_failure])

    def mirrored(self) -> "FunctionModel":
        """See `Model`."""
        mirror = self.facing_down()
        mirror._sign = -self._sign
        return mirror

    def facing_down(self) -> "FunctionModel":
        """Return the model with the same scores, for an event in the lower tail."""
        other = copy.copy(self)
        other._score = self._score.mirrored()
        return other

    def samples(self, states: Array, rng: np.random.Generator) -> Floats:
        """Return the inputs, in the user's units."""
        values = self._inputs.values(np.require(states, np.float64, ["C", "A"]))
        return self._inputs.layout.table(values)

    def sampled_inputs(self, samples: Array) -> SampledInputs | None:
        """Return the samples beside their laws, unless a subclass has samples of its own."""
        own = type(self).samples is FunctionModel.samples
        return SampledInputs(self._inputs, samples) if own else None

    def failure_report(
        self, failures: Sequence[Failures], samples: Array | None, total: int
    ) -> FailureReport:
        """Return what to tell the user of the evaluations that failed."""
        return report(failures, samples, total, self._on_failure, self._inputs.layout)

    def diagnose(self, finding: Finding) -> Diagnostics:
        """Return what the model knows against a result."""
        unseen = () if finding.samples is None else self._inputs.unseen(finding.samples)
        return self._inputs.diagnostics + unmet(unseen, finding)

    def rows_that_differ(self, context: Context) -> list[float]:
        """Return an input's two scores, if they change with the other inputs in its call."""
        if not self._score.vectorized:
            return []
        states, together = self.draw(_N_TOGETHER, context)
        apart = self.scores_of(states[:_N_APART].copy(), context)
        return rows_that_differ(together, apart)

    def doubts_about_rows(self, context: Context) -> tuple[str, ...]:
        """Return the message for `rows_that_differ`, if any do."""
        pair = self.rows_that_differ(context)
        return (diagnostic("rows-interact", one=pair[0], other=pair[1]).message,) if pair else ()

    def fingerprint(self) -> str:
        """See `Model`. A checkpoint checks the score by calling it."""
        # Sums to a few digits: a hash would be upset by rounding on another machine.
        normals = 3 * np.sin(np.arange(1.0, 1 + 64 * self.dimension) ** 2).reshape(64, -1)
        values = self._inputs.values(normals)
        check = np.vdot(np.arcsinh(values) + np.log(np.abs(values) + 1e-30), 2 + np.cos(normals))
        side = "" if self._on_failure == "raise" else f", on_failure={self._on_failure}"
        options = f"n_steps={self._n_steps}{self._inputs.layout}{side}"
        return f"function of {self.dimension} inputs ({check:.9g}), {options}"

    def __repr__(self) -> str:
        function = self._score.own_function
        name = getattr(function, "__name__", type(function).__name__)
        return f"FunctionModel({name}, {self.dimension} inputs)"
