"""Run tasks in persistent worker processes on this machine."""

import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import wait

from mldo.execution.base import TICK_SECONDS, Executor, Lost, R, T
from mldo.execution.stopping import StopWatch
from mldo.execution.worker import DEFAULT_START_METHOD, Worker, unpack
from mldo.threads import letting_others_in


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalExecutor(Executor):
    def __init__(
        self,
        jobs: int | None = None,
        time_limit: float | None = None,
        verbose: bool = False,
        passes_signals_on: bool = False,
        start_method: str = DEFAULT_START_METHOD,
    ) -> None:
        self._jobs = jobs or usable_cores()
        self._verbose = verbose
        self._start_method = start_method
        self._workers: list[Worker] = []
        self._idle: list[Worker] = []
        self._next_tick = 0.0
        self._watch = StopWatch(time_limit, passes_signals_on)

    @property
    def stopped(self) -> str | None:
        return self._watch.reason

    def run(
        self, function: Callable[[T], R], tasks: Sequence[T], timeout: float | None = None
    ) -> Iterator[tuple[int, R | Lost]]:
        waiting = deque(range(len(tasks)))
        busy: dict[Worker, int] = {}

        def start_tasks() -> None:
            while waiting and len(busy) < self._jobs and not self.stopped:
                index = waiting.popleft()
                request = pickle.dumps((function, tasks[index]))
                worker = self._take_worker()
                busy[worker] = index
                worker.assign(request, timeout, self._watch.deadline)

        try:
            start_tasks()
            while busy:
                if reason := self.stopped:
                    for worker in busy:
                        worker.ask_to_stop(reason)
                last_look = self._watch.grace_is_over()
                if not last_look:
                    self._wait(list(busy))
                for worker in list(busy):
                    answer = worker.poll(self.on_note)
                    if answer is not None:
                        index = busy.pop(worker)
                        self._idle.append(worker)
                        outcome = unpack(answer, self._verbose)
                        start_tasks()  # Before yielding, so that no core waits for the consumer.
                        yield index, outcome
                if last_look:
                    return
        finally:
            for worker in busy:
                worker.kill()
                self._idle.insert(0, worker)

    def close(self) -> None:
        try:
            for worker in self._workers:
                worker.kill()
        finally:
            self._watch.close()

    def _take_worker(self) -> Worker:
        if self._idle:
            return self._idle.pop()
        self._workers.append(Worker(self._start_method, self._verbose))
        return self._workers[-1]

    def _wait(self, workers: list[Worker]) -> None:
        if time.monotonic() >= self._next_tick:
            if self.on_wait:
                self.on_wait()
            self._next_tick = time.monotonic() + TICK_SECONDS
        with letting_others_in():
            wait([worker.connection for worker in workers], max(0.0, self._next_tick - time.monotonic()))
