"""This package holds the compiled Cython kernels, in one folder for each subject.

The vector kernels are built once for each instruction set. `simd` is the widest build that this
processor runs, unless the environment variable `SPLITTING_SIMD` names another.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

try:
    from splitting._kernels.vectors.cpu import instruction_sets
except ModuleNotFoundError as error:
    raise ImportError(
        f"splitting's kernels are not built in {os.path.dirname(__file__)}. If that is a source "
        "checkout, run `pip install -e .` in it, or start Python from another folder so that it "
        "does not shadow the installed package."
    ) from error

_BUILDS = f"{__name__}.vectors.simd_"
AVAILABLE = tuple(name for name in instruction_sets() if find_spec(_BUILDS + name))


def load(name: str) -> ModuleType:
    """Import the build of the vector kernels for an instruction set, such as "avx2"."""
    if name not in AVAILABLE:
        raise ImportError(
            f"SPLITTING_SIMD={name} is not available here; choose from {', '.join(AVAILABLE)}"
        )
    return import_module(_BUILDS + name)


INSTRUCTION_SET = os.environ.get("SPLITTING_SIMD") or AVAILABLE[-1]

if TYPE_CHECKING:
    from splitting._kernels.vectors import simd_baseline

    simd = simd_baseline
else:
    simd = load(INSTRUCTION_SET)
