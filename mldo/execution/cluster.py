"""Run tasks on a dask.distributed cluster. Tasks and outcomes travel over the network, not in files."""

import logging
import pickle
import queue
import re
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from mldo.errors import CaseError
from mldo.execution.base import TICK_SECONDS, Executor, Lost, R, T, internal_error, log_error
from mldo.execution.stopping import StopWatch
from mldo.execution.worker import unpack
from mldo.threads import letting_others_in
from mldo.version import __version__

CONNECT_SECONDS = 10.0
FIRST_WORKER_SECONDS = 10.0
REPLACEMENT_WORKER_SECONDS = 60.0


def _remote_entry() -> Callable[..., tuple[str | None, Any]]:
    """A function that reports a worker's mldo version and, if it is ours, calls into `remote`.

    Being nested, it is pickled by value: the scheduler needs no mldo, and a worker without it can say so.
    """

    def enter(version: str, name: str | None = None, *arguments: Any) -> tuple[str | None, Any]:
        from importlib import import_module

        try:
            found = import_module("mldo.version").__version__
        except ImportError:
            return None, None
        if found != version or name is None:
            return found, None
        return found, getattr(import_module("mldo.execution.remote"), name)(*arguments)

    return enter


def _require_our_version(found: str | None, worker: str) -> None:
    if found != __version__:
        has = "has no mldo" if found is None else f"has mldo {found}"
        remedy = f"Install mldo {__version__} with its `cluster` extra on every worker, and restart it."
        raise CaseError.single(f"{worker} {has}, and this is mldo {__version__}", remedy=remedy)


def _connect(address: str, mute: logging.Filter | None) -> Any:
    try:
        import distributed
    except ImportError as error:
        message = "--scheduler needs dask.distributed, which is not installed"
        raise CaseError.single(
            message, remedy="In a checkout of mldo, run: pip install '.[cluster]'"
        ) from error
    if not re.fullmatch(r"(\w+://)?[^\s/]+:\d{1,5}", address):
        remedy = "Write it as tcp://HOST:PORT."
        raise CaseError.single(f"{address!r} is not a scheduler address", remedy=remedy)
    if mute:
        for handler in logging.getLogger("distributed").handlers:
            handler.addFilter(mute)
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        message = f"cannot reach a Dask scheduler at {address}"
        log_error(error, mute is None)
        remedy = "Check the address, or start one with `dask scheduler`."
        raise CaseError.single(message, remedy=remedy) from error


class _Mute(logging.Filter):
    """Dask logs tracebacks for the failures that we report in plain words."""

    def filter(self, record: logging.LogRecord) -> bool:
        return False


