"""Give an id to each site, which is a place in a simulator's code that draws.

An id is made from the function's name and the number of the call within it. So it is the same in
every process, and stays the same if the file is moved or its comments are edited.
"""

import dis
import zlib
from bisect import bisect_right
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FrameType

# These modules draw on behalf of their caller, so the caller is the site.
_LIBRARIES = (
    *("numpy.", "scipy.", "random.", "statistics."),
    *(f"{__package__}.numpy_rng.", f"{__package__}.python_rng."),
)
_CALLS = "CALL", "CALL_KW", "CALL_FUNCTION_EX"


def site_of(frame: FrameType) -> int:
    """Return a positive 32-bit id for the call that a frame is making, or 0 for a library's."""
    if f"{frame.f_globals.get('__name__')}.".startswith(_LIBRARIES):
        return 0
    name, call_ends = _outline(frame.f_code, frame.f_code.co_qualname)
    return zlib.crc32(f"{name} {bisect_right(call_ends, frame.f_lasti)}".encode()) or 1


@lru_cache(4096)
def _outline(code: CodeType, name: str) -> tuple[str, list[int]]:
    """Return a label for a function's code, and the bytecode offset after each call that it makes.

    The label is `name`, the function's qualified name. A lambda or other unnamed code adds the
    names and numbers that it mentions. The file and the line play no part.

    The offsets let `site_of` number the call that a frame is making. The frame's own offset changes
    as Python specialises the code, but stays between the same two of those returned.
    """
    ends = [b.offset for a, b in pairwise(dis.get_instructions(code)) if a.opname in _CALLS]
    if code.co_name.startswith("<"):  # lambdas all have one name, so add what they mention
        numbers = [each for each in code.co_consts if isinstance(each, int | float)]
        name += repr((code.co_names, code.co_freevars, numbers))
    return name, ends
