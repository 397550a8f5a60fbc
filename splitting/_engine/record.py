"""A record holds the counts from a run of the walks, and is all that an estimator sees."""

from dataclasses import dataclass, fields

import numpy as np

from splitting._basics.types import Array, Floats, Integers, Status
from splitting._runtime import archive


@dataclass(frozen=True, eq=False, repr=False)
class WalkRecord:
    """A record holds the counts that the walks made at each value of the score that they visited.

    `NonStrictWalks.run` and `StrictWalks.run` return a record, and an estimator turns it into
    probabilities and quantiles with no further evaluations of the model.

    Attributes
    ----------
    n_walks : int
        The number of walks, N.
    strict : bool
        Whether the walks were strict.
    lower_tail : bool
        Whether the walks went downwards. Levels are in the score's own units either way.
    status : {"complete", "stalled", "stopped"}
        How the run ended.
    reason : str
        Why the run stalled or stopped, and what to change. Empty for a complete run.
    levels : ndarray
        Each distinct value d that every walk has left behind, in the order passed.
    visits : ndarray
        For each level, the number of visits to it by all the walks, r_d.
    visitors : ndarray
        For each level, the number of distinct walks that visited it, k_d.
    records : ndarray
        For each level, the number of visits whose uniform tag was the largest that the walk had
        drawn there so far, m_d. Each visit gets such a random tag, to break ties.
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
        A row (level, excess log-variance, effective families) for each time that the level rose
        and the states under it were dropped. A family is the states that descend from one first
        draw, and the excess is the variance that their dependence adds to the log-probability.
        There are no rows if the model samples exactly.
    n_evaluations : int
        The number of evaluations of the model.

    See Also
    --------
    NonStrictEstimator : The usual estimator to read a record with.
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
        """Return the mean number of draws that a walk took, its first one included."""
        return 1 + int(self.visits.sum()) / self.n_walks

    def save(self, path: archive.FilePath) -> None:
        """Write the record to an .npz file, atomically and without pickling.

        Parameters
        ----------
        path : str or os.PathLike
            The file to write. An existing file is replaced.
        """
        contents = {field.name: getattr(self, field.name) for field in fields(self)}
        archive.write(path, "record", contents)

    @classmethod
    def load(cls, path: archive.FilePath) -> "WalkRecord":
        """Read a record that `save` wrote.

        Parameters
        ----------
        path : str or os.PathLike
            The file to read.

        Returns
        -------
        WalkRecord
            The record as it was saved.

        Raises
        ------
        ValueError
            If the file is damaged, holds something else, or has the format of a newer release.
        """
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
