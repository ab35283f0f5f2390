"""What `mldo check` does: solves every case and scenario that has an `expected` block, and compares."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from mldo.case.layers import fragments_in
from mldo.case.load import Case, load_case
from mldo.case.nodes import place
from mldo.errors import CaseError, Where, suggest
from mldo.execution import InlineExecutor, Runner, Stats
from mldo.expr.parser import parse
from mldo.model.problem import problem_of
from mldo.numerics.outcome import STOPPED
from mldo.results.file import RESULT_FORMAT, ResultData
from mldo.studies.check.figures import Comparison, Row
from mldo.studies.design import design
from mldo.studies.pareto.front import Front
from mldo.version import __version__

_OF_DESIGN = ("status", "objective", "choices", "decisions", "outputs")
_ADD_FIGURES = "Add for example `expected: {objective: 12.5, tolerance: 0.3 %}`."


@dataclass(frozen=True)
class Entry:
    """The outcome of one check. Its fields but the last are keys of the result."""

    case: str
    scenario: str | None
    status: Literal["error", "failed", "stopped", "passed", "skipped"]
    reason: str | None = None
    study: str = "solve"
    source: str | None = None
    figures: tuple[Row, ...] = ()
    seconds: float = 0.0
    stats: Stats = Stats()


@dataclass(frozen=True)
class Check:
    case: Case
    study: str  # solve, pareto or fit
    method: str
    seed: int

    @property
    def unfinished(self) -> Entry:
        source = self.case.data["expected"].get("source")
        case, source = self.case, source and str(source)
        return Entry(case.path, case.scenario, "stopped", STOPPED.reason, self.study, source)

    def lost(self, reason: str) -> Entry:
        return replace(self.unfinished, status="failed", reason=reason)


def check(
    paths: Sequence[str | Path],
    runner: Runner,
    scenarios: Collection[str] = (),
    method: str = "auto",
    seed: int = 0,
    effort: float | None = None,
) -> ResultData:
    """A file with faults is one entry with the status `error`, and does not keep the others from running."""
    listed = _listed(paths, scenarios, method, seed, effort)
    checks = [item for item in listed if isinstance(item, Check)]
    if len(checks) == 1:  # it gets all the workers
        found = {0: run_check(checks[0], runner)}
    else:
        found = runner.all(_run_alone, checks, "checking", Check.lost)
    results = (found.get(index) or each.unfinished for index, each in enumerate(checks))
    entries = [next(results) if isinstance(item, Check) else item for item in listed]
    statuses = {entry.status for entry in entries}
    return {
        "format": RESULT_FORMAT,
        "kind": "check",
        "status": next(status for status in ("error", "failed", "stopped", "passed") if status in statuses),
        "checks": [_as_data(entry) for entry in entries],
        "versions": {"mldo": __version__},
    }


def _as_data(entry: Entry) -> ResultData:
    data = {key: value for key, value in vars(entry).items() if key != "stats"}
    return data | {"figures": [vars(row) for row in entry.figures]}


def _listed(
    paths: Sequence[str | Path], wanted: Collection[str], method: str, seed: int, effort: float | None
) -> list[Check | Entry]:
    listed: list[Check | Entry] = []
    known: list[str] = []
    for file, is_named in _files(paths).items():
        try:
            base = load_case(file)
            known += base.scenarios
            cases = [] if wanted else [base]
            cases += [load_case(file, name) for name in base.scenarios if not wanted or name in wanted]
            cases = [case.with_effort(effort) for case in cases]
            checks = [each for case in cases for each in studies_of(case, method, seed, bool(wanted))]
            if not checks and is_named and not wanted:
                raise CaseError.single("the case has no `expected` block", Where(str(file)), _ADD_FIGURES)
            skipped = [] if wanted else [Entry(str(file), None, "skipped", "it has no `expected` block")]
            listed += checks or skipped
        except CaseError as error:
            listed.append(Entry(str(file), None, "error", str(error)))
    if any(isinstance(item, Entry) and item.status == "error" for item in listed):
        return listed
    for name in (name for name in wanted if name not in known):
        remedy = suggest(name, known, "" if known else "These cases have no scenarios.")
        raise CaseError.single(f"there is no scenario '{name}'", Where("--scenario"), remedy)
    if not any(isinstance(item, Check) for item in listed):
        where = Where(", ".join(map(str, paths)))
        message = "there is nothing to check: no case has an `expected` block"
        raise CaseError.single(message, where, _ADD_FIGURES)
    return listed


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


def studies_of(case: Case, method: str, seed: int, is_wanted: bool = False) -> Iterator[Check]:
    expected = case.data.get("expected")
    if expected is None:
        if is_wanted:
            message = f"the scenario '{case.scenario}' has no `expected` block"
            raise CaseError.single(message, Where(case.path), _ADD_FIGURES)
        return
    if expected.get("estimates") or (case.data.get("fit") and not _has_objective(case)):
        yield Check(case, "fit", method, seed)
    elif any(expected.get(key) for key in _OF_DESIGN):
        yield Check(case, "solve", method, seed)
    elif not expected.get("front"):
        raise CaseError.single("`expected` states nothing to compare", place(expected), _ADD_FIGURES)
    if expected.get("front"):
        yield Check(case, "pareto", method, seed)


def _has_objective(case: Case) -> bool:
    return any(each.get("objective") for each in (case.data, *(own for _, own in fragments_in(case.data))))


def _run_alone(task: Check) -> Entry:
    return run_check(task, Runner(InlineExecutor()))


def run_check(task: Check, runner: Runner) -> Entry:
    try:
        rows = tuple(_compare(task, runner))
    except CaseError as error:
        return replace(task.unfinished, status="error", reason=str(error))
    if runner.stop_reason:
        return task.unfinished
    entry = replace(task.unfinished, reason=None, figures=rows, seconds=runner.seconds, stats=runner.stats)
    return replace(entry, status="passed" if all(row.passed for row in rows) else "failed")


def _compare(task: Check, runner: Runner) -> Iterator[Row]:
    case, expected = task.case, task.case.data["expected"]
    comparison = Comparison(expected, problem_of(case).constants)
    if task.study == "solve":
        return comparison.of_design(design(case, runner, task.method, task.seed))
    if task.study == "fit":
        from mldo.studies.fit.fit import fit_case

        return comparison.of_fit(fit_case(case, runner, task.seed))
    front = Front(case, runner, task.method, task.seed)
    limits = front.limits_of([parse(text, text.where, case.declared) for text in expected["front"]])
    return comparison.of_front(front.trace(limits), limits)
