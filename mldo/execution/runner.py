"""The one loop by which searches and studies run their tasks: progress, lost tasks and the work done."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from mldo.execution.base import Executor, Lost
from mldo.execution.stopping import TIME_LIMIT

_SILENCE = 120.0  # seconds without a sign of life, after which a worker counts as hung


@dataclass(frozen=True)
class Stats:
    """The work that went into something, in measures that no clock affects."""

    nlp_solves: int = 0
    iterations: int = 0  # of IPOPT
    effort: int = 0  # of simulating populations; a million take about a second

    def __add__(self, other: Stats) -> Stats:
        solves, iterations = self.nlp_solves + other.nlp_solves, self.iterations + other.iterations
        return Stats(solves, iterations, self.effort + other.effort)


class HasStats(Protocol):
    @property
    def stats(self) -> Stats: ...


T = TypeVar("T")
R = TypeVar("R", bound=HasStats)


@dataclass(frozen=True)
class Progress:
    """Objective values are in the user's unit and sense."""

    activity: str
    done: int
    total: int
    best: float | None = None
    bound: float | None = None


class Runner:
    """Its users decide only between rounds of tasks, so no answer depends on the number of workers."""

    def __init__(self, executor: Executor, on_progress: Callable[[Progress], None] | None = None) -> None:
        self.executor, self._on_progress = executor, on_progress
        self.stats = Stats()
        self.history: list[tuple[float, float | None, float | None]] = []  # seconds, best and bound
        self._progress = Progress("", 0, 0)
        self._began = time.monotonic()

    @property
    def seconds(self) -> float:
        return round(time.monotonic() - self._began, 3)

    @property
    def stop_reason(self) -> str | None:
        """The start of a result's reason, once the run has been stopped."""
        if (stopped := self.executor.stopped) is None:
            return None
        return "stopped at the time limit" if stopped == TIME_LIMIT else "stopped by an interrupt"

    def each(
        self, function: Callable[[T], R], tasks: Sequence[T], activity: str, lost: Callable[[T, str], R]
    ) -> Iterator[tuple[int, R]]:
        """The results as they arrive, each with the index of its task. `lost` makes one from the reason why
        a task crashed or hung. After a stop, some tasks have none."""
        self._progress = replace(self._progress, activity=activity, done=0, total=len(tasks))
        self.executor.on_wait = self._tell
        self._tell()
        for done, (index, result) in enumerate(self.executor.run(function, tasks, _SILENCE), 1):
            found = lost(tasks[index], result.reason) if isinstance(result, Lost) else result
            self.stats += found.stats
            yield index, found
            self._progress = replace(self._progress, done=done)
            self._tell()

    def all(
        self, function: Callable[[T], R], tasks: Sequence[T], activity: str, lost: Callable[[T, str], R]
    ) -> dict[int, R]:
        """As `each`, in the order of the tasks."""
        return dict(sorted(self.each(function, tasks, activity, lost), key=lambda pair: pair[0]))

    def record(self, best: float | None, bound: float | None = None) -> None:
        """Notes where the objective stands, for the progress line and the history."""
        self._progress = replace(self._progress, best=best, bound=bound)
        if not self.history or self.history[-1][1:] != (best, bound):
            self.history.append((self.seconds, best, bound))

    def _tell(self) -> None:
        if self._on_progress is not None and self._progress.total:
            self._on_progress(self._progress)
