"""`Surrogate` holds the method's options, and presents the method to the planner."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

from splitting._basics.checks import whole_number
from splitting._basics.diagnostics import Ending
from splitting._inference.results import Estimate
from splitting._methods.frame import Method, Probability, Quantile, Question, Tail
from splitting._methods.surrogate import goals, results
from splitting._methods.surrogate.learner import Aim
from splitting._methods.surrogate.run import SurrogateRun
from splitting._models.abilities import Finding, can
from splitting._models.calls import diagnose, fingerprint_of
from splitting._models.function.abilities import MayBeCostly
from splitting._models.function.costly import CostlyFunction
from splitting._models.function.known import Known
from splitting._models.protocol import Model
from splitting._runtime.fingerprint import Fingerprint
from splitting._runtime.session import Session
from splitting._runtime.settings import Settings
from splitting._runtime.stage import Stage

_DEFAULT_RTOL = 0.1
_MOST_RUNS = 1000  # a few thousand would pay for importance sampling, which assumes less
_MOST_INPUTS = 100  # the first runs and the probes then take over a third of `_MOST_RUNS`
_NORMAL_95 = 1.96


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate(Method):
    """Estimate with a surrogate, for a `FunctionModel` whose score is costly to evaluate.

    The method learns the score near the event with a Gaussian process (kriging). It then corrects
    the result, and measures its error, on a random sample of true runs: the *audit*. Pass an
    instance as ``method=`` to `probability` or `quantile`, or pass ``method="surrogate"`` for the
    default options.

    A smooth score takes about a hundred runs, and a call never makes more than 1,000. The interval
    does not cover a part of the event that no run came near. The inputs must be continuous, and no
    more than 100.

    Parameters
    ----------
    known : tuple of (inputs, scores), optional
        Runs of the same score that have been made already, for any threshold and any input laws.
        ``inputs`` is in the form that the score gets, or is a table with the inputs' names. A score
        of NaN is a run that failed, and needs the model's ``on_failure``. An earlier result's
        ``details`` may be given in place of the pair.
    batch : int, optional
        How many runs to ask for at a time: give the number that can run side by side. By default a
        batch grows from 4 runs, and an audit is one batch.

    Raises
    ------
    TypeError
        If `known` is not a pair, or `batch` is not a number.
    ValueError
        If the inputs and scores in `known` do not match, or `batch` is under 1.

    See Also
    --------
    probability : Estimate the probability that the score passes a threshold.
    quantile : Estimate the score beyond which a given probability lies.

    References
    ----------
    - Echard, Gayton and Lemaire (2011), *Structural Safety* 33, 145-154, for the active learning
      (AK-MCS).
    - Dubourg, Sudret and Deheeger (2013), *Probabilistic Engineering Mechanics* 33, 47-57, for
      metamodel-based importance sampling.

    Examples
    --------
    >>> import splitting as sp
    >>> model = sp.FunctionModel(lambda x: x[:, 0] + x[:, 1] ** 2 / 20, 2)
    >>> first = sp.probability(model, above=4, method="surrogate", rng=0)
    >>> known = first.details.inputs, first.details.scores
    >>> second = sp.probability(model, above=4.5, method=sp.Surrogate(known, batch=8), rng=0)
    >>> round(second.log10_probability), second.n_evaluations < 100
    (-5, True)
    """

    name: ClassVar[str] = "surrogate"
    needs: ClassVar[str] = "a FunctionModel"
    answers = Probability, Quantile
    default_rtol: ClassVar[float | None] = _DEFAULT_RTOL
    checks_rows: ClassVar[bool] = False

    known: Any = None
    batch: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.batch is not None:
            vars(self)["batch"] = whole_number("batch", self.batch)
        vars(self)["_known"] = None if self.known is None else Known(self.known)

    def __repr__(self) -> str:
        return f"Surrogate(known={vars(self)['_known']}, batch={self.batch})"

    def applies_to(self, question: Question) -> bool:
        """Return whether the model is a function of random inputs."""
        return can(question.model, MayBeCostly)

    def fingerprint(self, model: Model, settings: Settings) -> Fingerprint:
        """Check that the method can work, and return a fingerprint that spends no trial runs.

        This is called first, so a model or a setting is refused before any run or file is made.
        """
        function = _function(model)
        if discrete := function.discrete_labels:
            raise ValueError(
                f'method="surrogate" needs continuous inputs, but input {discrete[0]} is discrete. '
                'Fix it at each of its values in turn, or use method="importance".'
            )
        if function.dimension > _MOST_INPUTS:
            raise ValueError(
                f'method="surrogate" takes up to {_MOST_INPUTS} random inputs, not '
                f'{function.dimension:,}. Use method="importance".'
            )
        if settings.n_replicas > 1:
            raise ValueError(
                'method="surrogate" takes no n_replicas: each would learn the score afresh. For a '
                "narrower interval of a probability, lower rtol."
            )
        function.read(vars(self)["_known"])
        return fingerprint_of(model).unprobed()

    def answer(
        self, question: Probability | Quantile, session: Session, guarded: bool = False
    ) -> Estimate | Tail:
        """Learn and audit the score; return an `Estimate`, or a `Tail` for a quantile."""
        if isinstance(question, Quantile):
            return _quantile(self, question, session)
        threshold = question.threshold
        if not math.isfinite(threshold.value):
            raise ValueError(f'method="surrogate" needs a finite threshold, not {threshold}')
        goal = goals.Probability(math.nextafter(threshold.bound, -math.inf))
        run, ending = _run(self, question.model, threshold.lower_tail, goal, session)
        return results.estimate_of(run, threshold, ending)


def _quantile(method: Surrogate, question: Quantile, session: Session) -> Tail:
    """Answer a quantile question by the surrogate, with the model's own warnings added."""
    goal = goals.Quantile(p := question.goal.tail_probability)
    run, ending = _run(method, question.model, question.goal.lower_tail, goal, session)
    result, samples = results.quantile_of(run, goal, ending), results.samples_of(run)
    finding = Finding(result.quantile, math.log(p), samples, None)
    return Tail(result._adding(*diagnose(question.model, finding)), samples)


def _run(
    method: Surrogate, model: Model, lower_tail: bool, goal: goals.Goal, session: Session
) -> tuple[SurrogateRun, Ending]:
    """Take a surrogate run to its end, and return it with how it ended.

    If it raises, the finished runs of the score are attached to the exception as `known`.
    """
    function, rtol = _function(model), session.settings.rtol or _DEFAULT_RTOL
    most = int(min(_MOST_RUNS, session.evaluations_to_plan))
    aim = Aim(goal, (math.asinh(rtol) / _NORMAL_95) ** 2, most, method.batch)
    known, runs = function.read(vars(method)["_known"]), list[SurrogateRun]()

    def start(key: int) -> SurrogateRun:
        """Create the run for this random key, and keep it so that an error can report it."""
        runs.append(SurrogateRun(function, -1.0 if lower_tail else 1.0, known, aim, key))
        return runs[0]

    try:
        return session.run(Stage("surrogate", "surrogate"), start)[0]
    except BaseException as error:
        if runs and runs[0].learner.table.done.any():
            vars(error)["known"] = details = results.details_of(runs[0])
            error.add_note(
                f"The {len(details.scores):,} runs so far are in this exception's attribute "
                "`known`, from which Surrogate(known=...) can go on."
            )
        raise


def _function(model: Model) -> CostlyFunction:
    """Return the model as a `CostlyFunction`. The method must apply to it."""
    assert can(model, MayBeCostly)
    return model.as_costly()
