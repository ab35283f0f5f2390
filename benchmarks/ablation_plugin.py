"""The side of ablation.py that runs inside pytest. It also makes a test of each check of a case file."""

import json
import os
import time
from dataclasses import replace
from pathlib import Path

import pytest

from mldo.case.load import load_case
from mldo.execution import InlineExecutor, Runner
from mldo.execution.task import Link, linked
from mldo.model import problem
from mldo.model.settings import Settings
from mldo.numerics.nlp.nlp import SolveLog
from mldo.studies.check.check import run_check, studies_of

SCRATCH = Path(os.environ["ABLATION"])
ORDERS = json.loads((SCRATCH / "orders.json").read_text())


def checks():
    for given in map(Path, ORDERS["cases"]):
        for path in sorted(given.rglob("*.yaml")) if given.is_dir() else [given]:
            for scenario in (None, *load_case(path).scenarios):
                for task in studies_of(load_case(path, scenario), "auto", 0):
                    yield pytest.param(task, id="-".join(filter(None, (path.stem, scenario, task.study))))


@pytest.mark.parametrize("task", list(checks()))
def test_check(task):
    assert run_check(task, Runner(InlineExecutor())).status == "passed"


def pytest_collection_modifyitems(items):
    if "" not in (limits := ORDERS["limits"]):
        items[:] = sorted(
            (item for item in items if item.nodeid in limits), key=lambda item: limits[item.nodeid]
        )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Forked workers inherit the patches, and add to the same file of events."""
    path, began, item.has_passed = SCRATCH / f"events-{os.getpid()}", time.monotonic(), True
    limit = ORDERS["limits"].get(item.nodeid) or ORDERS["limits"][""]
    read_settings, uses, count = problem.read_settings, Settings.uses, SolveLog.count
    with path.open("w", buffering=1) as events, pytest.MonkeyPatch.context() as patch:

        def switched_off(*arguments):
            settings = read_settings(*arguments)
            return replace(settings, switched_off=(*settings.switched_off, ORDERS["off"]))

        def noting_use(settings, name):
            print(name, file=events)
            return uses(settings, name)

        def noting_work(log, stats):
            print(0 if log.parent else stats.iterations, file=events)
            count(log, stats)

        patch.setattr(problem, "read_settings", switched_off)
        patch.setattr(Settings, "uses", noting_use)
        patch.setattr(SolveLog, "count", noting_work)
        with linked(Link(stopped=lambda: "time limit" if time.monotonic() > began + limit else None)):
            result = yield
    lines = path.read_text().splitlines()
    record = {"problem": item.nodeid, "passed": item.has_passed, "seconds": time.monotonic() - began}
    record["acted"] = sorted({line for line in lines if not line.isdecimal()})
    record["work"] = sum(int(line) for line in lines if line.isdecimal())
    with (SCRATCH / "records.jsonl").open("a") as records:
        records.write(json.dumps(record) + "\n")
    return result


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    item.has_passed &= not report.failed
    return report
