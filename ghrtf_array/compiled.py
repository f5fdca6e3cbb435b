"""Compiling inner loops with numba, and three-vectors as tuples, which it keeps in registers."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba

from ghrtf_array.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])


Vector = tuple[float, float, float]


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**settings: object) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **settings: object) -> Any:
    """Compile a function on first use, to run without the GIL. `settings` go to `numba.njit`.

    numba keeps the result beside the source or, if that is read-only, in the user's cache.
    """

    def decorate(function: Function) -> Function:
        chosen = {"nogil": True, "error_model": "numpy", **settings}
        try:
            return numba.njit(cache=True, **chosen)(function)
        except RuntimeError:  # Neither place can be written.
            return numba.njit(**chosen)(function)

    return decorate if function is None else decorate(function)


@compiled
def row(vectors: Floats, i: int) -> Vector:
    return vectors[i, 0], vectors[i, 1], vectors[i, 2]


@compiled
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def along(start: Vector, step: Vector, times: float) -> Vector:
    return start[0] + times * step[0], start[1] + times * step[1], start[2] + times * step[2]


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
