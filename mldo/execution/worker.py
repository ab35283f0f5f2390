"""One worker process, as its parent sees it."""

import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.util import Finalize
from typing import Any

from mldo.errors import CaseError
from mldo.execution.base import Lost, internal_error
from mldo.execution.child import FINISHED, NOTE, STARTED, Shared, serve
from mldo.execution.stopping import INTERRUPTED, STOP_SIGNALS

DEFAULT_START_METHOD = "fork" if sys.platform == "linux" else "spawn"

_START_ATTEMPTS = 3
# A longer gap between two looks at a worker may be Ctrl-Z or a sleeping laptop, and not a hang.
_LONGEST_COUNTED_GAP = 1.0
# Kills a spawned worker when the pipe from the parent closes, however the parent ended.
_GUARD = "import os, sys; sys.stdin.read(); os.kill(int(sys.argv[1]), 9)"

_starting = threading.RLock()


def unpack(answer: bytes | Lost, verbose: bool) -> Any:
    """The outcome in a worker's answer. Raises the task's CaseError."""
    if isinstance(answer, Lost):
        return answer
    try:
        outcome = pickle.loads(answer)
    except Exception as error:
        return Lost(internal_error(error, verbose))
    if isinstance(outcome, CaseError):
        raise outcome
    return outcome


class Worker:
    """Runs one task at a time in a process that starts on demand, and again after a crash."""

    def __init__(self, start_method: str, verbose: bool) -> None:
        self.connection: Any = None
        self._start_method = start_method
        self._verbose = verbose
        self._context: Any = multiprocessing.get_context(start_method)
        self._shared = self._context.RawValue(Shared)
        self._process: Any = None
        self._end: Callable[[], Any] = lambda: None
        self._request = b""
        self._timeout = math.inf
        self._attempts = 0
        self._started = False
        self._beats = 0
        self._looked_at = 0.0
        self._silent_for = 0.0

    def assign(self, request: bytes, timeout: float | None, deadline: float) -> None:
        """Hand over a pickled (function, task). `deadline` is on the monotonic clock."""
        self._shared.deadline = deadline
        self._shared.interrupted = False
        self._timeout = math.inf if timeout is None else timeout
        self._request = request
        self._attempts = 0
        self._send()

    def ask_to_stop(self, reason: str) -> None:
        if reason == INTERRUPTED:
            self._shared.interrupted = True
        else:
            self._shared.deadline = -math.inf

    def poll(self, on_note: Callable[[Any], None] | None = None) -> bytes | Lost | None:
        """The task's answer, for `unpack`, or None while it runs."""
        # Looked at first: what a worker sent before it died is then sure to be read below.
        alive = self._process.is_alive()
        read_until = time.monotonic() + 0.05  # A chatty task must not starve the others.
        while (message := self._receive()) is not None:
            kind, body = message[:1], message[1:]
            if kind == FINISHED:
                return body
            if kind == STARTED:
                self._started = True
            elif kind == NOTE:
                if on_note:
                    on_note(pickle.loads(body))
            else:
                alive = False
                break
            if alive and time.monotonic() > read_until:
                break
        if not alive:
            return self._after_death()
        if self._silence() > self._timeout:
            self.kill()
            return Lost(f"hung: no sign of life for {self._timeout:g} s")
        return None

    def kill(self) -> None:
        self._end()
        self._process = None

    def _receive(self) -> bytes | None:
        """The next message: None if there is none yet, empty if there will be no more."""
        try:
            return self.connection.recv_bytes() if self.connection.poll() else None
        except (EOFError, OSError):
            return b""

    def _silence(self) -> float:
        now, beats = time.monotonic(), self._shared.beats
        if beats != self._beats or not self._started:
            self._silent_for = 0.0
        else:
            self._silent_for += min(now - self._looked_at, _LONGEST_COUNTED_GAP)
        self._looked_at, self._beats = now, beats
        return self._silent_for

    def _after_death(self) -> Lost | None:
        process = self._process
        self.kill()
        cause = _describe_exit(process.exitcode)
        if self._started:
            return Lost(f"the worker crashed ({cause})")
        if self._attempts >= _START_ATTEMPTS:
            remedy = "In a script, call mldo under `if __name__ == '__main__':`."
            raise CaseError.single(f"worker processes end as soon as they start ({cause})", remedy=remedy)
        self._send()  # It died while idle, which is not this task's fault.
        return None

    def _send(self) -> None:
        self._attempts += 1
        self._started = False
        self._beats = -1  # The next look starts the count of silence afresh.
        if self._process is None:
            try:
                self._start()
            except OSError as error:
                message = f"cannot start a worker process: {error.strerror or error}"
                raise CaseError.single(message, remedy="Lower --jobs, or close other programs.") from error
        with suppress(OSError):  # `poll` deals with a dead worker.
            self.connection.send_bytes(self._request)

    def _start(self) -> None:
        forked = self._start_method == "fork"
        self.connection, theirs = self._context.Pipe()
        process = self._context.Process(
            target=serve, args=(theirs, self._shared, self._verbose, os.getpid() if forked else None)
        )
        with theirs, _children_allowed(), _stop_signals_blocked():
            process.start()
        guards: list[subprocess.Popen[bytes]] = []
        self._process = process
        # Also runs at exit, where multiprocessing would else wait for an unclosed worker forever.
        self._end = Finalize(self, _end, (process, self.connection, guards), exitpriority=10)
        if not forked:
            guards.append(
                subprocess.Popen(
                    [sys.executable, "-I", "-S", "-c", _GUARD, str(process.pid)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            )


def _end(process: Any, connection: Any, guards: list[subprocess.Popen[bytes]]) -> None:
    process.kill()
    for guard in guards:
        guard.kill()
        guard.communicate()
    process.join()
    connection.close()


def _describe_exit(code: int | None) -> str:
    if code is not None and code < 0:
        with suppress(ValueError):
            return signal.Signals(-code).name
    return f"exit status {code}"


@contextmanager
def _children_allowed() -> Iterator[None]:
    """Dask and Pool workers are daemons, barred from having children lest they orphan them. We do not."""
    this = multiprocessing.current_process()
    with _starting:
        daemon, this.daemon = this.daemon, False
        try:
            yield
        finally:
            this.daemon = daemon


@contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    """The child keeps the mask: it covers its start-up, and solvers that install their own handler."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
