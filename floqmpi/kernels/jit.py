"""The decorators of compiled code, and the array types of its signatures."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike

from floqmpi.kernels.lanes import PLANAR, WIDTH
from floqmpi.kernels.warm import warm

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {
    "c": numba.complex128,
    "f": numba.float64,
    "i": numba.int64,
    "p": numba.from_dtype(PLANAR),
}
_KERNELS: list[tuple[Any, tuple[Any, ...]]] = []

# Numba compiles a function anew for each literal that is passed to it, but not for these.
ZERO, ONE, TWO = cast(list[int], list(np.arange(3)))
NO, YES = cast(list[bool], [np.False_, np.True_])
_njit: Any = numba.njit


def compiled(function: Function) -> Function:
    """Mark a function that only compiled code calls."""
    return cast(Function, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, but copied into each caller, so that constant sizes unroll its loops."""
    return cast(Function, _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def _parse(*parts: Any) -> list[Any]:
    kinds = []
    for part in parts:
        if isinstance(part, tuple):
            kinds.append(numba.types.BaseTuple.from_types(_parse(*part[1:]), part[0]))
            continue
        for word in part.split():
            scalar = _SCALARS[word[0]]
            kinds.append(numba.types.Array(scalar, int(word[1:]), "C") if word[1:] else scalar)
    return kinds


def kernel(*arguments: Any) -> Callable[[Function], Function]:
    """Mark a function that Python calls, and give its argument types.

    "c5 f i" is a C-ordered complex array of five axes, a float and an integer; p is `PLANAR`. A
    named tuple is its class followed by the types of its fields.
    """

    def decorate(function: Function) -> Function:
        dispatcher = _njit(**_OPTIONS)(function)
        _KERNELS.append((dispatcher, tuple(_parse(*arguments))))

        def call(*args: Any) -> Any:
            warm()
            return dispatcher(*args)

        return cast(Function, call)

    return decorate


def compile_all(folder: Path) -> None:
    """Compile each kernel for its one signature, cached in `folder`."""
    config: Any = numba.config
    others, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        for dispatcher, _ in _KERNELS:
            dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = others
    for dispatcher, arguments in _KERNELS:
        dispatcher.compile(arguments)
        dispatcher.disable_compile()


def lanes(*shape: int, dtype: DTypeLike = complex) -> np.ndarray:
    """An unset array with lanes as a further axis, aligned with the cache lines."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return raw[start : start + size].view(dtype).reshape(*shape, WIDTH)


def planar(*shape: int) -> np.ndarray:
    """An unset complex array of lanes that only kernels may read."""
    return lanes(*shape, dtype=PLANAR)


def to_lanes(x: np.ndarray) -> np.ndarray:
    """(k, ...) as (block, ..., lane), the last k-point repeated to fill its block."""
    x = np.concatenate([x, x[-1:].repeat(-len(x) % WIDTH, axis=0)])
    return np.ascontiguousarray(np.moveaxis(x.reshape(-1, WIDTH, *x.shape[1:]), 1, -1))


def from_lanes(x: np.ndarray) -> np.ndarray:
    """(block, ..., lane) as (k, ...)."""
    return np.moveaxis(x, -1, 1).reshape(len(x) * WIDTH, *x.shape[1:-1])
