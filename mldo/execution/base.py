"""What every executor promises."""

import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from mldo.version import __version__

T = TypeVar("T")
R = TypeVar("R")

TICK_SECONDS = 0.2


@dataclass(frozen=True)
class Lost:
    """The outcome of a task that crashed, hung or raised an unexpected exception."""

    reason: str


def internal_error(error: BaseException, verbose: bool) -> str:
    """What to tell the user of an exception that nothing expected. Python's own words are for the log."""
    log_error(error, verbose)
    if isinstance(error, MemoryError):
        return "the memory ran out; lower --jobs, or use fewer steps or elements"
    return (
        f"an internal error in mldo {__version__}; please report it, with the case file and the log "
        "that --verbose prints"
    )


def log_error(error: BaseException, verbose: bool) -> None:
    """On standard error under --verbose, and to the log of a program that keeps one."""
    import logging

    if verbose:
        traceback.print_exception(error)
    elif (log := logging.getLogger("mldo")).hasHandlers():
        log.error("unexpected exception", exc_info=error)


class Executor(ABC):
    """Runs independent tasks, so that one that fails costs no other."""

    on_wait: Callable[[], None] | None = None
    """Called about five times a second while `run` waits."""

    on_note: Callable[[Any], None] | None = None
    """Called with what a task passes to `note`, where the executor can deliver it."""

    @abstractmethod
    def run(
        self, function: Callable[[T], R], tasks: Sequence[T], timeout: float | None = None
    ) -> Iterator[tuple[int, R | Lost]]:
        """Start `function(task)` for each task in order, and yield (index, outcome) as they complete.

        `function` is defined at module level. `timeout` is the longest that a task may go without a
        `heartbeat`. A task's `CaseError` is raised here. After a stop, running tasks get a short grace
        to return; those that do not, and those never started, are not yielded.
        """

    @property
    @abstractmethod
    def stopped(self) -> str | None:
        """None, "time limit" or "interrupted"."""

    @abstractmethod
    def close(self) -> None:
        """End the workers and give the signal handlers back. May be called twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
