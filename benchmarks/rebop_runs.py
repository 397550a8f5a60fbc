"""Plain paths of a mass-action network are run here by the package and by rebop, a peer."""

import os
from functools import partial
from pathlib import Path

import numpy as np

import splitting as sp

from .networks import yeast_polarisation

SBML = Path(os.environ.get("SPLITTING_SBML", Path(__file__).parents[2] / "shared" / "sbml"))
PROTEASOME = SBML / "models" / "BIOMD0000000105.xml"  # from BioModels, and no part of the project
# For each network: how to make it, a time by which a path has made thousands of jumps, so that a
# call of rebop's costs little beside them, and a number of paths.
NETWORKS = {
    "yeast": (yeast_polarisation, 200, 1024),
    "BIOMD0000000105": (lambda: sp.JumpModel.from_sbml(PROTEASOME, target="1 < 0"), 3600, 256),
}


def _mass_action(chain):
    """Return each reaction's constant, and how many of each species it takes, from its rates."""
    d = chain.changes.shape[1]
    rates = [chain.function.values(np.where(np.eye(d), count, 3.0)) for count in (0, 1)]
    orders = sum(each == 0 for each in rates).T

    def ways(state):
        return np.prod(np.choose(orders, [1, state, state * (state - 1)]), axis=1)

    state, other = np.full(d, 3.0), np.arange(2.0, d + 2)
    constants = chain.rates(state[None])[0] / ways(state)
    assert np.allclose(constants * ways(other), chain.rates(other[None])[0], atol=0)
    return constants, orders


def runs_of(name):
    """Return our run of a network's plain paths, and rebop's dense and sparse runs of the same.

    Each returns the mean of the last states. rebop is called below its wrapper, which would spend
    more time on making a dataset of each path than on the path.
    """
    from rebop._lib import Gillespie

    make, time, n_paths = NETWORKS[name]
    model, peer = make(), Gillespie()
    path = model.plain_motion()
    chain, names = path.dynamics.chain, list(path.ends.view.names)
    start, used = dict(zip(names, path.start.examples()[0].tolist(), strict=True)), set()
    reactions = zip(*_mass_action(chain), chain.changes.astype(int), strict=True)
    for constant, taken, change in reactions:
        if constant:  # a rate that is always 0 would only slow rebop down
            sides = [np.repeat(names, counts).tolist() for counts in (taken, taken + change)]
            peer.add_reaction(constant, *sides)
            used.update(*sides)
    names = sorted(used)
    peer.set_init({each: start[each] for each in names})

    def ours():
        last = sp.simulate(model, [time], n_paths, 0)[:, 0]
        return last[:, [model.names.index(each) for each in names]].mean(axis=0)

    def theirs(sparse):
        runs = (peer.run(time, 1, {}, seed=i, sparse=sparse)[1] for i in range(n_paths))
        return np.mean([[run[each][-1] for each in names] for run in runs], axis=0)

    return ours, partial(theirs, False), partial(theirs, True)
