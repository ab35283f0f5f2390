"""What `mldo check` does: solves every case and scenario that has an `expected` block, and compares."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mldo.case.load import Case, load_case
from mldo.case.nodes import place
from mldo.errors import CaseError, Where, suggest
from mldo.execution import Executor, InlineExecutor, Lost
from mldo.expr.parser import parse
from mldo.results.envelope import RESULT_FORMAT
from mldo.search.jobs import problem_of
from mldo.search.search import SILENCE, Progress
from mldo.studies.check.figures import Comparison, Row
from mldo.studies.design import design
from mldo.studies.pareto.front import Front
from mldo.version import __version__

Entry = dict[str, Any]  # the outcome of one check

_OF_DESIGN = ("status", "objective", "choices", "decisions", "outputs")
_ADD_FIGURES = "Add for example `expected: {objective: 12.5, tolerance: 0.3 %}`."


@dataclass(frozen=True)
class _Check:
    case: Case
    study: str  # solve or pareto
    method: str
    seed: int

    def entry(self, status: str, reason: str | None = None) -> Entry:
        source = self.case.data["expected"].get("source")
        stated = {"study": self.study, "source": source and str(source)}
        return _entry(self.case.path, self.case.scenario, status, reason) | stated


def _entry(file: str | Path, scenario: str | None, status: str, reason: str | None) -> Entry:
    entry = {"case": str(file), "scenario": scenario, "study": "solve", "source": None}
    return entry | {"status": status, "reason": reason, "figures": [], "seconds": 0.0}


def check(
    paths: Sequence[str | Path],
    executor: Executor,
    scenarios: Collection[str] = (),
    method: str = "auto",
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    """A file with faults is one entry with the status `error`, and does not keep the others from running."""
    plan = _plan(paths, scenarios, method, seed)
    places = [index for index, item in enumerate(plan) if isinstance(item, _Check)]
    checks = [item for item in plan if isinstance(item, _Check)]
    entries = [
        item.entry("stopped", "the run was stopped before this was solved")
        if isinstance(item, _Check)
        else item
        for item in plan
    ]
    if len(checks) == 1:
        entries[places[0]] = _run(checks[0], executor, progress)
    else:
        tell = progress or (lambda _: None)
        tell(Progress("checking", 0, len(checks)))
        for done, (index, found) in enumerate(executor.run(_run_alone, checks, SILENCE), 1):
            entries[places[index]] = (
                checks[index].entry("failed", found.reason) if isinstance(found, Lost) else found
            )
            tell(Progress("checking", done, len(checks)))
    statuses = {entry["status"] for entry in entries}
    return {
        "format": RESULT_FORMAT,
        "kind": "check",
        "status": next(status for status in ("error", "failed", "stopped", "passed") if status in statuses),
        "checks": entries,
        "versions": {"mldo": __version__},
    }


def _plan(
    paths: Sequence[str | Path], wanted: Collection[str], method: str, seed: int
) -> list[_Check | Entry]:
    plan: list[_Check | Entry] = []
    known: list[str] = []
    for file, is_named in _files(paths).items():
        try:
            base = load_case(file)
            known += base.scenarios
            cases = [] if wanted else [base]
            cases += [load_case(file, name) for name in base.scenarios if not wanted or name in wanted]
            checks = [_Check(case, study, method, seed) for case in cases for study in _studies(case, wanted)]
            if not checks and is_named and not wanted:
                raise CaseError.single("the case has no `expected` block", Where(str(file)), _ADD_FIGURES)
            plan += checks or (
                [] if wanted else [_entry(file, None, "skipped", "it has no `expected` block")]
            )
        except CaseError as error:
            plan.append(_entry(file, None, "error", str(error)))
    has_errors = any(isinstance(item, dict) and item["status"] == "error" for item in plan)
    for name in wanted:
        if name not in known and not has_errors:
            remedy = suggest(name, known, "" if known else "These cases have no scenarios.")
            raise CaseError.single(f"there is no scenario '{name}'", Where("--scenario"), remedy)
    if not has_errors and not any(isinstance(item, _Check) for item in plan):
        where = Where(", ".join(map(str, paths)))
        raise CaseError.single(
            "there is nothing to check: no case has an `expected` block", where, _ADD_FIGURES
        )
    return plan


def _files(paths: Sequence[str | Path]) -> dict[Path, bool]:
    """Each file once, and whether it was named rather than found in a folder."""
    files: dict[Path, bool] = {}
    for path in map(Path, paths):
        if not path.is_dir():
            files[path] = True
            continue
        for file in sorted(path.rglob("*")):
            is_hidden = any(part.startswith(".") for part in file.relative_to(path).parts)
            if file.suffix.lower() in (".yaml", ".yml") and file.is_file() and not is_hidden:
                files.setdefault(file, False)
    return files


def _studies(case: Case, wanted: Collection[str]) -> Iterator[str]:
    expected = case.data.get("expected")
    if expected is None:
        if wanted:
            message = f"the scenario '{case.scenario}' has no `expected` block"
            raise CaseError.single(message, Where(case.path), _ADD_FIGURES)
        return
    if any(expected.get(key) for key in _OF_DESIGN):
        yield "solve"
    elif not expected.get("front"):
        raise CaseError.single("`expected` states nothing to compare", place(expected), _ADD_FIGURES)
    if expected.get("front"):
        yield "pareto"


def _run_alone(task: _Check) -> Entry:
    return _run(task, InlineExecutor(), None)


def _run(task: _Check, executor: Executor, progress: Callable[[Progress], None] | None) -> Entry:
    began = time.monotonic()
    try:
        rows = _compare(task, executor, progress)
    except CaseError as error:
        return task.entry("error", str(error))
    if executor.stopped:
        return task.entry("stopped", "the run was stopped before this was solved")
    status = "passed" if all(row["passed"] for row in rows) else "failed"
    return task.entry(status) | {"figures": rows, "seconds": round(time.monotonic() - began, 3)}


def _compare(task: _Check, executor: Executor, progress: Callable[[Progress], None] | None) -> list[Row]:
    case, expected = task.case, task.case.data["expected"]
    comparison = Comparison(expected, problem_of(case).constants)
    if task.study == "solve":
        return list(comparison.of_design(design(case, executor, task.method, task.seed, progress)))
    front = Front(case, method=task.method, seed=task.seed)
    limits = front.limits_of([parse(text, text.where, case.declared) for text in expected["front"]])
    return list(comparison.of_front(front.trace(executor, progress, limits=limits), limits))
