"""These messages come from the exact solve, which lists a chain's states and solves for them."""

from splitting._basics.messages.entry import Entry, note

EXACT = {
    "too-many-states": Entry(
        "The exact solve listed {n:,} states, the last being {state}, and its lower and upper "
        "bounds still differ, so the result has only those bounds. Raise max_states, and leave out "
        "of the state any counter that nothing depends on.",
        helps=("auto",),
    ),
    "drifts-away": Entry(
        "The chain seems to drift away for ever: it got as far as {state}, and listing more states "
        "no longer lowers the upper bound. If the chain never returns from there, the lower bound "
        "of {low:.4g} is the answer. Use stop= to mark the states from which it never returns, or "
        "give a horizon."
    ),
    "too-much-work": Entry(
        "The chain is too large to solve exactly, given the spread of its rates or the length of "
        "its horizon. The result has only a lower and an upper bound.",
        helps=("auto",),
    ),
    "underflow": Entry(
        "The chances or the times in this chain go beyond the range of a float, about 1e-308 to "
        "1e308, so the result has only a lower and an upper bound.",
        helps=("walks",),
    ),
    "state-too-far": Entry(
        "A component of the state moved over 2**31 times its smallest step from the start, which "
        "is further than the exact solve can list, so the result has only a lower and an upper "
        "bound. Count that component in larger units.",
        helps=("auto",),
    ),
    "uneven-starts": Entry(
        "The states at the start, or after an event, do not lie a whole number of steps apart, so "
        "the exact solve cannot list them.",
        helps=("auto",),
    ),
    "start-tail": Entry(
        "The law of the start has too long a tail to be listed. A chance of {rest:.2g} lies beyond "
        "its {n:,} likeliest points, so the result has only a lower and an upper bound.",
        helps=("auto",),
    ),
    "start-cut": note(
        "The least likely starts, with a chance of {rest:.2g} in all, were left out. They change "
        "the result's sixth digit only if the mean time from them is over {time:.2g}."
    ),
    "steady-cut": note(
        "The chain was cut off at {n:,} states, since listing more no longer changed the answer. "
        "The time spent beyond the cut cannot be bounded, so a state out there that is left very "
        "slowly would be missed."
    ),
    "other-classes": note(
        "The matrix has closed classes of states that the start does not lead to. The result is "
        "the steady state of the one class that the start does lead to."
    ),
    "transient-target": Entry(
        "The chain ends up among states none of which is in the target, so the share is exactly 0. "
        "If that is unexpected, check the rates and the target."
    ),
    "negative-state": Entry(
        "The chain reached {state}, although nothing is negative at its start. If the negative "
        "component is a count, make each rate 0 wherever its jump would take more than there is."
    ),
    "starts-again": Entry(
        "A checkpoint does not keep an exact solve, so the next call starts it again: give that "
        "call enough time for the whole solve."
    ),
    "exact-failed": Entry("The exact solve was tried first, and stopped."),
    "cut-mean-time": Entry(
        "The chain goes on beyond the {n:,} states that were listed, the last being {state}. It "
        "may spend any length of time out there, so no exact mean time is known. If the chain "
        "should not get so far, make a rate 0 where it must end; if it should, raise max_states.",
        helps=("auto",),
    ),
    "unreachable": Entry(
        "No path from the start leads to the target, so the chance is exactly 0. If that is "
        "unexpected, check the rates and the target."
    ),
    "infinite-mean-time": Entry(
        "The mean time is infinite: the chain can get to {state}, and from there never to the "
        "target."
    ),
    "starts-in-target": note("The start is in the target already."),
    "no-record": note(
        'The result has no record of walks, since they would have been slow. method="walks" runs '
        "them."
    ),
}
