"""This module wraps a user's C functions, from `scipy.LowLevelCallable`, Numba or ctypes."""

import ctypes
from typing import Any

import numpy as np
import scipy

from splitting._basics.types import Array, Floats
from splitting._kernels.chains.callbacks import call_each, call_on_pairs
from splitting._models.paths.swallowed import watching

_CtypesFunction = ctypes.CFUNCTYPE(None).__mro__[1]
OF_A_POINT = "double", "double *"
"""These are the return type and the parameters of a function that returns one number."""
WRITING_VALUES = "void", "double *, double *"
"""These are the return type and the parameters of a function that writes several numbers."""


def is_compiled(function: object) -> bool:
    """Return whether this is a C function: the package's own, SciPy's, ctypes' or Numba's."""
    return isinstance(function, CompiledFunction | scipy.LowLevelCallable | _CtypesFunction) or (
        hasattr(function, "address") and hasattr(function, "ctypes")
    )


def compiled_function(name: str, function: Any, signature: tuple[str, str]) -> "CompiledFunction":
    """Wrap a user's compiled function and check its signature, unless it is wrapped already.

    `signature` is `OF_A_POINT` or `WRITING_VALUES`, and `name` names the function in errors.
    """
    is_own = isinstance(function, CompiledFunction)
    return function if is_own else CompiledFunction(name, function, *signature)


class CompiledFunction:
    """This holds a C function of one point. Kernels read it by `unwrap` in `callback.pxd`.

    `name` names the function in errors. `returns` and `parameters` are the C types that it must
    have, as in `OF_A_POINT`. It may also take a last ``void *`` for the user's data.
    """

    def __init__(self, name: str, function: Any, returns: str, parameters: str) -> None:
        if not is_compiled(function):
            raise TypeError(
                f"{name} is a Python function, but another of the model's is compiled. Compile "
                "all of its functions, or none."
            )
        self._owner = function  # keeps the machine code alive
        wrapped = scipy.LowLevelCallable(getattr(function, "ctypes", function))
        found = wrapped.signature.replace("const", "").replace(" ", "")
        plain = f"{returns} ({parameters})"
        with_data = plain.replace(")", ", void *)")
        if found not in (plain.replace(" ", ""), with_data.replace(" ", "")):
            is_timed = name == "rates" and found.startswith("void(double*,double,")
            raise TypeError(
                f"a compiled {name} must have the signature {plain} or {with_data}, not "
                f"{wrapped.signature}" + ". Rates that take the time need breaks=." * is_timed
            )
        self.takes_data = found.endswith("void*)")
        # This is where SciPy's own C code looks for the pointer and the user's data.
        self.capsule = tuple.__getitem__(wrapped, 0)

    def _wrap(self, closure: Any) -> None:
        """Make this object call a closure from the package's kernels, which needs no check."""
        self._owner, self.capsule, self.takes_data = closure, closure.capsule, True

    def __call__(self, points: Array, width: int = 0, unwritten: float = np.nan) -> Floats:
        """Call the function on each point, and return the results.

        `width` is the number of values that the function writes, or 0 if it returns one. A value
        that it fails to write is `unwritten`.
        """
        with watching():
            return call_each(self, np.ascontiguousarray(points, np.float64), width, unwritten)

    def updated(self, before: Array, after: Array) -> Floats:
        """Call a function that reads a row of `before` and edits that of `after`, on a copy.

        Return the edited copy.
        """
        result = np.array(after, np.float64, order="C")
        call_on_pairs(self, np.ascontiguousarray(before, np.float64), result)
        return result
