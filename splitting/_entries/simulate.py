"""This module has `simulate`, which draws ordinary paths of a path model."""

from typing import Any

import numpy as np

from splitting._basics.checks import times_of, whole_number
from splitting._basics.types import Array, Seed
from splitting._entries.opening import require_path_model
from splitting._models.paths.plain import states_at
from splitting._models.protocol import Model
from splitting._runtime.context import Context
from splitting._runtime.threads import worker_count


def simulate(
    model: Model, times: Any, n_paths: int = 1, rng: Seed = None, *, workers: int = 1
) -> Array:
    """Draw plain paths of a model, to see how it behaves before asking about its tail.

    Nothing ends these paths: the target, the stop, the levels of a coordinate and the horizon are
    all ignored.

    Parameters
    ----------
    model : JumpModel, MarkovModel, DiffusionModel or DoubleWellModel
        The path model.
    times : float or array of float
        The times at which to note each path's state, in any order. For a `MarkovModel` they count
        steps. A path that moves in steps stays where it is between them.
    n_paths : int, default 1
        The number of independent paths.
    rng : int or numpy.random.Generator, optional
        The seed, or anything else that `numpy.random.default_rng` takes. By default each call gives
        a different result.
    workers : int, default 1
        The cores to use for a model that is compiled or made from formulas; -1 is all of them. It
        never changes the result.

    Returns
    -------
    ndarray, shape (n_paths, len(times), d)
        The state of each path at each time. A model's `names` label the last axis.

    Raises
    ------
    TypeError
        If the model is not a path model.
    ValueError
        If a time is negative or not finite, or if a path fails, as by becoming NaN.

    Examples
    --------
    >>> import splitting as sp
    >>> model = sp.DiffusionModel(lambda x: -x, 0.1, 1.0, dt=0.01, target=lambda x: x > 2)
    >>> paths = sp.simulate(model, [0, 1, 2], n_paths=10_000, rng=0)
    >>> paths.mean(axis=0).round(2).ravel().tolist()
    [1.0, 0.37, 0.13]
    """
    path = require_path_model("simulate", model).plain_motion()
    context = Context(np.random.default_rng(rng), workers=worker_count(workers))
    return states_at(path, times_of(times), whole_number("n_paths", n_paths), context)
