"""The side of the cluster executor that runs inside a Dask worker.

Each Dask thread only supervises a process of its own. So no two solves share a process (CasADi is
not thread-safe), a hung one can be killed, and an abort leaves the Dask worker standing.
"""

import pickle
import threading
import time
from multiprocessing.connection import wait

from mldo.errors import CaseError
from mldo.execution.base import TICK_SECONDS, Lost
from mldo.execution.stopping import INTERRUPTED, TIME_LIMIT
from mldo.execution.worker import Worker

# A client that was killed cannot release its idle processes, so they expire.
_IDLE_SECONDS = 30.0

_lock = threading.Lock()
_idle: dict[Worker, tuple[str, threading.Timer]] = {}


def supervise(
    run: str, request: bytes, timeout: float | None, seconds_left: float, verbose: bool
) -> bytes | None:
    """The pickled outcome of a pickled (function, task), or None if the run no longer wants it."""
    import distributed

    deadline = time.monotonic() + seconds_left
    host = distributed.get_worker()
    state = host.state.tasks.get(host.get_current_task())
    stop = distributed.Event(run)
    if stop.is_set():
        return None
    worker = _take(run) or Worker("spawn", verbose)
    answer = None
    try:
        worker.assign(request, timeout, deadline)
        next_check = time.monotonic() + TICK_SECONDS
        while (answer := worker.poll()) is None:
            if time.monotonic() >= next_check:
                # Dask cannot interrupt a thread. It only marks a task whose client let go of it or died.
                if state is None or state.state == "cancelled":
                    return None
                if stop.is_set():
                    worker.ask_to_stop(TIME_LIMIT if time.monotonic() >= deadline else INTERRUPTED)
                next_check = time.monotonic() + TICK_SECONDS
            wait([worker.connection], TICK_SECONDS)
    except CaseError as error:
        return pickle.dumps(error)
    finally:
        if answer is None:
            worker.kill()
    _keep(run, worker)
    return pickle.dumps(answer) if isinstance(answer, Lost) else answer


def release(run: str) -> None:
    """End the idle processes of a run."""
    while worker := _take(run):
        worker.kill()


def _take(run: str) -> Worker | None:
    with _lock:
        for worker, (owner, expiry) in _idle.items():
            if owner == run:
                expiry.cancel()
                del _idle[worker]
                return worker
    return None


def _keep(run: str, worker: Worker) -> None:
    expiry = threading.Timer(_IDLE_SECONDS, _expire, (worker,))
    expiry.daemon = True
    with _lock:
        _idle[worker] = run, expiry
    expiry.start()


def _expire(worker: Worker) -> None:
    with _lock:
        unused = _idle.pop(worker, None)
    if unused:
        worker.kill()
