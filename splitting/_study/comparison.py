"""The result of `compare`, as a table."""

import csv
import html
import io
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitting._basics.logarithms import LOG_10, exp, log_of_mean, readable
from splitting._basics.types import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Many runs of several methods on one problem.

    It prints as a table. ``pandas.DataFrame(comparison.to_dict())`` has every figure.

    Attributes
    ----------
    title : str
    log_truth : float
        The logarithm of the true probability, or NaN if it is not known.
    log_estimates, costs : dict of str to ndarray
        For each method and run, the logarithm of its estimate and the draws that it used.
    log_intervals : dict of str to ndarray, shape (n_runs, 2)
        The logarithms of the ends of its 95% intervals.
    theoretical : dict of str to float
        Its variance over p squared under exact sampling, where that is known.
    steps : ndarray, shape (n_runs, 3)
        Each run's non-strict, strict and pure Poisson step counts, summed over its walks.
    n_walks : int
    n_warned : dict of str to int
        How many of a method's runs raised a doubt.
    truth_error : float
        The relative standard error of the truth, if it is itself an estimate. The standard
        errors of the biases include it.
    """

    title: str
    log_truth: float
    log_estimates: Mapping[str, Floats]
    log_intervals: Mapping[str, Floats]
    costs: Mapping[str, Floats]
    theoretical: Mapping[str, float]
    steps: Integers
    n_walks: int
    n_warned: Mapping[str, int]
    truth_error: float = 0.0

    @property
    def estimates(self) -> dict[str, Floats]:
        """Each method's estimates of the probability, one for each run."""
        return {method: np.exp(values) for method, values in self.log_estimates.items()}

    def to_dict(self) -> dict[str, list[Any]]:
        """Return a list for each column, with an item for each method, and NaN for the unknown.

        The columns are method, mean, log10_mean, bias, bias_standard_error, variance,
        theoretical_variance, coverage, cost, variance_times_cost and warned. Those that scale with
        p come again with the prefix ``relative_``: over p or its square, where p is the truth, or
        without one the method's own mean. The cost is the mean number of draws.
        """
        rows = [self._row(method) for method in self.log_estimates]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return `to_dict` as CSV text, and write it to `path` if that is given."""
        columns, text = self.to_dict(), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(["" if cell != cell else cell for cell in row])
        if path is not None:
            with open(path, "w", encoding="utf-8", newline="") as file:
                file.write(text.getvalue())
        return text.getvalue()

    def _row(self, method: str) -> dict[str, Any]:
        logs, known = self.log_estimates[method], not math.isnan(self.log_truth)
        log_mean, (low, high) = log_of_mean(logs), self.log_intervals[method].T
        log_unit = self.log_truth if known else log_mean
        with np.errstate(all="ignore"):
            ratios = np.exp(logs - log_unit)
            variance, cost = float(ratios.var(ddof=1)), float(self.costs[method].mean())
        covered = (low <= self.log_truth) & (self.log_truth <= high)
        relative = {
            "bias": float(ratios.mean()) - 1 if known else math.nan,
            "bias_standard_error": math.hypot(
                math.sqrt(variance / len(logs)), self.truth_error * float(ratios.mean())
            ),
            "variance": variance,
            "theoretical_variance": self.theoretical.get(method, math.nan),
            "variance_times_cost": variance * cost,
        }
        return {
            "method": method,
            "mean": exp(log_mean),
            "log10_mean": log_mean / LOG_10,
            **{k: v * exp(log_unit) ** (1 if "bias" in k else 2) for k, v in relative.items()},
            "coverage": float(covered.mean()) if known else math.nan,
            "cost": cost,
            "warned": self.n_warned[method] / len(logs),
            **{f"relative_{name}": value for name, value in relative.items()},
        }

    def _cells(self) -> list[list[str]]:
        def shown(value: float, form: str) -> str:
            return "-" if math.isnan(value) else format(value, form)

        table = [
            ["method", "mean", "bias", "var/p^2", "theory", "coverage", "draws", "var x draws"]
        ]
        for method in self.log_estimates:
            row = self._row(method)
            bias, error = row["relative_bias"], row["relative_bias_standard_error"]
            size = f"{bias:+.1%} +- {error:.1%}" if bias < 10 else f"{bias + 1:.2g} times"
            table.append(
                [
                    method,
                    readable(log_of_mean(self.log_estimates[method])),
                    "-" if math.isnan(bias) else size,
                    shown(row["relative_variance"], ".3g"),
                    shown(row["relative_theoretical_variance"], ".3g"),
                    shown(row["coverage"], ".0%"),
                    shown(row["cost"], ",.0f"),
                    shown(row["relative_variance_times_cost"], ".4g"),
                ]
            )
        return table

    def _footnotes(self) -> list[str]:
        doubted = [f"{name} {n}" for name, n in self.n_warned.items() if n]
        return [f"runs that warned: {', '.join(doubted)}"] if doubted else []

    def __repr__(self) -> str:
        table = self._cells()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in table
        ]
        return "\n".join([self.title, *lines, *self._footnotes()])

    def _repr_html_(self) -> str:
        rows = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
            for i, cells in enumerate(self._cells())
            for tag in ["td" if i else "th"]
        ]
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._footnotes())
        return f"<table><caption>{html.escape(self.title)}</caption>{body}</table>{notes}"
