"""One candidate for a question, and how far it has got."""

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
_FINAL_SLACK = 3  # times its price, which a final run may take before the others get a turn again


@dataclass(frozen=True)
class Candidate:
    """A row of the table. Costs are in evaluations, or for a path model in work."""

    method: Method
    turn: float = math.inf
    """The cost that its first turn may reach."""
    entry_price: float = 0
    """Its price before that turn. It is tried only when all the others have become dearer."""
    patience: float = 1
    """While it cannot tell what it still needs, its price is this many times its cost so far."""
    is_guarded: bool = False
    """Whether the user did not ask for it, and it goes where the model would not."""
    is_quiet: bool = False
    """Whether it is only tried in case it suits, so that its failure is not worth a note."""
    is_checked: bool = False
    """Whether its claims get a cross-check."""
    needs_agreement: bool = False
    """Whether the others go on if its cross-check finds too little to confirm its result."""
    completing: float = 0
    """What it may spend to add what only it gives to another's result. See `Method.complete`."""
    is_last_resort: bool = False
    """Whether it is tried only if no other gives a complete result, however unsure."""
    is_final: bool = False
    """Whether its complete result stands even if it is unsure."""
    is_begun: bool = False
    """Whether a checkpoint holds its work, so that it goes before the others until it is paused."""


@dataclass
class Entry:
    candidate: Candidate
    question: Question
    account: Session
    key: str
    """The name of its decisions in a checkpoint."""
    price: float = field(init=False)
    """What it would cost from here to an answer, as far as it knows."""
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
        """The part of its result that has a status and diagnostics, or None."""
        return None if self.result is None else core_of(self.result)

    @property
    def is_complete(self) -> bool:
        return self.core is not None and self.core.status == "complete"

    @property
    def estimate(self) -> Estimate | None:
        """Its latest complete estimate of a probability, which may be only its trial's."""
        found = self.result, self.trial and self.trial.result
        return next((e for e in found if isinstance(e, Estimate) and e.status == "complete"), None)

    @property
    def remarks(self) -> Diagnostics:
        return self.trial.remarks if self.trial else ()

    @property
    def goes_first(self) -> bool:
        return self.candidate.is_begun and not self.was_paused

    def take_turn(self, most: float = math.inf) -> None:
        """Go on with its trial, or with its final run, spending no more than `most`."""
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
        """End with the result that it has so far, in a call whose budget has run out."""
        self.account.settings = self.account.settings.exhausted()
        self._end_with(self.method.answer(self.question, self.account, self.candidate.is_guarded))

    def _end_with(self, result: Any) -> None:
        self.result = None if result is None else self.question.with_model_warnings(result)
        self.is_over = True
