"""Paths, cases and results -> the labelled contenders of a comparison, with the baseline first."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from mldo.case.load import Case, GivenValue, load_case
from mldo.case.text import tidy
from mldo.errors import CaseError, Fault, Faults, Where, suggest
from mldo.results.file import ResultData, read_result_data
from mldo.search.methods import checked_problem
from mldo.studies.compare.record import Record, record_of
from mldo.studies.uncertainty.realizations import read_uncertainty

Source = str | Path | Case | ResultData


@dataclass(frozen=True)
class Contender:
    """A case that is yet to be solved, or a result."""

    label: str
    longer: str  # takes the label's place if another contender has the same
    content: Case | Record
    path: str | None = None
    scenario: str | None = None  # if the comparison has applied it


@dataclass(frozen=True)
class Request:
    """The options but `scenarios` and `baseline` hold for every case."""

    sources: Sequence[Source]
    labels: Sequence[str] = ()  # one for each source, if the user gives them
    scenarios: Sequence[str] = ()
    baseline: str | None = None
    parameters: Mapping[str, GivenValue] = field(default_factory=dict)
    fix: Mapping[str, GivenValue] = field(default_factory=dict)
    effort: float | None = None
    method: str = "auto"
    seed: int = 0


def line_up(request: Request) -> list[Contender]:
    """Raises the faults of every contender before any is solved."""
    faults, given = Faults(), list[Contender]()
    for index, source in enumerate(request.sources):
        with faults.gathering():
            contender = _read(source, index, given)
            label = request.labels[index] if request.labels else None
            given.append(replace(contender, label=label, longer=label) if label else contender)
    faults.check()
    _check_options(request, given)
    contenders = _distinct([each for one in given for each in _with_scenarios(one, request, given)])
    if len(contenders) < 2:
        is_case = any(isinstance(each.content, Case) for each in contenders)
        remedy = "Give two or more cases or results" + (", or a case with `scenarios`." if is_case else ".")
        where = Where(contenders[0].longer) if contenders else None
        raise CaseError.single("there is nothing to compare this with", where, remedy)
    contenders.insert(0, contenders.pop(_baseline_in(contenders, request.baseline)))
    return _checked(contenders, request)


def _read(source: Source, index: int, before: list[Contender]) -> Contender:
    if isinstance(source, Case):
        label = source.scenario or Path(source.path).stem
        changes = {**source.overrides, **_pinned_by_user(source)}
        return Contender(label, _described(label, changes), source, source.path)
    if isinstance(source, dict):
        record = record_of(source, Where(f"result {index + 1}"))
        inputs = record.inputs
        label = inputs.scenario or Path(inputs.case or "").stem or "result"
        longer = _described(label + " simulated" * (record.kind == "simulate"), inputs.set | inputs.fix)
        return Contender(label, longer, record)
    path = Path(source)
    is_scenario = any(isinstance(e.content, Case) and str(path) in e.content.scenarios for e in before)
    if is_scenario and not path.exists():
        raise CaseError.single(f"there is no file '{path}'", Where(str(path)), f"Write --scenario {path}.")
    if not _is_folder(path) and path.suffix.lower() != ".json":
        return Contender(path.stem, str(path), load_case(path), str(path))
    file = path / "result.json" if _is_folder(path) else path
    record = record_of(read_result_data(path), Where(str(file)))
    label = file.resolve().parent.name if file.name == "result.json" else file.stem
    return Contender(label or str(path), str(path), record, str(file))


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # Reading it will say why.
        return False


def _described(label: str, changes: Mapping[str, object]) -> str:
    return " ".join([label, *(f"{name}={value}" for name, value in changes.items())])


def _pinned_by_user(case: Case) -> dict[str, GivenValue]:
    return {name: text for name, text in case.pins.items() if text.where.file == "--fix"}


def _check_options(request: Request, given: list[Contender]) -> None:
    cases = [each.content for each in given if isinstance(each.content, Case)]
    options = {"--scenario": request.scenarios, "--set": request.parameters, "--fix": request.fix}
    for flag in (flag for flag, value in options.items() if value and not cases):
        remedy = "Leave it out, or give a case file in place of a result."
        raise CaseError.single("this applies to cases, and only results are given", Where(flag), remedy)
    known = [name for case in cases for name in case.scenarios]
    for name in (name for name in request.scenarios if tidy(name) not in known):
        remedy = suggest(name, known, "" if known else "No case here has scenarios.")
        raise CaseError.single(f"there is no scenario '{name}'", Where("--scenario"), remedy)


def _with_scenarios(one: Contender, request: Request, given: list[Contender]) -> Iterator[Contender]:
    """A case on its own brings all its scenarios; beside others it brings only those that are named."""
    case, is_alone = one.content, len(given) == 1
    if not isinstance(case, Case):
        yield one
        return
    names = [tidy(name) for name in request.scenarios] or list(case.scenarios if is_alone else ())
    baseline = tidy(request.baseline or "")
    # A scenario that is named only as the baseline takes the place of the base case.
    is_replaced = is_alone and baseline in case.scenarios and baseline not in (*names, case.scenario)
    if is_replaced:
        names.insert(0, baseline)
    elif is_alone and not request.labels and case.scenario is None:
        label = "base case" if "base" in case.scenarios else "base"
        yield replace(one, label=label, longer=label)
    else:
        yield one
    for name in dict.fromkeys(names):
        if name in case.scenarios and name != case.scenario:
            varied = load_case(case.path, name).setting(case.overrides).fixing(_pinned_by_user(case))
            label, longer = (name if is_alone else f"{each}:{name}" for each in (one.label, one.longer))
            yield Contender(label, longer, varied.with_effort(case.effort), case.path, name)


def _distinct(contenders: list[Contender]) -> list[Contender]:
    counts = Counter(each.label for each in contenders)
    wanted = [each.longer if counts[each.label] > 1 else each.label for each in contenders]
    labels: list[str] = []
    for label in wanted:
        number, free = 1, label
        while free in labels or (number > 1 and free in wanted):
            number += 1
            free = f"{label} ({number})"
        labels.append(free)
    return [replace(each, label=label) for each, label in zip(contenders, labels, strict=True)]


def _baseline_in(contenders: list[Contender], name: str | None) -> int:
    """By its label, its path or its scenario."""
    if name is None:
        return 0
    paths = {str(Path(name)), str(Path(name, "result.json"))}
    for matches in (
        [each.label in (name, tidy(name)) for each in contenders],
        [each.path in paths and each.scenario is None for each in contenders],
        [each.scenario == tidy(name) for each in contenders],
    ):
        if matches.count(True) == 1:
            return matches.index(True)
    labels = [each.label for each in contenders]
    raise CaseError.single(f"nothing here has the label '{name}'", Where("--baseline"), suggest(name, labels))


def _checked(contenders: list[Contender], request: Request) -> list[Contender]:
    """With the options applied. A fault that only some of the cases have says which."""
    having: dict[Fault, list[str]] = {}
    checked, count = [], 0
    for contender in contenders:
        if isinstance(case := contender.content, Case):
            count += 1
            try:
                case = case.setting(request.parameters).fixing(request.fix).with_effort(request.effort)
                problem = checked_problem(case, request.method)
                if case.data.get("uncertainty"):
                    read_uncertainty(problem)
            except CaseError as error:
                for fault in error.faults:
                    having.setdefault(fault, []).append(contender.label)
        checked.append(replace(contender, content=case))
    if having:
        raise CaseError(
            fault
            if len(labels) == count
            else replace(fault, message=f"{fault.message} (in {', '.join(labels)})")
            for fault, labels in having.items()
        )
    return checked
