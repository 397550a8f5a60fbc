"""These messages come from the surrogate, which is a fitted stand-in for a costly score."""

from splitting._basics.messages.entry import Entry, note

SURROGATE = {
    "surrogate-scope": note(
        "The interval covers the surrogate's error in and around the event that it found. It does "
        "not allow for a part of the event that no run came near."
    ),
    "surrogate-cap": Entry(
        "The surrogate could not reach the precision asked for within its limit of {n:,} runs. To "
        "go on, pass this result's details as Surrogate(known=...).",
        helps=("importance",),
    ),
    "surrogate-unaudited": Entry(
        "This is the surrogate's own figure so far. It has not been audited against fresh runs of "
        "the score, so it has no interval and may be far off."
    ),
    "surrogate-blind": Entry(
        "After {n:,} runs the surrogate sees no edge of the event. The score may be flat, or the "
        "event too far from every run; the event may still be possible.",
        helps=("auto",),
    ),
    "surrogate-surprised": Entry(
        "{n:,} of the runs that audit the surrogate fell on a side of the threshold that it had "
        "ruled out. The event may reach beyond the audited region, so the result may be too low.",
        helps=("importance",),
    ),
    "surrogate-cliff": Entry(
        "{n:,} of the runs lie well inside the event, at inputs where the other runs predict no "
        "event, as if the score jumps. The surrogate cannot locate a jump, so the result may be "
        "too low.",
        helps=("importance",),
    ),
    "surrogate-unprobed": Entry(
        "The search for other parts of the event was weak, since {why}. If the event can happen in "
        "several separate ways, the result may be too low.",
        helps=("importance",),
    ),
    "code-changed-unchecked": Entry(
        "The model's code or constants have changed since {path} was begun, and at most one run "
        "was repeated to compare them. If the change alters any score, this result is wrong: "
        "delete the file and run again."
    ),
}
