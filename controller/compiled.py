"""The decorators that compile this project's numeric kernels.

Numba's cache notices a change only in the kernel's own file. Here it also notices one in the file
of an inner kernel that was imported by name.
"""

import gc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast, get_args, get_type_hints
from zlib import crc32

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SCALARS = {int: numba.int64, float: numba.float64}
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


def direct_kernel(function: _Function) -> _Function:
    """A lean kernel that Python calls with no type check, which outlasts a short kernel.

    It is compiled once, for its annotations: `int`, `float`, or an array type that is `Annotated`
    with a numba type. The caller must pass arrays of just that type and layout.
    """
    return _direct(function, lean_kernel(function))


def brief_kernel(function: _Function) -> _Function:
    """A direct kernel that keeps the GIL, as it is mostly over sooner than a handover would be."""
    return _direct(function, _compile(function, _nrt=False, nogil=False))


def stack_array(size: int, dtype: np.dtype[Any]) -> Callable[[], Any]:
    """A function that gives a kernel an unset array on its own stack. It must not be returned."""
    if numba.config.DISABLE_JIT:
        return lambda: np.empty(size, dtype)
    array_type = numba.from_dtype(dtype)[::1]

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        data = cgutils.alloca_once(builder, context.get_data_type(array_type.dtype), size)
        length, stride = (context.get_constant(numba.intp, n) for n in (size, dtype.itemsize))
        context.populate_array(
            array, data=data, shape=[length], strides=[stride], itemsize=stride, meminfo=None
        )
        return array._getvalue()

    return cast(Callable[[], Any], intrinsic(lambda _context: (array_type(), generate)))


def _direct(function: _Function, dispatcher: Any) -> _Function:
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set
        return function

    def compile_and_call(*arguments: object) -> object:
        hints = get_type_hints(function, include_extras=True)
        del hints["return"]
        types = (get_args(hint)[1] if get_args(hint) else _SCALARS[hint] for hint in hints.values())
        entry = dispatcher.compile(tuple(types))
        call.__setstate__((entry, (), {}, None))  # from now on, no Python frame is in the way
        return entry(*arguments)

    call: Any = partial(compile_and_call)
    return cast(_Function, call)


def _compile(function: _Function, **options: bool) -> _Function:
    options = {"nogil": True, "no_cfunc_wrapper": True} | options
    compiled: Any
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
        _watch_imports(compiled, function)
    except RuntimeError:
        # Neither the package nor the home folder is writable. A shared temporary folder is no
        # substitute, as the cache is executable code: compile at each start instead.
        compiled = numba.njit(error_model="numpy", **options)(function)
    if compiled is not function:
        compiled.compile = _quickened(compiled.compile)
    return cast(_Function, compiled)


def _watch_imports(compiled: Any, function: Callable[..., Any]) -> None:
    """Add the files of the kernels that the function's module imported to its cache's stamp."""
    kernels = (value for value in function.__globals__.values() if is_jitted(value))
    files = {kernel.py_func.__code__.co_filename for kernel in kernels}
    files.discard(function.__code__.co_filename)
    if files and compiled is not function:
        index = compiled._cache._cache_file
        index._source_stamp = (
            index._source_stamp,
            [crc32(Path(f).read_bytes()) for f in sorted(files)],
        )


def _quickened(compile_: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The compiler, without two habits of Python that each take a tenth of its time."""

    def compile_quickly(signature: Any) -> Any:
        enabled = gc.isenabled()
        gc.disable()  # it makes a great many objects, and little garbage
        try:
            return compile_(signature)
        finally:
            if enabled:
                gc.enable()

    # Python maps and unmaps memory whenever calls cross the end of a block of frames. A huge frame
    # gets a block with room for all the calls above it.
    compile_quickly.__code__ = compile_quickly.__code__.replace(co_stacksize=2**16)
    return compile_quickly
