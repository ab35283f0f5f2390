"""Run tasks in the calling process, so that a whole search can nest inside one task."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from mldo.errors import CaseError
from mldo.execution.base import Executor, Lost, R, T, internal_error
from mldo.execution.task import current_link, heartbeat, linked


class InlineExecutor(Executor):
    """Stops and timeouts are the enclosing task's, and so are notes unless `on_note` is set."""

    @property
    def stopped(self) -> str | None:
        return current_link().stopped()

    def run(
        self, function: Callable[[T], R], tasks: Sequence[T], timeout: float | None = None
    ) -> Iterator[tuple[int, R | Lost]]:
        for index, task in enumerate(tasks):
            if self.stopped:
                return
            heartbeat()
            if self.on_wait:
                self.on_wait()
            yield index, self._attempt(function, task)

    def close(self) -> None:
        """There are no workers to end."""

    def _attempt(self, function: Callable[[T], R], task: T) -> R | Lost:
        enclosing = current_link()

        def deliver(value: Any) -> None:
            # Under the enclosing link, so that the listener can pass a note outwards.
            with linked(enclosing):
                (self.on_note or enclosing.note)(value)

        try:
            with linked(replace(enclosing, note=deliver)):
                return function(task)
        except CaseError:
            raise
        except (Exception, SystemExit) as error:
            return Lost(internal_error(error, enclosing.is_verbose))
