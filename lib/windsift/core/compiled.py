"""The one way in which windsift compiles a function with numba."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast, overload

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, cached on disk wherever a cache can be written. Use as `@compiled` or `@compiled(inline="always")`.

    The function is serial, since a Spark task owns one core, and releases the GIL. Division follows NumPy's rules:
    Python's check for zero would keep loops from being vectorised.
    """
    import numba

    if function is None:
        return lambda function: compiled(function, **options)
    dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        _cache_if_possible(dispatcher)
    return dispatcher


def loop(function: Function) -> Function:
    """`compiled` on its first call, so that a command which runs none does not import numba. It can't call another.

    Its arrays are made contiguous and read-only, or each layout would be compiled for anew.
    """
    dispatcher = cache(lambda: compiled(function))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher()(*(_read_only(one) if isinstance(one, np.ndarray) else one for one in arguments))

    return cast(Function, call)


def _read_only(array: np.ndarray) -> np.ndarray:
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def _cache_if_possible(dispatcher: Any) -> None:
    """A cache only saves time, so no trouble with it may fail a job."""
    try:
        dispatcher.enable_caching()
    except (RuntimeError, OSError):  # imported from a zip, or no folder can be written
        return
    # These are numba's private names. Should they change, the cache still works, only without this guard.
    with suppress(AttributeError):
        cache = dispatcher._cache
        cache.load_overload = _forgiving(cache.load_overload)
        cache.save_overload = _forgiving(cache.save_overload)


def _forgiving(action: Function) -> Function:
    """On a full disk or with a damaged cache file, numba raises in the middle of the first call."""

    def attempt(*arguments: Any) -> Any:
        try:
            return action(*arguments)
        except Exception:
            return None

    return cast(Function, attempt)
