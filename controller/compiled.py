"""The decorators that compile this project's numeric kernels.

Numba's cache notices a change only in the kernel's own file, so keep a kernel and the kernels
that it calls in one file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_INNER = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, release the GIL, and divide as IEEE 754 does."""
    return _compile(function)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that cannot allocate. It counts no references, so it compiles and runs faster."""
    return _compile(function, _nrt=False)


def inner_kernel(function: _Function) -> _Function:
    """A lean kernel that only other kernels call. It is cached as a part of them."""
    return cast(_Function, numba.njit(**_INNER)(function))


def inline_kernel(function: _Function) -> _Function:
    """An inner kernel for hot loops, which is copied into each caller."""
    return cast(_Function, numba.njit(forceinline=True, **_INNER)(function))


def entry_point(function: _Function, *examples: object) -> _Function:
    """A kernel's machine code for arguments like these. Calls to it skip the type check."""
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set
        return function
    return cast(_Function, function.compile(tuple(map(numba.typeof, examples))))


def _compile(function: _Function, **options: bool) -> _Function:
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:
        # Neither the package nor the home folder is writable. A shared temporary folder is no
        # substitute, as the cache is executable code: compile at each start instead.
        compiled = numba.njit(error_model="numpy", **options)(function)
    return cast(_Function, compiled)
