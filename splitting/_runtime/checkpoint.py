"""A checkpoint is a file from which the same call, made again, resumes."""

import os
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from splitting._basics.diagnostics import Diagnostics, diagnostic
from splitting._basics.types import State
from splitting._basics.warnings import SplittingWarning
from splitting._runtime import archive
from splitting._runtime.atomic import FileInUseError
from splitting._runtime.budget import OutOfBudget
from splitting._runtime.code_digest import code_digest
from splitting._runtime.fingerprint import Fingerprint
from splitting._runtime.job import Job
from splitting._runtime.recognition import OtherModel, Recognition
from splitting._runtime.settings import Settings

# If less time than this was left for checking the model, that check is not blamed for using up
# `max_time`.
_NOTABLE_SECONDS = 0.1


class Checkpoint:
    """This saves and restores a call's random key, its planner's decisions and each of its runs.

    Making one reads the file if it exists, and raises `ValueError` if that was written for another
    model, other `call` arguments or, if the call is `seeded`, another key. With no path in the
    settings nothing is saved, so callers need no special case.
    """

    def __init__(
        self,
        model: Fingerprint,
        call: Mapping[str, Any],
        key: int,
        seeded: bool,
        settings: Settings,
    ) -> None:
        self.key, self._path, self._settings = key, settings.checkpoint, settings
        self._stored: dict[str, State] = {}
        self._live: dict[str, Callable[[], State]] = {}
        self._due, self._every = 0.0, 0 if model.is_costly else settings.checkpoint_every
        self.diagnostics: Diagnostics = ()
        self.decisions: State = {}
        """These are the planner's decisions so far, which a resumed call must not make afresh."""
        if self._path is None:
            return
        self._code = code_digest(model.functions)
        self._call = {**call, "model": model.description()}
        saved = archive.read(self._path, "checkpoint") if os.path.exists(self._path) else None
        try:
            self._recognition = Recognition(model, settings)
            if saved is None:
                self._write()
            else:
                self._take_up(saved, model, seeded)
        except OtherModel as difference:
            raise self._refusal(str(difference)) from None
        except OutOfBudget:
            self._leave_unchecked()

    def _take_up(self, saved: State, model: Fingerprint, seeded: bool) -> None:
        """Resume from a saved file: adopt its random key, its runs and the planner's decisions.

        Raise an error if the file is for other arguments or another model, or, if the user gave a
        seed (`seeded`), for another key. A change in the model's code only adds a warning.
        """
        assert self._path is not None
        with archive.as_damage(self._path):
            call, key, runs = dict(saved["call"]), int(saved["key"]), dict(saved["runs"])
            (python, digest), marks = saved["code"], Recognition.read(saved)
            decisions = dict(saved.get("decisions", {}))  # Formats before 4 have none.
        for name, value in self._call.items():
            if call.get(name) != value:
                raise self._refusal(f"its {name} is {call.get(name)!r}, not {value!r}")
        if seeded and key != self.key:
            raise self._refusal("it has another seed (rng=None would use the stored one)")
        self._recognition.require_same(marks)
        self.key, self._stored, self.decisions = key, runs, decisions
        # Changed code only warns, since mending a fault in the score is a good reason to resume.
        if model.functions and python == self._code[0] and digest != self._code[1]:
            code = "code-changed-unchecked" if model.is_costly else "code-changed"
            self.diagnostics = (diagnostic(code, path=self._path),)
        self._code = [python, digest]

    @property
    def unclaimed(self) -> list[str]:
        """Return the names of the stored runs that this call has not resumed, the latest last."""
        return list(self._stored)

    @property
    def unclaimed_evaluations(self) -> int:
        """Return the evaluations made by the stored runs that this call has not resumed."""
        runs = self._stored.values()
        return sum(int(run["context"]["n_evaluations"]) + run.get("wasted", 0) for run in runs)

    def _leave_unchecked(self) -> None:
        """Stop using the file and add a warning, because there was no time to check the model.

        The file is left as it is. The time is up, so the call's runs will stop at once.
        """
        self._path, self._stored = None, {}
        self.diagnostics += (diagnostic("no-time-to-resume"),)

    def _refusal(self, reason: str) -> ValueError:
        """Return the error for a file that belongs to a different call, for this reason."""
        return ValueError(
            f"the checkpoint {self._path} is from a different problem or settings: {reason}. It "
            "has been left as it is; name another file, or delete it to start again."
        )

    def attach(self, name: str, run: Job, checks_model: bool = True) -> None:
        """Restore a new run from the file if that has one of this name, and save it from now on.

        With `checks_model`, some of the run's stored states are scored again, to check that the
        model is the same.
        """
        if self._path is None:
            return
        if name in self._stored:
            fresh = run.state()
            with archive.as_damage(self._path):
                run.resume(self._stored[name])
            try:
                if checks_model:
                    self._check_scores(run)
            except OutOfBudget:
                run.restore(fresh)
                self._leave_unchecked()
                return
            del self._stored[name]
        self._live[name] = run.state

    def _check_scores(self, run: Job) -> None:
        """Raise `ValueError` if the model no longer gives a resumed run's stored scores.

        Add a warning instead if the score is noisy, or if this check used up `max_time`.
        """
        had_time = self._settings.seconds_left > _NOTABLE_SECONDS
        try:
            if not self._recognition.has_same_scores(run):
                self.diagnostics += (diagnostic("noisy-score"),)
        except OtherModel as difference:
            raise self._refusal(str(difference)) from None
        if had_time and self._settings.seconds_left <= 0 and not run.ending(self._settings):
            self.diagnostics += (diagnostic("no-time-to-resume"),)

    def save(self, *, now: bool = False) -> None:
        """Write the file if a save is due, or at once with `now`.

        Call this only between batches, or while the model is waiting for a score.
        """
        if self._path is not None and (now or time.monotonic() >= self._due):
            try:
                self._write()
            except FileInUseError as error:  # A program reading the file must not end a long run.
                message = f"The checkpoint was not saved this time: {error}."
                warnings.warn(message, SplittingWarning, stacklevel=1)
            self._due = time.monotonic() + self._every

    def _write(self) -> None:
        """Write the call, its model's fingerprint and the state of every run to the file."""
        assert self._path is not None
        runs = self._stored | {name: state() for name, state in self._live.items()}
        contents: State = {"call": self._call, "key": self.key, "code": self._code, "runs": runs}
        contents |= {"decisions": self.decisions} | self._recognition.state(runs)
        archive.write(self._path, "checkpoint", contents)
