import signal
import socket
import sys

import pytest
from execution import toys
from execution.cluster import dask_cluster
from execution.toys import announced, call, eventually, is_gone, script, square

from mldo.errors import CaseError
from mldo.execution import Lost, open_executor, stopping
from mldo.execution import cluster as cluster_module


@pytest.fixture(scope="module")
def cluster():
    with dask_cluster() as running:
        yield running


def test_same_outcomes_as_a_local_run(cluster):
    tasks = [(toys.die, signal.SIGABRT), (toys.fail,), (toys.hang,), *((square, x) for x in range(10))]
    with open_executor(scheduler=cluster.address) as executor:
        outcomes = dict(executor.run(call, tasks, timeout=1))
        with pytest.raises(CaseError, match="no such unit"):
            list(executor.run(toys.refuse, [0]))
        pids = set(dict(executor.run(toys.pid, range(8))).values())
        assert len(pids) <= 2
    assert all(map(is_gone, pids))
    assert outcomes == {
        0: Lost("the worker crashed (SIGABRT)"),
        1: Lost(toys.INTERNAL_ERROR),
        2: Lost("hung: no sign of life for 1 s"),
        **{x + 3: x**2 for x in range(10)},
    }
    assert all(worker.poll() is None for worker in cluster.workers)


def test_ctrl_c_keeps_the_best_so_far_and_kills_the_rest(cluster, tmp_path):
    tasks = [(toys.work_until_stopped, tmp_path / "a"), (toys.hang, tmp_path / "b"), (square, 2)]
    with open_executor(scheduler=cluster.address) as executor:

        def interrupt_once_both_run():
            if (tmp_path / "a").exists() and (tmp_path / "b").exists() and not executor.stopped:
                toys.interrupt()

        executor.on_wait = interrupt_once_both_run
        assert list(executor.run(call, tasks)) == [(0, "best so far")]
        assert (executor.stopped, list(executor.run(square, [1]))) == ("interrupted", [])
    eventually(lambda: is_gone(announced(tmp_path / "b")))


def test_time_limit(cluster, monkeypatch):
    monkeypatch.setattr(stopping, "GRACE_SECONDS", 60)
    with open_executor(1, cluster.address, time_limit=2) as executor:
        assert list(executor.run(toys.work_until_stopped, [None] * 3)) == [(0, "best so far")]
        assert executor.stopped == "time limit"


def test_a_killed_client_leaves_no_task_running(cluster, tmp_path):
    path = str(tmp_path / "pid")
    with script(f"list(open_executor(scheduler={cluster.address!r}).run(hang, [{path!r}]))") as process:
        pid = announced(path)
        process.kill()
        eventually(lambda: is_gone(pid))


def test_killed_workers(tmp_path):
    marker = tmp_path / "pid"

    def kill_its_worker():
        if marker.exists():
            pid = announced(marker)
            marker.unlink()
            cluster.kill_worker(cluster.worker_running(pid))
            eventually(lambda: is_gone(pid))

    with dask_cluster() as cluster, open_executor(scheduler=cluster.address) as executor:
        executor.on_wait = kill_its_worker
        tasks = [(toys.hang_until_retried, marker), (square, 2), (square, 3)]
        assert dict(executor.run(call, tasks)) == {0: "retried", 1: 4, 2: 9}
        assert len(cluster.workers) == 1

        cluster.add_workers(2)
        outcomes = dict(executor.run(call, [(toys.hang, marker), (square, 4)]))
        assert outcomes == {0: Lost("every Dask worker that took this task died"), 1: 16}


def test_unusable_clusters(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "FIRST_WORKER_SECONDS", 0.1)
    with dask_cluster(workers=0) as cluster:
        with pytest.raises(CaseError, match="has no workers"):
            open_executor(scheduler=cluster.address)
        for name, version, message in [("a", None, "has no mldo"), ("b", "0.0.1", "has mldo 0.0.1")]:
            package = tmp_path / name / "mldo"
            package.mkdir(parents=True)
            (package / "__init__.py").write_text("" if version else "raise ImportError")
            (package / "version.py").write_text(f"__version__ = {version!r}")
            cluster.add_workers(1, import_first=package.parent)
            with pytest.raises(CaseError, match=message):
                open_executor(scheduler=cluster.address)
            cluster.kill_worker()


def test_threads_get_a_process_each_and_a_dead_scheduler_is_reported(tmp_path):
    paths = [str(tmp_path / name) for name in "ab"]
    with (
        dask_cluster(workers=1, threads=2) as cluster,
        script(f"""
try:
    with open_executor(scheduler={cluster.address!r}) as executor:
        list(executor.run(hang, {paths!r}))
except CaseError as error:
    print(error)
""") as process,
    ):
        assert announced(paths[0]) != announced(paths[1])
        cluster.scheduler.kill()
        out, err = process.communicate(timeout=120)
    assert "lost contact" in out
    assert "Traceback" not in err


def test_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    before = signal.getsignal(signal.SIGINT)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(CaseError, match="cannot reach"):
            open_executor(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert signal.getsignal(signal.SIGINT) == before


@pytest.mark.parametrize("address", ["", "tcp://", "8786"])
def test_malformed_address(address):
    with pytest.raises(CaseError, match="tcp://HOST:PORT"):
        open_executor(scheduler=address)


def test_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(CaseError, match=r"\.\[cluster\]"):
        open_executor(scheduler="")
