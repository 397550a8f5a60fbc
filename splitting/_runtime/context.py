"""A context is what a run passes to its model: a random generator, a budget and its settings."""

from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from splitting._runtime.agreement import SpotChecks
from splitting._runtime.budget import Budget
from splitting._runtime.failures import Failures
from splitting._runtime.journal import Journal
from splitting._runtime.witnesses import Witnesses


@dataclass
class Context:
    """A context holds what belongs to one run, and is passed to the model's drawing methods.

    You need it only to write a `Model` of your own. Keeping such things here, and not on the
    model, lets one model serve many runs.

    Attributes
    ----------
    rng : numpy.random.Generator
        The only source of randomness that a model may use.
    tuning : dict of str to float
        A place for what the model learns during the run, such as a step size. Checkpoints
        keep it.
    workers : int
        How many cores the model may use.
    executor : concurrent.futures.Executor or None
        Where the model may send its evaluations.
    n_evaluations : int
        The number of evaluations charged so far.
    """

    rng: np.random.Generator
    tuning: dict[str, float] = field(default_factory=dict)
    workers: int = 1
    executor: Executor | None = None
    n_evaluations: int = 0
    budget: Budget = field(default_factory=Budget, init=False, repr=False)
    journal: Journal = field(default_factory=Journal, init=False, repr=False)
    spot_checks: SpotChecks = field(default_factory=SpotChecks, init=False, repr=False)
    witnesses: Witnesses = field(default_factory=Witnesses, init=False, repr=False)
    failures: Failures = field(default=Failures(), init=False, repr=False)
    captured_warnings: list[str] | None = field(default=None, init=False, repr=False)
    """This list takes the model's first warning, while its warnings are being hidden."""

    @property
    def hushed(self) -> list[str] | None:
        """Return `captured_warnings`, for which this is another name."""
        return self.captured_warnings

    def seed(self) -> int:
        """Draw a seed for compiled code from `rng`.

        Returns
        -------
        int
            A whole number of 64 random bits.
        """
        return int(self.rng.bit_generator.random_raw())

    def charge(self, n: int) -> None:
        """Count evaluations that are about to be made, or stop the run if it is over its budget.

        A model that never calls this is charged one evaluation for each draw.

        Parameters
        ----------
        n : int
            The number of evaluations.
        """
        self.check(n)
        count(self, n)

    def check(self, n: int = 0) -> None:
        """Stop the run if its time is up, or if it cannot afford some more evaluations.

        The run is stopped by an exception, which the model must not catch. Nothing is counted.

        Parameters
        ----------
        n : int, default 0
            The number of further evaluations that the run must be able to afford.
        """
        self.budget.check(self.n_evaluations + n)


def count(context: Context, n: int) -> None:
    """Count evaluations that have been made already, and so cannot be refused."""
    context.n_evaluations += n
    context.budget.charged = True
    if context.budget.on_charge is not None:
        context.budget.on_charge(n)


def spent(context: Context) -> int:
    """Return all the evaluations that a run has made, including those of abandoned batches."""
    return context.n_evaluations + context.journal.abandoned
