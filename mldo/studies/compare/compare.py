"""What `mldo compare` does: solves the cases of a line-up, and sets each result against the baseline."""

from dataclasses import asdict, dataclass

import msgspec

from mldo.case.load import Case
from mldo.errors import CaseError, Where
from mldo.execution import InlineExecutor, Runner, Stats
from mldo.expr.units import rounded
from mldo.numerics.outcome import STOPPED, Status
from mldo.results.envelope import search_entry, versions
from mldo.results.file import RESULT_FORMAT, ResultData
from mldo.studies.compare.conversion import CommonUnits, are_alike, converter
from mldo.studies.compare.gain import Gain, gain_of
from mldo.studies.compare.lineup import Contender, Request
from mldo.studies.compare.record import Inputs, Record, record_of
from mldo.studies.design import design

_LOCAL = "A solve of a nonconvex problem gives the best local optimum found, so a true gain may differ."
_EXPECTED = "{} is a design under uncertainty: its objective and outputs are expected values."
_ROBUST = "{} is a robust design: its objective is an expected value, and the rest is that of one batch."
_DOUBT = "Some structures of {} could not be solved, and one of them may be better."
_UNCHANGED = "--set and --fix have changed the cases, and not the saved results."


@dataclass(frozen=True)
class Solved:
    result: ResultData | None
    reason: str | None = None  # why there is none
    stats: Stats = Stats()


@dataclass(frozen=True)
class Task:
    case: Case
    method: str
    seed: int

    def lost(self, reason: str) -> Solved:
        return Solved(None, reason)


def solve_task(task: Task) -> Solved:
    return _solved(task, Runner(InlineExecutor()))


def _solved(task: Task, runner: Runner) -> Solved:
    try:
        return Solved(design(task.case, runner, task.method, task.seed), stats=runner.stats)
    except CaseError as error:  # One that shows only in the search must not cost the other cases.
        fault = error.faults[0]
        return task.lost(fault.message + (f" ({fault.where})" if fault.where else ""))


def compare(contenders: list[Contender], request: Request, runner: Runner) -> ResultData:
    cases = [each.content for each in contenders if isinstance(each.content, Case)]
    fresh = _records(cases, request, runner)
    in_turn = iter(fresh)
    records = [next(in_turn) if isinstance(each.content, Case) else each.content for each in contenders]
    units = CommonUnits()
    entries = [
        _entry(each, record, records[0], units) for each, record in zip(contenders, records, strict=True)
    ]
    entries[0] |= asdict(Gain())
    status, reason = _conclusion(records, fresh, runner.stop_reason)
    return {
        "format": RESULT_FORMAT,
        "kind": "compare",
        "name": records[0].name if len({each.name for each in records}) == 1 else "Comparison",
        "status": status.value,
        "reason": reason,
        "baseline": contenders[0].label,
        "entries": entries,
        "search": search_entry(runner, request.method, request.seed),
        "notes": _notes(contenders, records, request),
        "inputs": _inputs(cases, request),
        "versions": versions(),
    }


def _records(cases: list[Case], request: Request, runner: Runner) -> list[Record]:
    tasks = [Task(case, request.method, request.seed) for case in cases]
    if len(tasks) == 1:  # it gets all the workers
        found = {0: _solved(tasks[0], runner)}
    else:
        found = runner.all(solve_task, tasks, "solving", Task.lost) if tasks else {}
    return [_record(case, found.get(index)) for index, case in enumerate(cases)]


def _record(case: Case, solved: Solved | None) -> Record:
    if solved and solved.result:
        return record_of(solved.result, Where(case.path))
    inputs = Inputs(case.path, case.scenario and str(case.scenario))
    reason = solved.reason if solved else STOPPED.reason
    return Record(
        "solve", case.name, "failed" if solved else "stopped", None, {}, {}, {}, {}, reason, inputs=inputs
    )


def _conclusion(
    records: list[Record], fresh: list[Record], stop_reason: str | None
) -> tuple[Status, str | None]:
    """As for a sweep. A saved result that was stopped does not make this run an unfinished one."""
    if stop_reason and (left := sum(each.status == "stopped" for each in fresh)):
        return Status.STOPPED, f"{stop_reason}, with {left} of {len(fresh)} cases to go"
    status = Status.of_alternatives(Status(each.status) for each in records)
    if status is Status.SOLVED:
        return status, None
    return Status.FAILED if status is Status.STOPPED else status, "none of these is solved"


def _entry(contender: Contender, record: Record, baseline: Record, common: CommonUnits) -> ResultData:
    data = msgspec.to_builtins(record)
    units = {name: common.choose(unit, "value", name) for name, unit in record.units.items()}
    converters = {name: converter(record.units[name], unit) for name, unit in units.items()}

    def converted(name: str, value: float | None) -> float | None:
        return converters[name](value) if name in converters else value

    for key in ("decisions", "outputs"):
        data[key] = {name: converted(name, value) for name, value in data[key].items()}
    for phase in data["phases"]:
        phase["time"] = [converted("t", time) for time in phase["time"]]
        phase["profiles"] = {n: [converted(n, v) for v in values] for n, values in phase["profiles"].items()}
    own, base = record.objective, baseline.objective
    if own and base and are_alike(own.unit, base.unit):
        data["objective"] |= {"value": converter(own.unit, base.unit)(own.value), "unit": base.unit}
    del data["inputs"]["files"]
    return {
        "label": contender.label,
        "source": contender.path,
        **{key: data[key] for key in ("kind", "name", "status", "reason", "objective")},
        **asdict(gain_of(record, baseline)),
        **{key: data[key] for key in ("choices", "decisions", "outputs")},
        **_costs(record, common),
        "units": units,
        **{key: data[key] for key in ("profiles", "phases", "active_limits", "notes", "inputs")},
    }


def _costs(record: Record, common: CommonUnits) -> ResultData:
    if record.plant is None:
        return {"costs": {}, "money": None}
    money = common.choose(record.plant.measures.money, "money")
    convert = converter(record.plant.measures.money, money)
    sums = {
        term: sum(filter(None, by_unit.values())) for term, by_unit in record.plant.costs.items() if by_unit
    }
    return {"costs": {term: convert(rounded(cost)) for term, cost in sums.items()}, "money": money}


def _notes(contenders: list[Contender], records: list[Record], request: Request) -> list[str]:
    solved = {c.label: each for c, each in zip(contenders, records, strict=True) if each.status == "solved"}
    notes = [_LOCAL] * any("local optimum" in note for each in solved.values() for note in each.notes)
    for label, record in solved.items():
        notes += [_EXPECTED.format(label)] * (record.kind == "uncertainty")
        notes += [_ROBUST.format(label)] * (record.kind == "robust")
        notes += [_DOUBT.format(label)] * any(each.status == "failed" for each in record.alternatives)
    has_saved = any(isinstance(each.content, Record) for each in contenders)
    return notes + [_UNCHANGED] * bool(has_saved and (request.parameters or request.fix))


def _inputs(cases: list[Case], request: Request) -> ResultData:
    paths = {case.path for case in cases}
    return {
        "case": paths.pop() if len(paths) == 1 else None,
        "scenario": None,
        "set": {name: str(value) for name, value in request.parameters.items()},
        "fix": {name: str(value) for name, value in request.fix.items()},
        "effort": request.effort,
        "files": {path: text for case in cases for path, text in case.sources.items()},
        "data_files": {p: {"sha256": file.sha256} for case in cases for p, file in case.data_files.items()},
    }
