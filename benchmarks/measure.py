"""Measure a command as a whole process: wall time, CPU time and peak memory. Needs Linux."""

import contextlib
import ctypes
import os
import platform
import select
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

SINGLE_THREADED = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
PR_SET_CHILD_SUBREAPER = 36
STRAGGLER_GRACE_SECONDS = 1.0


@dataclass(frozen=True)
class Measurement:
    """One run. `cpu_seconds` adds up the command and its descendants; `peak_mb` is that of the largest."""

    wall_seconds: float
    cpu_seconds: float
    peak_mb: float
    exit_status: int
    timed_out: bool
    stdout: str
    stderr: str


def measure(
    command: Sequence[str | Path],
    *,
    timeout: float,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
) -> Measurement:
    """Run `command` with one BLAS thread and `env` added to the environment. Nothing it starts outlives it.

    Linux starts a child's peak memory at its parent's, so call this from a process that is still small.
    """
    # Adopt orphans, such as a fork server and its workers, whose CPU time and memory would go uncounted.
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        started = time.perf_counter()
        process = subprocess.Popen(
            command,
            cwd=cwd,
            env={**os.environ, **SINGLE_THREADED, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            process_group=0,
        )
        finished = False
        try:
            finished = _ends_within(process.pid, timeout)
            wall_seconds = time.perf_counter() - started
        finally:
            cpu_seconds, peak_mb = _reap_group(process, STRAGGLER_GRACE_SECONDS if finished else 0)
        stdout.seek(0)
        stderr.seek(0)
        return Measurement(
            wall_seconds=wall_seconds,
            cpu_seconds=cpu_seconds,
            peak_mb=peak_mb,
            exit_status=process.returncode,
            timed_out=not finished,
            stdout=stdout.read().decode(errors="replace"),
            stderr=stderr.read().decode(errors="replace"),
        )


def describe_hardware() -> str:
    """Processor, usable cores, memory and system, in one line."""
    cpuinfo = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(":")[2].strip() for line in cpuinfo if line.startswith("model name"))
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    cores = len(os.sched_getaffinity(0))
    return f"{next(names, 'unnamed processor')}, {cores} cores, {memory:.0f} GiB, Linux {platform.machine()}"


def _ends_within(pid: int, timeout: float) -> bool:
    """Wait without reaping, which would discard the record of what the process used."""
    handle = os.pidfd_open(pid)
    try:
        return bool(select.select([handle], [], [], timeout)[0])
    finally:
        os.close(handle)


def _reap_group(process: subprocess.Popen[bytes], grace_seconds: float) -> tuple[float, float]:
    """Collect the CPU seconds and peak MB of the process's group, killing what runs past the grace."""
    deadline = time.perf_counter() + grace_seconds
    cpu_seconds, peak_kib = 0.0, 0
    while True:
        if time.perf_counter() >= deadline:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        try:
            pid, status, usage = os.wait4(-process.pid, os.WNOHANG)
        except ChildProcessError:
            return cpu_seconds, peak_kib * 1024 / 1e6
        if pid == 0:
            time.sleep(0.01)
            continue
        cpu_seconds += usage.ru_utime + usage.ru_stime
        peak_kib = max(peak_kib, usage.ru_maxrss)
        if pid == process.pid:
            process.returncode = os.waitstatus_to_exitcode(status)
