"""Results that are kept for as long as the object that owns them."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Result = TypeVar("Result")


class Memo:
    """`functools.cache` on a method would keep the object in a cycle, and with it a turbine's arrays."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def __call__(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """`compute()`, on the first call with this key."""
        if key not in self._results:
            self._results[key] = compute()
        result: Result = self._results[key]
        return result
