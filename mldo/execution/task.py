"""What a running task can ask of its executor, or tell it. All of it is harmless outside a task."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from mldo.errors import printable


@dataclass(frozen=True)
class Link:
    """A task's line to the executor that runs it."""

    stopped: Callable[[], str | None] = lambda: None
    note: Callable[[Any], None] = lambda value: None
    heartbeat: Callable[[], None] = lambda: None
    is_verbose: bool = False


class Stopped(Exception):
    """The time limit has passed, or the user has interrupted."""


_UNLINKED = Link()
_link: ContextVar[Link] = ContextVar("link", default=_UNLINKED)


def current_link() -> Link:
    return _link.get()


@contextmanager
def linked(link: Link) -> Iterator[None]:
    token = _link.set(link)
    try:
        yield
    finally:
        _link.reset(token)


def should_stop() -> bool:
    """Whether to return the best so far, because of the time limit or Ctrl-C."""
    return _link.get().stopped() is not None


def note(value: Any) -> None:
    """Pass a small picklable value to the executor's `on_note`."""
    _link.get().note(value)


def heartbeat() -> None:
    """Show that the task is alive, which restarts its timeout."""
    _link.get().heartbeat()


def is_verbose() -> bool:
    return _link.get().is_verbose


def trace(line: str) -> None:
    """A line of the log that --verbose shows."""
    if is_verbose():
        print(f"mldo: {printable(line)}", file=sys.stderr, flush=True)
