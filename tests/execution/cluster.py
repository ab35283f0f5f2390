"""A real Dask scheduler and workers, each a process of its own, on the loopback interface only.

from execution.cluster import dask_cluster

with dask_cluster() as cluster:
    solve(case, scheduler=cluster.address)
"""

import json
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from execution.toys import environment, eventually

# Dask serves its health pages even without a dashboard, by default on every interface.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# `python -m`, except that Dask is told its own address instead of probing for a route to find it.
LAUNCH = """
import runpy, distributed.utils
distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"
runpy.run_module("distributed.cli.dask_{program}", run_name="__main__", alter_sys=True)
"""


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self.workers = []

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.start("scheduler", ["--port", "0", "--scheduler-file", str(file)])

        def listening():
            assert self.scheduler.poll() is None, (self.folder / "log").read_text()
            with suppress(OSError, ValueError):
                self.address = json.loads(file.read_text())["address"]
                return True
            return False

        eventually(listening)

    def add_workers(self, count, threads=1, import_first=None):
        """Start workers, and wait until the scheduler knows them. None is restarted if killed."""
        from distributed import Client

        options = [self.address, "--nthreads", str(threads), "--no-nanny", "--memory-limit", "0"]
        self.workers += [self.start("worker", options, import_first) for _ in range(count)]
        with Client(self.address, set_as_default=False) as client:
            eventually(lambda: len(client.nthreads()) == len(self.workers))

    def kill_worker(self, worker=None):
        worker = worker or self.workers[0]
        self.workers.remove(worker)
        worker.kill()
        worker.wait()

    def worker_running(self, process_id):
        """The Dask worker behind the process that a task runs in."""
        parent = psutil.Process(process_id).ppid()
        return next(worker for worker in self.workers if worker.pid == parent)

    def start(self, program, options, import_first=None):
        settings = {
            "DASK_TEMPORARY_DIRECTORY": str(self.folder),
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
            "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
        }
        with (self.folder / "log").open("a") as log:
            # In a folder of their own, where no relative path of the client leads anywhere.
            process = subprocess.Popen(
                [sys.executable, "-c", LAUNCH.format(program=program), *options, *LOOPBACK],
                env=environment(import_first) | settings,
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process


@contextmanager
def empty_cluster():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        cluster = Cluster(Path(folder))
        try:
            yield cluster
        finally:
            for process in cluster.processes:
                process.kill()
                process.wait()


@contextmanager
def dask_cluster(workers=2, threads=1):
    with empty_cluster() as cluster:
        cluster.start_scheduler()
        cluster.add_workers(workers, threads)
        yield cluster
