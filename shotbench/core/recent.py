"""Keeps the most recently used values, up to a total size."""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """A cache whose values' sizes add up to at most `limit`. A larger value is never kept."""

    def __init__(self, limit: int) -> None:
        self._limit, self._lock = limit, Lock()
        self._kept: dict[Hashable, tuple[T, int]] = {}

    def get(self, key: Hashable, size: int, make: Callable[[], T]) -> T:
        if size > self._limit:
            return make()
        with self._lock:
            known = self._kept.pop(key, None)
        value = make() if known is None else known[0]
        with self._lock:
            self._kept[key] = value, size
            while sum(own for _, own in self._kept.values()) > self._limit:
                del self._kept[next(iter(self._kept))]
        return value
