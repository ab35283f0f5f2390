"""The inside of a worker process."""

import ctypes
import faulthandler
import os
import pickle
import signal
import sys
import time
from contextlib import suppress
from typing import Any

from mldo.errors import CaseError
from mldo.execution.base import Lost, internal_error
from mldo.execution.stopping import INTERRUPTED, STOP_SIGNALS, TIME_LIMIT
from mldo.execution.task import Link, linked

# The first byte of each message to the parent.
STARTED, NOTE, FINISHED = b"s", b"n", b"f"

_PR_SET_PDEATHSIG = 1


class Shared(ctypes.Structure):
    """Memory shared with the parent. It has no lock, which a killed worker could leave held."""

    _fields_ = [("deadline", ctypes.c_double), ("beats", ctypes.c_uint32), ("interrupted", ctypes.c_bool)]


def serve(connection: Any, shared: Shared, verbose: bool, forked_from: int | None) -> None:
    """Answer each pickled (function, task) with its pickled outcome, until killed."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    if forked_from is not None:
        die_with(forked_from)
    _redirect_output(verbose)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # The other cores have workers of their own.
    with linked(_link_to_parent(connection, shared, verbose)), suppress(EOFError, OSError):
        while True:
            request = connection.recv_bytes()
            connection.send_bytes(STARTED)
            connection.send_bytes(FINISHED + _perform(request, shared, verbose))


def _perform(request: bytes, shared: Shared, verbose: bool) -> bytes:
    try:
        function, task = pickle.loads(request)
        shared.beats += 1  # Unpickling may have imported a lot.
        try:
            return pickle.dumps(function(task))
        except CaseError as error:
            return pickle.dumps(error)
    except BaseException as error:
        return pickle.dumps(Lost(internal_error(error, verbose)))
    finally:
        if verbose and os.name == "posix":
            ctypes.CDLL(None).fflush(None)  # Workers end by being killed, which flushes nothing.


def _link_to_parent(connection: Any, shared: Shared, verbose: bool) -> Link:
    def stopped() -> str | None:
        if shared.interrupted:
            return INTERRUPTED
        return TIME_LIMIT if time.monotonic() >= shared.deadline else None

    def note(value: Any) -> None:
        with suppress(Exception):  # A progress report is not worth a task.
            connection.send_bytes(NOTE + pickle.dumps(value))

    def heartbeat() -> None:
        shared.beats += 1

    return Link(stopped, note, heartbeat, verbose)


def die_with(parent: int) -> None:
    """Have Linux kill us with the parent. A watching thread would starve while C code holds the GIL."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def _redirect_output(verbose: bool) -> None:
    if not verbose:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        faulthandler.disable()  # It may hold its own copy of the terminal.
    os.dup2(2, 1)
    sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
