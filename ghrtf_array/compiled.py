"""Compiling inner loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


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
