"""These classes describe one candidate method for a question, and how far it has got."""

import math
from dataclasses import dataclass, field
from typing import Any

from splitting._basics.diagnostics import Diagnostics
from splitting._inference.results import Estimate
from splitting._methods.frame import CrossCheck, Method, Question, Trial, core_of
from splitting._runtime.session import Paused, Session

# Each turn may take a candidate's cost up by this factor. A loser then wastes at most about 1.5
# times what the winner takes. A smaller factor would repeat more of the work that a pause loses.
_GROWTH = 1.5
# A final run may cost this many times its predicted price before the others get a turn again.
_FINAL_SLACK = 3


@dataclass(frozen=True)
class Candidate:
    """A candidate is a method with the terms on which it enters a race.

    Costs and prices are in evaluations, or for a path model in work.
    """

    method: Method
    turn: float = math.inf
    """The first turn is paused when its cost reaches this."""
    entry_price: float = 0
    """This is the price before the first turn, which comes when no rival is cheaper."""
    patience: float = 1
    """After a pause, the price is at least this many times the cost so far. So a smaller value
    keeps the method going for longer, and 0 until it knows that much work is left."""
    is_guarded: bool = False
    """This says that the user did not ask for the method, which may try far-out inputs."""
    is_quiet: bool = False
    """This says that the method is tried only in case it suits, so its failure needs no note."""
    is_checked: bool = False
    """This says whether the claims of the method's result get a cross-check."""
    needs_agreement: bool = False
    """This says that the race goes on if the cross-check does not confirm the result."""
    completing: float = 0
    """The method may spend this to add to another's result. See `Method.complete`."""
    is_last_resort: bool = False
    """This says that the method is tried only if no other gives a complete result, sure or not."""
    is_final: bool = False
    """This says that the method's complete result ends the race, even if the result is unsure."""
    is_begun: bool = False
    """This says that a checkpoint holds the method's work, so it goes first until it is paused."""


@dataclass
class Entry:
    """An entry tracks one candidate through a race: its cost, its trial and its result."""

    candidate: Candidate
    question: Question
    account: Session
    key: str
    """This is the name under which a checkpoint stores the decisions about the entry."""
    price: float = field(init=False)
    """This is the predicted cost from here to an answer."""
    trial: Trial | None = None
    result: Any = None
    check: CrossCheck | None = None
    is_over: bool = False
    is_unaffordable: bool = False
    was_paused: bool = False
    n_turns: int = 0
    spent: float = 0

    def __post_init__(self) -> None:
        self.price, self._allowance = self.candidate.entry_price, self.candidate.turn

    @property
    def method(self) -> Method:
        return self.candidate.method

    @property
    def core(self) -> Any:
        """Return the part of the result that has a status and diagnostics, or None."""
        return None if self.result is None else core_of(self.result)

    @property
    def is_complete(self) -> bool:
        """Return whether the entry has a result whose status is "complete", sure or not."""
        return self.core is not None and self.core.status == "complete"

    @property
    def estimate(self) -> Estimate | None:
        """Return the latest complete estimate of a probability, which may be only the trial's."""
        found = self.result, self.trial and self.trial.result
        return next((e for e in found if isinstance(e, Estimate) and e.status == "complete"), None)

    @property
    def remarks(self) -> Diagnostics:
        """Return the notes and warnings of the entry's trial, or none if the trial is not done."""
        return self.trial.remarks if self.trial else ()

    @property
    def goes_first(self) -> bool:
        """Return whether the entry resumes a checkpoint's work, and has not yet been paused.

        The planner then takes its price as 0, unless the entry is refuted or a last resort.
        """
        return self.candidate.is_begun and not self.was_paused

    def take_turn(self, most: float = math.inf) -> None:
        """Go on with the trial or the final run, spending at most `most`, and update the price."""
        decisions, name = self.account.checkpoint.decisions, f"{self.key}, turn {self.n_turns}"
        self.n_turns += 1
        # A resumed call must pause where the first did, although its runs have since gone further.
        if name not in decisions:
            self.account.allowance = min(self._allowance, self.spent + most)
            try:
                self._go_on()
                return
            except Paused as paused:
                if paused.account is not self.account:
                    raise
                decisions[name] = [self.account.cost, paused.cost_to_go]
            finally:
                self.account.allowance = math.inf
        (self.spent, to_go), self.was_paused = decisions[name], True
        self.price = max(to_go, self.candidate.patience * self.spent)
        self._allowance = max(_GROWTH * self._allowance, self.spent + _GROWTH * to_go)

    def _go_on(self) -> None:
        """Run the trial, or the final run if the trial is done. Either may raise `Paused`."""
        arguments = self.question, self.account, self.candidate.is_guarded
        if self.trial is None:
            self.trial = self.method.trial(*arguments)
            self.spent = self.account.cost
            if (price := self.trial.price) is not None:
                self.price = price
                self._allowance = max(self._allowance, self.spent + _FINAL_SLACK * price)
                return
            result = self.trial.result
        else:
            result = self.method.answer(*arguments)
            self.spent = self.account.cost
        self._end_with(result)

    def stop(self) -> None:
        """End the entry with whatever result it has so far, since the call's budget has run out."""
        self.account.settings = self.account.settings.exhausted()
        self._end_with(self.method.answer(self.question, self.account, self.candidate.is_guarded))

    def _end_with(self, result: Any) -> None:
        """End the entry, and store the method's result with the model's own warnings added.

        `result` is None if the method turned out not to suit the question.
        """
        self.result = None if result is None else self.question.with_model_warnings(result)
        self.is_over = True
