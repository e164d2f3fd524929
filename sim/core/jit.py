"""Compilation of hot loops by Numba, and the array types that they take."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite.binding import Linkage
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Dates = NDArray[np.datetime64]

WITHOUT_ALLOCATION: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
"""Options for kernels that make no arrays, and so need not count references to any."""
_CODE_VERSION = 1
"""Raise it when this module or `structs` comes to make other machine code of the same kernels."""
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` at its first call, and keep the machine code on disk where that is possible."""
    return cast(_Function, cached(numba.njit(nogil=True)(function), function))


def entry_kernel(function: _Function) -> _Function:
    """A `kernel` that makes no arrays. It is how Python reaches the inner kernels."""
    return cast(
        _Function,
        cached(
            numba.njit(nogil=True, pipeline_class=WholeProgramCompiler, **WITHOUT_ALLOCATION)(function),
            function,
        ),
    )


def inner_kernel(function: _Function) -> _Function:
    """A kernel that makes no arrays, for other kernels to call. From Python it runs as plain Python."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **WITHOUT_ALLOCATION}
    return cast(_Function, register_jitable(**options)(function))


def cached(compiled: Any, function: Callable[..., Any]) -> Any:
    """Give what Numba makes of `function` a cache on disk, if there is a folder that can be written."""
    if compiled is not function:
        with suppress(RuntimeError):
            compiled._cache = _CalleeAwareCache(function)
    return compiled


class WholeProgramCompiler(Compiler):  # type: ignore[misc]
    """It gives a kernel private copies of all that it calls, so that LLVM may change how they are called."""

    def compile_extra(self, function: FunctionType) -> Any:
        self.state.library = _WholeProgram(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _WholeProgram(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.linkonce_odr:
                # An "internal" one has a symbol, which the loader would give to other callers.
                function.linkage = "private"
        super()._optimize_final_module()


class _CalleeAwareCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache misses a change in another file, and would go on running the old code."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        parts = "\n".join([str(_CODE_VERSION), *_definition(self._py_func, set())])
        return *super()._index_key(signature, codegen), hashlib.sha256(parts.encode()).hexdigest()


def _definition(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """The code of a function, with that of our functions that it calls and the constants that they read."""
    if function in seen or not function.__module__.startswith("aftershock"):
        return
    seen.add(function)
    yield from map(repr, filter(_is_number, function.__defaults__ or ()))
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        yield f"{code.co_code.hex()} {code.co_names} {[c for c in code.co_consts if _is_number(c)]}"
        named = [function.__globals__.get(name) for name in code.co_names]
        modules = [one for one in named if isinstance(one, ModuleType) and "aftershock" in one.__name__]
        for value in (*named, *(vars(module).get(name) for module in modules for name in code.co_names)):
            if isinstance(callee := getattr(value, "py_func", value), FunctionType):
                yield from _definition(callee, seen)
            elif _is_number(value):
                yield repr(value)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) or (
        isinstance(value, tuple) and all(map(_is_number, value))
    )
