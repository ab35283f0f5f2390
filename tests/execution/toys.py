"""Toy tasks, in a module that spawned and remote workers can import."""

import ctypes
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from mldo.errors import CaseError
from mldo.execution import heartbeat, note, should_stop
from mldo.version import __version__

TESTS = Path(__file__).parents[1]
INTERNAL_ERROR = (
    f"an internal error in mldo {__version__}; please report it, with the case file and the log "
    "that --verbose prints"
)
_seen = []


def call(task):
    """Run a (function, *arguments), so that one run can mix behaviours."""
    return task[0](*task[1:])


def square(x):
    return x * x


def remember(x):
    _seen.append(x)
    return list(_seen)


def pid(_=None):
    return os.getpid()


def die(number):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.kill(os.getpid(), number)


def fail():
    raise ValueError("two\nlines")


def refuse(_=None):
    raise CaseError.single("no such unit", remedy="Add it.")


def unpicklable():
    return lambda: None


def announce(path):
    """Leave this process's id in a file, all at once."""
    if path:
        Path(f"{path}.part").write_text(str(os.getpid()))
        os.replace(f"{path}.part", path)


def hang(path=None):
    """Sit in C code, holding the GIL."""
    announce(path)
    while True:
        ctypes.PyDLL(None).sleep(100)


def hang_until_retried(path):
    tried = Path(f"{path}.tried")
    if tried.exists():
        return "retried"
    tried.touch()
    return hang(path)


def work_until_stopped(path=None):
    announce(path)
    while not should_stop():
        time.sleep(0.01)
    return "best so far"


def beat_for(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        heartbeat()
        time.sleep(0.02)
    return "healthy"


def await_file(path):
    eventually(Path(path).exists)
    return "found"


def tell(value):
    note(value)
    return value


def shout(_=None):
    print("from print")
    print("from stderr", file=sys.stderr)
    os.write(1, b"from descriptor\n")
    ctypes.CDLL(None).printf(b"from C")


def log_call(task):
    path, x = task
    with open(path, "a") as log:
        log.write(f"{x}\n")
    return {"square": x * x}


def eventually(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(0.02)


def is_gone(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def announced(path):
    eventually(Path(path).exists)
    return int(Path(path).read_text())


def interrupt():
    signal.raise_signal(signal.SIGINT)


def environment(*first):
    """An environment in which a new interpreter imports the checkout and the test helpers."""
    folders = [*first, TESTS.parent, TESTS, os.environ.get("PYTHONPATH")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(str(folder) for folder in folders if folder)}


@contextmanager
def script(code):
    """Run Python code in a process group of its own, as a shell would."""
    prelude = "from mldo.execution import *\nfrom execution.toys import *\n"
    with subprocess.Popen(
        [sys.executable, "-c", prelude + code],
        env=environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()
