"""This module keeps a result's diagnostics in step with its warnings and notes."""

from typing import Any, Self

from splitting._basics.diagnostics import UNCODED, Diagnostic, Diagnostics, is_sampling_noise


class Diagnosed:
    """This is a mixin for a result dataclass that has the three fields below.

    `warnings` and `notes` are always the messages of `diagnostics`, split by their severity.
    """

    diagnostics: Diagnostics
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle a result, making up its diagnostics if its release had only the messages."""
        if "diagnostics" not in state:
            notes = [Diagnostic(UNCODED, "note", text) for text in state.get("notes", ())]
            warnings = [Diagnostic(UNCODED, "warning", text) for text in state["warnings"]]
            state["diagnostics"] = (*notes, *warnings)
        vars(self).update(state)

    def _with(self, diagnostics: Diagnostics, **fields: Any) -> Self:
        """Return a copy with these diagnostics in place of its own, and with `fields` changed."""
        notes = tuple(each.message for each in diagnostics if each.severity == "note")
        warnings = tuple(each.message for each in diagnostics if each.severity == "warning")
        return self._changed(diagnostics=diagnostics, notes=notes, warnings=warnings, **fields)

    def _changed(self, **fields: Any) -> Self:
        """Return a copy with `fields` changed.

        This does the work of `dataclasses.replace`, which would take a few percent of a short run's
        time.
        """
        other = object.__new__(type(self))
        vars(other).update(vars(self), **fields)
        vars(other).pop("_factors", None)  # This is cached, and may be out of date in the copy.
        return other

    def _adding(self, *more: Diagnostic, **fields: Any) -> Self:
        """Return a copy with `more` diagnostics after its own, and with `fields` changed."""
        return self._with(self.diagnostics + more, **fields) if more else self._changed(**fields)

    def _find(self, *codes: str) -> Diagnostic | None:
        """Return the first diagnostic that has one of these codes, or None."""
        return next((each for each in self.diagnostics if each.code in codes), None)

    @property
    def _reason(self) -> Diagnostic | None:
        """Return the first warning, if any. For a run that is not complete, it says why not."""
        return next((each for each in self.diagnostics if each.severity == "warning"), None)

    @property
    def _is_unsure(self) -> bool:
        """Return whether the result has a warning that a larger run or another method may avoid."""
        return any(map(is_sampling_noise, self.diagnostics))
