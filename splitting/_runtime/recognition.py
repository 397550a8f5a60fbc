"""This module checks that a call's model is the one that its checkpoint was written for.

A hash of the code always misses something, such as a number in a dict. So the model is made to
repeat what it computed before: its first draws, and its results at states that its runs met.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from splitting._basics.types import Floats, State
from splitting._runtime.agreement import agree, each_agrees, entries_agree
from splitting._runtime.budget import OutOfBudget, within
from splitting._runtime.fingerprint import Behaviour, Fingerprint, context_for_checks
from splitting._runtime.hooks import capturing_warnings
from splitting._runtime.job import Job
from splitting._runtime.settings import Settings
from splitting._runtime.witnesses import pooled

Result = TypeVar("Result")

# The checks may go on for this long past `max_time`, so that a call with very little time still
# checks its file and saves it.
_GRACE_SECONDS = 0.5
# A difference from the file counts only if the model then repeats itself this many times. A
# function with an unseeded generator of its own does not, although with a rare jump it may take
# several calls to show that.
_N_REPEATS = 8


class OtherModel(Exception):
    """This error means that the model no longer computes what the checkpoint recorded."""


class Recognition:
    """This gathers what a checkpoint stores about its model, and compares a saved copy with it.

    Any method that calls the model may raise `OutOfBudget`.
    """

    def __init__(self, model: Fingerprint, settings: Settings) -> None:
        self._model = model
        deadline = settings.deadline and settings.deadline + _GRACE_SECONDS
        # The evaluations of these checks do not count towards `max_evaluations`.
        self._settings = replace(settings, max_evaluations=None, deadline=deadline)
        self._draws = self._checking(model.probe, self._settings)
        self._dynamics = self._checking(model.probe_dynamics, self._settings)
        self._evidence: State = {}

    def _checking(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return `function(*arguments)`, within the time that is left for the checks."""
        return within(time.monotonic() + self._settings.seconds_left, function, *arguments)

    def state(self, runs: dict[str, State]) -> State:
        """Return what to store, including the model's results at states that these runs met."""
        states = pooled([run.get("witnesses", {}) for run in runs.values()])
        if states is not None and not np.array_equal(states, self._evidence.get("states", ())):
            # A failing model must not prevent a save, so the earlier evidence is then kept.
            with suppress(Exception, OutOfBudget):
                self._evidence = {"states": states, "behaviour": self._behaviour(states)}
        return {"draws": self._draws, "dynamics": self._dynamics, "evidence": self._evidence}

    def _behaviour(self, states: Floats) -> Behaviour:
        """Return what the model computes at these states, with its warnings hidden."""
        assert self._model.behaviour is not None
        with capturing_warnings([]), np.errstate(all="ignore"):
            return self._checking(self._model.behaviour, states)

    @staticmethod
    def read(saved: State) -> State:
        """Return the parts of a saved checkpoint, of any format, that `require_same` compares."""
        name = "draws" if "draws" in saved else "probe"  # Formats before 4 call it "probe".
        return {
            name: np.asarray(saved[name], np.float64),
            "dynamics": np.asarray(saved.get("dynamics", []), np.float64),  # New in format 3.
            "evidence": dict(saved.get("evidence", {})),
        }

    def require_same(self, saved: State) -> None:
        """Raise `OtherModel` unless the model still computes what was saved."""
        model, settings, draws = self._model, self._settings, self._draws
        if "probe" in saved and model.former_draws:
            draws = self._checking(model.former_draws, context_for_checks(settings))
        if not agree(saved["probe" if "probe" in saved else "draws"], draws):
            raise OtherModel(f"its model gave other scores{' or starts' * bool(model.dynamics)}")
        if not each_agrees(saved["dynamics"], self._dynamics) and all(
            each_agrees(self._dynamics, self._checking(model.probe_dynamics, settings))
            for _ in range(_N_REPEATS)
        ):
            raise OtherModel("its model had other rates, steps or stops")
        if evidence := saved["evidence"]:
            self._require_same_behaviour(evidence["states"], evidence["behaviour"])
        self._evidence = evidence

    def _require_same_behaviour(self, states: Floats, then: Behaviour) -> None:
        """Raise `OtherModel` if the model's results at `states` repeatably differ from `then`."""
        now = self._behaviour(states)
        for name, values in now.items():
            if not entries_agree(then.get(name, values), values) and all(
                entries_agree(values, self._behaviour(states)[name]) for _ in range(_N_REPEATS)
            ):
                raise OtherModel(f"at states that its run met, its model had {name}")

    def has_same_scores(self, run: Job) -> bool:
        """Score some of a resumed run's states again, and raise `OtherModel` if they differ.

        Return False if the score is noisy, so that nothing can be told.
        """
        with capturing_warnings([]):
            scores = self._checking(run.rescored, context_for_checks(self._settings))
            if scores is None or agree(*scores):
                return True
            again = self._checking(run.rescored, context_for_checks(self._settings))
        if again is None or agree(scores[1], again[1]):
            raise OtherModel("its model gave other scores")
        return False
