"""The record of a run of the walks, which is all that an estimator sees."""

from dataclasses import dataclass, fields

import numpy as np

from splitting._basics.types import Array, Floats, Integers, Status
from splitting._runtime import archive


@dataclass(frozen=True, eq=False, repr=False)
class WalkRecord:
    """The counts that the walks made at each value they visited.

    Attributes
    ----------
    n_walks : int
        The number of walks, N.
    strict : bool
        Whether the walks were strict.
    lower_tail : bool
        Whether they went downwards. Levels are in the score's own units either way.
    status : {"complete", "stalled", "stopped"}
        How the run ended.
    reason : str
        Why it stalled or stopped, and what to change. Empty for a complete run.
    levels : ndarray
        Each distinct value d that every walk has left behind, in the order passed.
    visits : ndarray
        For each level, the number of visits to it by all the walks, r_d.
    visitors : ndarray
        For each level, the number of distinct walks that visited it, k_d.
    records : ndarray
        For each level, the number of visits whose uniform tag was the largest that the walk had
        drawn there so far, m_d.
    frontier : float
        The score of the rearmost walk. The record answers for thresholds up to here.
    frontier_walks : int
        The number of walks that wait at the frontier.
    frontier_visits : int
        The number of visits that the frontier has had so far.
    steps : ndarray, shape (n_walks, 3)
        Each walk's non-strict, strict and pure Poisson step counts over `levels`. Strict walks
        have only the strict count, in all three columns.
    stays : ndarray, shape (n, 4)
        The first eight walks in full: a row (walk, level, visits, records) for each stay at a
        level. A walk's last row is where it stands now. That stay is not counted yet, so its visits
        and records are 0.
    genealogy : ndarray, shape (n, 3)
        A row (level, excess log-variance, effective families) for each time that the pool was
        pruned. Empty for exact samplers.
    n_evaluations : int
        The number of evaluations of the model.
    """

    n_walks: int
    strict: bool
    lower_tail: bool
    status: Status
    reason: str
    levels: Floats
    visits: Integers
    visitors: Array
    records: Array
    frontier: float
    frontier_walks: int
    frontier_visits: int
    steps: Integers
    stays: Floats
    genealogy: Floats
    n_evaluations: int

    @property
    def draws_per_walk(self) -> float:
        """The mean number of draws that a walk took, its start included."""
        return 1 + int(self.visits.sum()) / self.n_walks

    def save(self, path: archive.FilePath) -> None:
        """Write the record to an .npz file, atomically and without pickling."""
        contents = {field.name: getattr(self, field.name) for field in fields(self)}
        archive.write(path, "record", contents)

    @classmethod
    def load(cls, path: archive.FilePath) -> "WalkRecord":
        """Read what `save` wrote. A damaged file, or a newer format, raises `ValueError`."""
        contents = archive.read(path, "record")
        with archive.as_damage(path):
            return cls(**contents)

    def __repr__(self) -> str:
        return (
            f"WalkRecord({self.n_walks} {'strict' if self.strict else 'non-strict'} walks, "
            f"{len(self.levels)} levels, frontier {self.frontier:g}, {self.status})"
        )


def scores_of_walk(stays: Floats, walk: int) -> Floats:
    """Return the score of each draw of one walk, from the rows of `WalkRecord.stays`."""
    _, levels, visits, _ = stays[stays[:, 0] == walk].T
    return np.repeat(levels, np.maximum(visits, 1).astype(np.intp))
