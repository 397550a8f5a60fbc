"""`FunctionModel` turns a score function and the laws of its inputs into a model."""

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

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

# `rows_that_differ` scores this many inputs in one call, and then the first few in another.
_N_TOGETHER, _N_APART = 8, 2


class FunctionModel(Diagnosing):
    """Model a function of random inputs, such as a limit state function.

    The function's value is the *score*, and the rare event is that the score passes a threshold.
    The function may have ties, plateaus and jumps.

    Parameters
    ----------
    score : callable
        The function takes an (n, d) array of floats, one input a row, and returns n real numbers.
        It must always give the same score to the same input. It may overwrite its argument, and may
        return infinities but not NaN. Scores are compared as 64-bit floats.
    inputs : list or dict of SciPy distributions, or int
        The laws of the inputs, continuous or discrete, frozen or new-style. They are independent
        unless `correlation` is given. A ``multivariate_normal`` gives a column for each of its
        components, and a number among the laws is a constant. With a dict, `score` gets a dict of
        columns by name, and samples are structured arrays; the key of a ``multivariate_normal`` is
        a tuple of names. An integer in place of the list means that many standard normals.
    vectorized : bool, default True
        If false, `score` takes one input, of shape (d,), and returns one number. The option
        ``workers`` then runs it in that many processes.
    correlation : array_like of shape (d, d), optional
        Join the inputs by a Gaussian copula with this correlation matrix. It is the correlation of
        the underlying normals, which for other laws is not quite that of the inputs. A data frame
        is read by its labels.
    n_steps : int, optional
        The number of Markov (MCMC) steps, and so of evaluations, for each draw above a level. By
        default it adapts to how well the score mixes, up to 40. If the steps then turn out very
        short, the walks run again with 20.
    on_failure : {"raise", "event", "safe"}, default "raise"
        What to do if `score` raises an exception, or returns NaN, None or a complex number. "raise"
        stops with an error. "event" counts that input as in the rare event, and "safe" as outside
        it, whichever tail the event is. With those two, a vectorised call that raises is repeated
        on halves of its rows, until the rows at fault are found.

    Attributes
    ----------
    dimension : int
        The number of random inputs, which leaves out constants.

    Raises
    ------
    TypeError
        If `score` is not callable, or an input is neither a SciPy law nor a number.
    ValueError
        If a law has invalid parameters, no input is random, or `correlation` is not a correlation
        matrix of the right size.

    See Also
    --------
    probability : Estimate the probability that the score passes a threshold.
    Surrogate : The method for a function that can be run only a few hundred times.
    SimulationModel : Model a program that draws its own random numbers.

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
        on_failure: Literal["raise", "event", "safe"] = "raise",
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
        """Draw independent inputs, and score them.

        Parameters
        ----------
        n : int
            The number of inputs to draw.
        context : Context
            The run's context, which supplies the random numbers and counts the evaluations.

        Returns
        -------
        Draws
            The states, of shape (n, dimension), and their scores. A state is a row of independent
            standard normals, which `samples` converts to the user's units.
        """
        states = np.empty((n, self.dimension))
        _kernels.simd.fill_normals(states.reshape(-1), context.seed())
        return Draws(states, self.scores_of(states, context))

    def draw_above(self, level: float, donors: Draws, context: Context) -> Draws:
        """Move each donor by Markov steps that keep its score at or above a level.

        Parameters
        ----------
        level : float
            A step to a score under this level is rejected.
        donors : Draws
            The states to start from, and their scores. The states may be overwritten.
        context : Context
            The run's context, which also keeps the tuned sizes and number of the steps.

        Returns
        -------
        Draws
            One new state for each donor, in order, and the new scores.
        """
        states = np.require(donors.states, np.float64, ["C", "A", "W"])
        scores = np.array(donors.scores, np.float64)
        if states.shape != (len(scores), self.dimension):
            raise ValueError(
                f"these states are not inputs of this model: they have shape {states.shape}, not "
                f"{(len(scores), self.dimension)}. Use donors that this model drew."
            )
        self._mover()(states, scores, level, context)
        return Draws(states, scores)

    def in_place_mover(self) -> InPlaceMover | None:
        """Return an unchecked, in-place `draw_above`, or None if a subclass overrides that."""
        own = getattr(self.draw_above, "__func__", None) is FunctionModel.draw_above
        return self._mover() if own else None

    def _mover(self) -> InPlaceMover:
        """Return the kernel function that moves states and scores in place above a level."""
        return _kernels.simd.Mover(self._plan, self._scorer(), self._sign).move

    def has_short_steps(self, context: Context, depth: float) -> bool:
        """Return whether a run that chose its own number of steps is likely to have had too few.

        `context` holds the step sizes that the run tuned, and `depth` is -log of its estimate.
        """
        return not self._plan.n_steps and moves.are_short(self._inputs, context, depth)

    def thorough(self) -> "FunctionModel":
        """Return a copy that takes many steps a draw, for a score whose steps turned out short."""
        other = copy.copy(self)
        other._plan = self._plan._replace(n_steps=moves.THOROUGH_STEPS)
        return other

    def scores_of(self, states: Floats, context: Context) -> Floats:
        """Evaluate the score at states in normal space, negating it if the model is mirrored."""
        return self._scorer().checked(states, context, self._sign)

    def _scorer(self) -> "Scorer":
        """Return the kernel object that maps states to inputs and calls the score on them."""
        # Kernels are made where they are used, since a model may be sent to another machine.
        return _kernels.simd.Scorer(self._score, self._inputs.quickest_map())

    def widened(self) -> WideInputs:
        """Return the inputs' family of widened laws, for the widening method."""
        return WideInputs(self._inputs, self._score, self._sign)

    def input_space(self) -> WideInputs:
        """Return the inputs as standard normals and discrete atoms, for importance sampling."""
        return self.widened()

    def as_costly(self) -> CostlyFunction:
        """Return the model as the surrogate method needs it, so that no evaluation is wasted."""
        return CostlyFunction(self._inputs, self._score, self._sign, SIDES[self._on_failure])

    def mirrored(self) -> "FunctionModel":
        """Return a copy of the model with the score negated, for events in the lower tail.

        Returns
        -------
        FunctionModel
            The mirrored model.
        """
        mirror = self.facing_down()
        mirror._sign = -self._sign
        return mirror

    def facing_down(self) -> "FunctionModel":
        """Return a copy for an event in the lower tail, without negating the score.

        Only the score of a failed evaluation changes, to keep it on the side of `on_failure`.
        """
        other = copy.copy(self)
        other._score = self._score.mirrored()
        return other

    def samples(self, states: Array, rng: np.random.Generator) -> Floats:
        """Convert states in normal space to inputs in the user's units.

        Parameters
        ----------
        states : ndarray of shape (n, dimension)
            States from `draw` or `draw_above`.
        rng : numpy.random.Generator
            This model does not use it.

        Returns
        -------
        ndarray
            One input a row, with the constants. The array is structured if the inputs have names.
        """
        values = self._inputs.values(np.require(states, np.float64, ["C", "A"]))
        return self._inputs.layout.table(values)

    def sampled_inputs(self, samples: Array) -> SampledInputs | None:
        """Pair the samples with their inputs' laws. Return None if `samples` is overridden."""
        own = type(self).samples is FunctionModel.samples
        return SampledInputs(self._inputs, samples) if own else None

    def failure_report(
        self, failures: Sequence[Failures], samples: Array | None, total: int
    ) -> FailureReport:
        """Summarise for the user the evaluations that failed, out of `total` evaluations."""
        return report(failures, samples, total, self._on_failure, self._inputs.layout)

    def diagnose(self, finding: Finding) -> Diagnostics:
        """Warn of inconsistent SciPy laws, and of rare discrete values that walks may miss."""
        unseen = () if finding.samples is None else self._inputs.unseen(finding.samples)
        return self._inputs.diagnostics + unmet(unseen, finding)

    def rows_that_differ(self, context: Context) -> list[float]:
        """Test whether an input's score depends on the other inputs in a vectorised call.

        Return two different scores of one input if it does, and an empty list otherwise. The usual
        cause is a sum or a mean that lacks `axis=`.
        """
        if not self._score.vectorized:
            return []
        states, together = self.draw(_N_TOGETHER, context)
        apart = self.scores_of(states[:_N_APART].copy(), context)
        return rows_that_differ(together, apart)

    def doubts_about_rows(self, context: Context) -> tuple[str, ...]:
        """Run the test of `rows_that_differ`, and return the text of its warning if it fails."""
        pair = self.rows_that_differ(context)
        return (diagnostic("rows-interact", one=pair[0], other=pair[1]).message,) if pair else ()

    def fingerprint(self) -> str:
        """Return a description by which a checkpoint tells this model from others.

        Returns
        -------
        str
            A summary of the inputs' laws and of the options. It leaves out the score, which a
            checkpoint checks by calling it.
        """
        # The laws are summarised by a sum, to a few digits, since rounding on another machine would
        # change a hash.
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
