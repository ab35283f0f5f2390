"""Keeps costly objects for reuse. No answer depends on what is kept."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """Holds the `size` most recently used."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._kept: dict[Hashable, T] = {}

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        value = self._kept.pop(key, None)
        self._kept[key] = value = make() if value is None else value
        if len(self._kept) > self.size:
            del self._kept[next(iter(self._kept))]
        return value


class PerThread(Recent[T], threading.local):
    """For a cache at module level: compiled functions write to their own buffers, so threads share none."""
