"""This module has the result of `compare`, and works out its figures from its runs."""

import csv
import io
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from splitting._basics.diagnostics import Diagnostic
from splitting._basics.logarithms import LOG_10, exp, log_of_mean
from splitting._basics.types import Floats, Integers
from splitting._study.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A comparison holds the results of many runs of several methods on one problem.

    It prints as a table, and ``pandas.DataFrame(comparison.to_dict())`` has every figure. In the
    table, "var", "theory" and "mse" are over p squared, "evals" is the mean number of evaluations
    in a run, and the number after "+-" is one standard error.

    Attributes
    ----------
    title : str
        The event, its probability if that is known, and the number and size of the runs.
    log_truth : float
        The logarithm of the true probability, or NaN if it is not known.
    log_estimates : dict of str to ndarray
        For each method, the logarithm of each run's estimate.
    log_intervals : dict of str to ndarray, shape (n_runs, 2)
        For each method, the logarithms of the ends of each run's 95% interval. They are NaN for a
        function that gives no interval.
    costs : dict of str to ndarray
        For each method, each run's draws. A draw of the walks may take several evaluations, so
        compare methods by `evaluations`.
    theoretical : dict of str to float
        For each method whose law is known, its variance over p squared under exact sampling.
    steps : ndarray, shape (n_runs, 3)
        Each run's non-strict, strict and pure Poisson step counts, summed over its walks. They are
        from the non-strict walks if any were run.
    n_walks : int
        The number of walks that `steps` is summed over.
    n_warned : dict of str to int
        For each method, the number of its runs that had a warning.
    truth_error : float
        The relative standard error of the truth, if it is itself an estimate. The standard errors
        of the bias and of the mean squared error include it.
    evaluations : dict of str to ndarray
        For each method, each run's evaluations of the model.
    sizes : dict of str to int
        For each named method, the size of a run: its walks, its particles or its draws.
    budget : int or None
        The number of evaluations that the sizes were chosen for, if one was given.
    diagnostics : dict of str to dict of Diagnostic to int
        For each method, why its runs warned or were answered by another method: one example of
        each code, with the number of runs that had that code.

    See Also
    --------
    compare : Makes a comparison.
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
    evaluations: Mapping[str, Floats] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    budget: int | None = None
    diagnostics: Mapping[str, Mapping[Diagnostic, int]] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A comparison that an earlier release pickled lacks these fields.
        vars(self).update({"evaluations": {}, "sizes": {}, "diagnostics": {}}, **state)

    @property
    def estimates(self) -> dict[str, Floats]:
        """Return each method's estimates of the probability, one for each run."""
        return {method: np.exp(values) for method, values in self.log_estimates.items()}

    def to_dict(self) -> dict[str, list[Any]]:
        """Return every figure, as a list for each column with an item for each method.

        Returns
        -------
        dict of str to list
            These columns describe the runs: ``method``, ``mean``, ``log10_mean``, ``coverage``,
            ``evaluations`` and ``cost`` (the mean evaluations and the mean draws), and ``warned``
            and ``zeros`` (the shares of the runs that warned, and that gave 0).

            These scale with p: ``bias``, ``variance``, ``theoretical_variance``,
            ``variance_times_cost``, ``variance_times_evaluations``, ``mse`` (the mean squared
            error) and ``mse_times_evaluations``. The first, the second and the last three each
            have a column ``..._standard_error``. All come again with the prefix ``relative_``,
            divided by p or its square, where p is the truth or else the method's own mean.

            An unknown figure is NaN. That includes the spread of a method whose runs all gave 0.
        """
        rows = [self._row(method) for method in self.log_estimates]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the columns of `to_dict` as CSV text.

        Parameters
        ----------
        path : str or os.PathLike, optional
            A file to write the text to as well.

        Returns
        -------
        str
            A header and a line for each method. An unknown figure is an empty cell.
        """
        columns, text = self.to_dict(), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(["" if cell != cell else cell for cell in row])
        if path is not None:
            with open(path, "w", encoding="utf-8", newline="") as file:
                file.write(text.getvalue())
        return text.getvalue()

    @np.errstate(all="ignore")  # a badly biased method may overflow, and then shows as infinite
    def _row(self, method: str) -> dict[str, Any]:
        """Return one method's figures, under the column names that `to_dict` describes."""
        logs, is_known = self.log_estimates[method], not math.isnan(self.log_truth)
        n_runs, log_mean, zeros = len(logs), log_of_mean(logs), np.isneginf(logs)
        log_unit = self.log_truth if is_known else log_mean
        ratios, cost = np.exp(logs - log_unit), float(self.costs[method].mean())
        mean_ratio = float(ratios.mean())
        if zeros.all():
            # The method's error then lies in the rare runs that are not 0, and none was seen.
            ratios = np.full(n_runs, math.nan)
        deviations = (ratios - mean_ratio) ** 2 * n_runs / (n_runs - 1)
        errors = (ratios - 1) ** 2 if is_known else np.full(n_runs, math.nan)
        variance, evaluations = float(deviations.mean()), self.evaluations.get(method)
        if evaluations is None:
            evaluations = np.full(n_runs, math.nan)
        # To first order, this is how far the truth's own error moves the mean squared error.
        from_truth = 2 * self.truth_error * abs(float(np.mean(ratios * (ratios - 1))))

        def with_units(relative: dict[str, float]) -> tuple[dict[str, float], dict[str, float]]:
            """Return these relative figures in absolute units, and as they are under a prefix."""
            powers = {name: 1 if name.startswith("bias") else 2 for name in relative}
            plain = {k: value * exp(log_unit) ** powers[k] for k, value in relative.items()}
            return plain, {f"relative_{name}": value for name, value in relative.items()}

        plain, relative = with_units(
            {
                "bias": mean_ratio - 1 if is_known else math.nan,
                "bias_standard_error": math.hypot(
                    math.sqrt(variance / n_runs), self.truth_error * mean_ratio
                ),
                "variance": variance,
                "theoretical_variance": self.theoretical.get(method, math.nan),
                "variance_times_cost": variance * cost,
            }
        )
        more_plain, more_relative = with_units(
            {
                "variance_standard_error": _standard_error(deviations),
                **_times_evaluations("variance", deviations, evaluations, 0),
                "mse": float(errors.mean()),
                "mse_standard_error": math.hypot(_standard_error(errors), from_truth),
                **_times_evaluations("mse", errors, evaluations, from_truth),
            }
        )
        # The columns of the first release keep their places, for programs that read the CSV.
        return {
            "method": method,
            "mean": exp(log_mean),
            "log10_mean": log_mean / LOG_10,
            **plain,
            "coverage": self._coverage(method),
            "cost": cost,
            "warned": self.n_warned[method] / n_runs,
            **relative,
            "evaluations": float(evaluations.mean()),
            "zeros": float(zeros.mean()),
            **more_plain,
            **more_relative,
        }

    def _coverage(self, method: str) -> float:
        """Return the share of the intervals that hold the truth, or NaN if any is missing."""
        intervals = self.log_intervals[method]
        if math.isnan(self.log_truth) or np.isnan(intervals).any():
            return math.nan
        low, high = intervals.T
        return float(np.mean((low <= self.log_truth) & (self.log_truth <= high)))

    def _table(self) -> Table:
        """Return the table that formats this comparison as text or as HTML."""
        return Table(
            self.title,
            [self._row(method) for method in self.log_estimates],
            n_runs=len(next(iter(self.log_estimates.values()))),
            has_truth=not math.isnan(self.log_truth),
            has_evaluations=bool(self.evaluations),
            sizes=self.sizes,
            budget=self.budget,
            diagnostics=self.diagnostics,
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def _standard_error(values: Floats) -> float:
    """Return the standard error of the mean of these independent values."""
    return float(values.std(ddof=1)) / math.sqrt(len(values))


def _times_evaluations(
    name: str, squares: Floats, evaluations: Floats, other_error: float
) -> dict[str, float]:
    """Return the mean of `squares` times the mean cost, and its error by the delta method.

    The keys are the two column names for the figure `name`. `other_error` is any further standard
    error in the mean of `squares`.
    """
    square, cost = float(squares.mean()), float(evaluations.mean())
    error = _standard_error(squares * cost + evaluations * square)
    return {
        f"{name}_times_evaluations": square * cost,
        f"{name}_times_evaluations_standard_error": math.hypot(error, other_error * cost),
    }