class DaskExecutor(Executor):
    """Dask retries the task of a worker that dies. Notes are not delivered."""

    def __init__(
        self,
        address: str,
        jobs: int | None = None,
        time_limit: float | None = None,
        verbose: bool = False,
        passes_signals_on: bool = False,
    ) -> None:
        self._address = address
        self._jobs = jobs
        self._verbose = verbose
        self._name = f"mldo-{uuid.uuid4().hex}"
        self._enter = _remote_entry()
        self._threads = 0
        self._next_tick = 0.0
        self._stop_sent = False
        self._client: Any = None
        self._mute = _Mute()
        self._watch = StopWatch(time_limit, passes_signals_on)
        try:
            self._client = _connect(address, None if verbose else self._mute)
            with self._talking():
                self._await_workers(FIRST_WORKER_SECONDS)
                self._check_workers()
        except BaseException:
            self.close()
            raise

    @property
    def stopped(self) -> str | None:
        return self._watch.reason

    def run(
        self, function: Callable[[T], R], tasks: Sequence[T], timeout: float | None = None
    ) -> Iterator[tuple[int, R | Lost]]:
        waiting = deque(range(len(tasks)))
        running: dict[str, tuple[int, Any]] = {}
        done: queue.SimpleQueue[str] = queue.SimpleQueue()

        def start_tasks() -> None:
            # No more than can run at once: that keeps the order, and results do not pile up.
            while waiting and len(running) < min(self._jobs or self._slots, self._slots) and not self.stopped:
                index = waiting.popleft()
                future = self._submit(pickle.dumps((function, tasks[index])), timeout)
                running[future.key] = index, future
                future.add_done_callback(lambda finished: done.put(finished.key))

        try:
            start_tasks()
            while running and not (self._watch.grace_is_over() and done.empty()):
                self._tick()
                start_tasks()
                try:
                    with letting_others_in():
                        key = done.get(timeout=max(0.0, self._next_tick - time.monotonic()))
                except queue.Empty:
                    continue
                index, future = running[key]
                try:
                    answer = self._fetch(future)
                except TimeoutError:
                    # Its worker died with the result, and Dask computes it again.
                    future.add_done_callback(lambda finished: done.put(finished.key))
                    continue
                del running[key]
                future.release()
                start_tasks()
                if answer is not None:
                    yield index, unpack(answer, self._verbose)
        finally:
            if running:
                with suppress(Exception):
                    self._client.cancel([future for _, future in running.values()])

    def close(self) -> None:
        client, self._client = self._client, None
        try:
            if client is not None:
                # Best effort: the cluster may be gone, and idle processes expire anyway.
                with suppress(Exception):
                    if client.status == "running":
                        self._run_everywhere(client, "release", self._name)
                        if self._stop_sent:
                            self._stop_event(client).clear()
                with suppress(Exception):
                    client.close(timeout=2)
        finally:
            for handler in logging.getLogger("distributed").handlers:
                handler.removeFilter(self._mute)
            self._watch.close()

    @property
    def _slots(self) -> int:
        return max(1, self._threads)

    def _submit(self, request: bytes, timeout: float | None) -> Any:
        seconds_left = self._watch.deadline - time.monotonic()
        arguments = self._name, request, timeout, seconds_left, self._verbose
        with self._talking():
            return self._client.submit(
                self._enter, __version__, "supervise", *arguments, key=f"mldo-{uuid.uuid4().hex}"
            )

    def _fetch(self, future: Any) -> bytes | Lost | None:
        from distributed import KilledWorker

        async def gather() -> Any:
            # `future.result(timeout)` would wait without end if the result were lost in transit.
            return await self._client.gather(future, asynchronous=True)

        if not future.done():
            raise TimeoutError
        if future.status == "error":
            error = future.exception()
            if isinstance(error, KilledWorker):
                return Lost("every Dask worker that took this task died")
            return Lost(internal_error(error, self._verbose))
        try:
            version, answer = self._client.sync(gather, callback_timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise
        except (OSError, CancelledError) as error:
            raise self._connection_lost(error) from error
        except Exception as error:
            return Lost(internal_error(error, self._verbose))
        _require_our_version(version, "a Dask worker that joined the cluster")
        return answer

    def _tick(self) -> None:
        if time.monotonic() < self._next_tick:
            return
        if self.on_wait:
            self.on_wait()
        with self._talking():
            self._await_workers(REPLACEMENT_WORKER_SECONDS)
            if self.stopped and not self._stop_sent:
                self._stop_sent = True
                self._stop_event(self._client).set()
        self._next_tick = time.monotonic() + TICK_SECONDS

    def _await_workers(self, patience: float) -> None:
        give_up = time.monotonic() + patience
        while True:
            threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=6 * CONNECT_SECONDS)
            self._threads = sum(threads.values())
            if self._threads or self.stopped:
                return
            if time.monotonic() >= give_up:
                remedy = f"Start some with `dask worker {self._address}` and repeat the command."
                raise CaseError.single(f"the Dask scheduler at {self._address} has no workers", remedy=remedy)
            if self.on_wait:
                self.on_wait()
            with letting_others_in():
                time.sleep(TICK_SECONDS)

    def _check_workers(self) -> None:
        for address, reply in self._run_everywhere(self._client).items():
            if isinstance(reply, OSError):
                continue  # It has just died, and the scheduler will drop it.
            if isinstance(reply, BaseException):
                log_error(reply, self._verbose)
                raise CaseError.single(
                    f"the Dask worker at {address} cannot run mldo",
                    remedy="Install the same versions of Python, Dask and mldo as here on every worker.",
                )
            _require_our_version(reply[0], f"the Dask worker at {address}")

    def _run_everywhere(self, client: Any, *arguments: Any) -> dict[str, Any]:
        async def ask() -> Any:
            return await client.run(self._enter, __version__, *arguments, on_error="return")

        return client.sync(ask, callback_timeout=(1 if arguments else 6) * CONNECT_SECONDS)

    def _stop_event(self, client: Any) -> Any:
        from distributed import Event

        return Event(self._name, client=client)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Dask reports a lost scheduler with many types of exception, some of them plain."""
        try:
            yield
        except CaseError:
            raise
        except Exception as error:
            raise self._connection_lost(error) from error

    def _connection_lost(self, error: BaseException) -> CaseError:
        log_error(error, self._verbose)
        return CaseError.single(
            f"lost contact with the Dask cluster at {self._address}",
            remedy="Check that the scheduler and its workers are running, and repeat the command.",
        )
