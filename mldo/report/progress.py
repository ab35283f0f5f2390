"""Live progress on standard error."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mldo.search.state import Progress


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None]]:
    yield lambda progress: None
