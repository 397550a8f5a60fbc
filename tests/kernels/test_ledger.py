import heapq

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitting._kernels.walks.ledger import Ledger

scores = st.integers(0, 6).map(float) | st.floats(allow_nan=False)


def plain_ledger(starts, draws, strict, bound):
    walks, visits, visitors, used = sorted(starts), [*starts], [*starts], 0
    for draw in draws:
        if walks[0] >= bound:
            break
        used += 1
        if draw > walks[0]:
            visitors.append(draw)
        if draw > walks[0] or (draw == walks[0] and not strict):
            visits.append(draw)
            walks = sorted([draw, *walks[1:]])
    levels = sorted({visit for visit in visits if visit < walks[0]})
    return used, levels, [visits.count(d) for d in levels], [visitors.count(d) for d in levels]


@given(st.lists(scores, min_size=2, max_size=9), st.lists(scores), st.booleans(), scores)
def test_counts_match_a_plain_version(starts, draws, strict, bound):
    ledger = Ledger.start(strict, np.array(starts), 1)
    half = len(draws) // 2
    used = ledger.hand_out(np.array(draws[:half]), bound)
    ledger = Ledger(strict, ledger.state())
    used += ledger.hand_out(np.array(draws[half:]), bound)
    state = ledger.state()
    ours = used, *(state[name].tolist() for name in ("levels", "visits", "visitors"))
    assert ours == plain_ledger(starts, draws, strict, bound)
    assert np.all((state["visitors"] <= state["records"]) & (state["records"] <= state["visits"]))


@pytest.mark.parametrize(
    "shape", [lambda x: x - 3, np.floor, lambda x: np.round(x, 2), lambda x: np.exp(30 * x - 99)]
)
@pytest.mark.parametrize("n_walks", [17, 300, 20_000])
def test_many_walks_leave_in_order(shape, n_walks, rng):
    heap = sorted(shape(depths := rng.exponential(size=n_walks)))
    ledger, left = Ledger.start(True, shape(depths), 1), []
    for batch in range(20):
        draws = shape(batch / 5 + rng.exponential(size=n_walks // 4))
        ledger.hand_out(draws, np.inf)
        ledger = Ledger(True, ledger.state())
        left += [heapq.heapreplace(heap, draw) for draw in draws if draw > heap[0]]
        assert (ledger.level, ledger.census()[0]) == (heap[0], heap.count(heap[0]))
    state = ledger.state()
    assert np.repeat(state["levels"], state["visits"]).tolist() == [x for x in left if x < heap[0]]
    assert sorted(state["walks"]["number"]) == list(range(n_walks))


def test_an_inconsistent_state_is_refused():
    state = Ledger.start(False, np.arange(4.0), 1).state()
    with pytest.raises(ValueError, match="do not fit"):
        Ledger(False, state | {"queue": state["queue"] | {"end": 5}})
    state["walks"]["number"][0] = 9
    with pytest.raises(ValueError, match="do not fit"):
        Ledger(False, state)
