"""This module formats a comparison's table and the notes under it, as text or as HTML."""

import html
import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from splitting._basics.diagnostics import Diagnostic
from splitting._basics.logarithms import LOG_10, readable
from splitting._methods.ensemble.running import STEPS_AN_EVALUATION

_WIDTH = 100  # The notes under the table are wrapped at this many characters.
# A method gets a note if its cost is off the budget by more than this factor. Sizing by pilots is
# usually within 10%.
_OFF_BUDGET = 1.25
# With fewer runs that are not 0, their number alone leaves the error uncertain by over a third.
_FEWEST_NONZERO = 10
# With fewer runs, a variance that comes out low by chance has a small standard error as well.
_FEWEST_RUNS = 30
# A relative bias beyond this is easier to read as a factor than as a percentage.
_MANY_TIMES = 10


@dataclass(frozen=True)
class Table:
    """This holds what is needed to display a comparison."""

    title: str
    rows: list[dict[str, Any]]
    """These are each method's figures, under the column names of `Comparison.to_dict`."""
    n_runs: int
    has_truth: bool
    has_evaluations: bool
    """This is false for a comparison that an earlier release pickled, which prints as it did."""
    sizes: Mapping[str, int]
    budget: int | None
    diagnostics: Mapping[str, Mapping[Diagnostic, int]]

    def text(self) -> str:
        """Return the title, the aligned table and its notes as plain text."""
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
            for name, *figures in cells
        ]
        notes = [
            textwrap.fill(note, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for note in self._notes()
        ]
        return "\n".join([self.title, *lines, *notes])

    def html(self) -> str:
        """Return the table and its notes as HTML, for a notebook."""
        rows = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
            for i, cells in enumerate(self._cells())
            for tag in ["td" if i else "th"]
        ]
        body = "".join(f"<tr>{row}</tr>" for row in rows).replace("+-", "&plusmn;")
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        return f"<table><caption>{html.escape(self.title)}</caption>{body}</table>{notes}"

    def _cells(self) -> list[list[str]]:
        """Return the table's text as a list of rows, of which the first is the header."""
        rows = [
            {
                "method": row["method"],
                "mean": readable(row["log10_mean"] * LOG_10),
                "bias": _bias(row["relative_bias"], row["relative_bias_standard_error"]),
                "var/p^2": _shown(row["relative_variance"], ".3g"),
                "theory": _shown(row["relative_theoretical_variance"], ".3g"),
                "coverage": _shown(row["coverage"], ".0%"),
                **self._cells_of_cost(row),
            }
            for row in self.rows
        ]
        return [list(rows[0]), *(list(row.values()) for row in rows)]

    def _cells_of_cost(self, row: dict[str, Any]) -> dict[str, str]:
        """Return a row's cells on cost and efficiency, whose columns depend on what is known."""
        if not self.has_evaluations:
            product = _shown(row["relative_variance_times_cost"], ".4g")
            return {"draws": _shown(row["cost"], ",.0f"), "var x draws": product}
        cost = {"evals": _shown(row["evaluations"], ",.0f")}
        if not self.has_truth:
            # The variance is then the only part of the error that can be measured.
            return cost | {"var x evals": _with_error(row, "relative_variance_times_evaluations")}
        return cost | {
            "mse/p^2": _with_error(row, "relative_mse"),
            "mse x evals": _with_error(row, "relative_mse_times_evaluations"),
        }

    def _notes(self) -> Iterator[str]:
        """Yield all the notes that go under the table, ending with the runs' warnings."""
        if self.has_evaluations:
            yield from self._notes_on_figures()
        if warned := [row for row in self.rows if row["warned"]]:
            counts = (f"{row['method']} {round(row['warned'] * self.n_runs):,}" for row in warned)
            yield "runs that warned: " + ", ".join(counts)
        yield from self._reasons()

    def _notes_on_figures(self) -> Iterator[str]:
        """Yield the notes on how far the figures can be trusted, and on the sizes of the runs."""
        if not self.has_truth:
            yield "No truth was given, so bias is not counted, and a biased method may look best."
        if self.n_runs < _FEWEST_RUNS:
            yield f"With only {self.n_runs} runs, the standard errors may be far too small."
        if self.budget is not None and self.sizes:
            yield "sizes: " + ", ".join(f"{name}={size}" for name, size in self.sizes.items())
        for row in self.rows:
            yield from (f"{row['method']}: {note}" for note in self._notes_on(row))

    def _notes_on(self, row: dict[str, Any]) -> Iterator[str]:
        """Yield what a reader must know before setting this row against the others."""
        times = row["evaluations"] / self.budget if self.budget else 1
        if times > _OFF_BUDGET or times < 1 / _OFF_BUDGET:
            is_named = row["method"] in self.sizes
            why = "no size was found that fits" if is_named else "a function sets its own size"
            yield f"a run took {times:.3g} times the budget; {why}."
        n_zeros = round(row["zeros"] * self.n_runs)
        if n_zeros == self.n_runs:
            yield "every run gave 0, so its error could not be measured."
        elif n_zeros:
            is_rough = self.n_runs - n_zeros < _FEWEST_NONZERO
            doubt = ", so its figures rest on very few runs" if is_rough else ""
            yield f"{n_zeros:,} of the {self.n_runs:,} runs gave 0{doubt}."
        if row["method"] == "ensemble" and "ensemble" in self.sizes:
            yield (
                f"an evaluation is {STEPS_AN_EVALUATION} steps of one particle. For the other "
                "methods it is one path, however long."
            )

    def _reasons(self) -> Iterator[str]:
        """Yield one line for each code, with its number of runs for each method and an example."""
        examples: dict[str, str] = {}
        counts: dict[str, list[str]] = {}
        for name in (row["method"] for row in self.rows):
            for example, n in self.diagnostics.get(name, {}).items():
                examples.setdefault(example.code, example.message)
                counts.setdefault(example.code, []).append(f"{name} {n:,}")
        for code, message in examples.items():
            yield f"{code} ({', '.join(counts[code])}): {message}"


def _shown(value: float, form: str) -> str:
    """Return the value in the format `form`, or "-" if it is NaN."""
    return "-" if math.isnan(value) else format(value, form)


def _bias(bias: float, error: float) -> str:
    """Return a relative bias as a percentage with its error, or as a factor if it is huge."""
    if bias >= _MANY_TIMES:
        return f"{readable(math.log1p(bias), 2)} times"
    return "-" if math.isnan(bias + error) else f"{bias:+.1%} +- {error:.1%}"


def _with_error(row: dict[str, Any], column: str) -> str:
    """Return a column's figure to three digits, and its standard error to the same place."""
    value, error = row[column], row[f"{column}_standard_error"]
    if math.isnan(value):
        return "-"
    if not 1e-4 <= value < 1e6:
        return f"{value:.2g} +- {error:.1g}"
    places = max(0, 2 - math.floor(math.log10(value)))
    return f"{value:,.{places}f} +- {error:,.{places}f}"
