"""The runs of all tables -> experiments, in an order that does not depend on that of the rows."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import groupby

from mldo.errors import Faults
from mldo.studies.fit.data.columns import Form
from mldo.studies.fit.data.experiments import Experiment, Schedule
from mldo.studies.fit.data.names import Role
from mldo.studies.fit.data.runs import Run, Setting, label_of

_CONDITIONS = (Role.PARAMETER, Role.DECISION, Role.CONTROL)
Part = tuple[Form, Run]


@dataclass
class _Group:
    name: str
    origin: str  # its label, or the name of its sheet
    marks: tuple[float, ...] = ()
    parts: list[Part] = field(default_factory=list)


def experiments_of(parts: list[Part], notes: list[str], faults: Faults) -> tuple[Experiment, ...]:
    is_all_read = not faults.found  # or a faulty cell would pass for a missing condition
    measuring = [(form, run) for form, run in parts if form.of(Role.MEASURED)]
    groups = _grouped(measuring)
    by_origin: dict[str, list[_Group]] = defaultdict(list)
    for group in groups:
        by_origin[group.origin.casefold()].append(group)
    listings = [(form, run) for form, run in parts if not form.of(Role.MEASURED)]
    for form, run in listings:
        if run.label is not None:
            joined = by_origin.get(run.label.casefold(), [])
            if not joined and run.settings:
                notes.append(f"The experiment '{run.label}' at {run.where} has no readings.")
        elif len(groups) > 1 and any(each.time is not None for each in run.settings):
            joined, remedy = [], "Add a column `experiment`."
            faults.add("nothing tells which experiment these steps are of", run.where, remedy)
        else:
            joined = groups
            notes += [f"The conditions in {run.where.file} hold for all experiments."] * bool(run.settings)
        for group in joined:
            group.parts.append((form, run))
    found = {}
    for group in sorted(groups, key=lambda group: (_natural(group.origin), group.marks)):
        if any(run.readings for _, run in group.parts):
            found[group.name] = group, _experiment(group, faults)
        else:
            notes.append(f"The experiment '{group.name}' has no readings.")
    if is_all_read:
        forms = {id(form): form for form, _ in listings}
        _check_complete(list(found.values()), list(forms.values()), notes, faults)
    return tuple(experiment for _, experiment in found.values())


def _natural(text: str) -> list[tuple[int, str]]:
    """Run 2 comes before run 10."""
    pieces = re.split(r"([0-9]+)", text.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(pieces)] + [
        (0, text)
    ]


def _sheet_names(forms: list[Form]) -> dict[int, str]:
    """The shortest that tell the tables apart."""
    sources = {id(form): form.table.source for form in forms}
    if len(sources) == 1:
        return dict.fromkeys(sources, "1")
    sheets = Counter(source.path for source in sources.values())
    options = {}
    for key, source in sources.items():
        sheet = source.grid.worksheet if sheets[source.path] > 1 else None
        own = [f"{file} {sheet}" if sheet else file for file in (source.path.stem, str(source.path))]
        options[key] = [label_of(sheet) if sheet else own[0], *own]
    counts = [Counter(names[level].casefold() for names in options.values()) for level in range(3)]
    return {
        key: next((n for n, count in zip(names, counts, strict=True) if count[n.casefold()] == 1), names[-1])
        for key, names in options.items()
    }


def _grouped(parts: list[Part]) -> list[_Group]:
    sheets = _sheet_names([form for form, _ in parts])
    values: dict[tuple[int, str], set[float]] = defaultdict(set)
    for form, run in parts:
        for mark in run.marks:
            values[id(form), mark.name].add(mark.number.value)
    groups: dict[str, _Group] = {}
    for form, run in parts:
        origin = run.label or sheets[id(form)]
        marks = [mark for mark in run.marks if len(values[id(form), mark.name]) > 1]
        words = [origin] * (len(sheets) > 1 or run.label is not None or not marks)
        name = ", ".join([*words, *(f"{mark.name} = {mark.number}" for mark in marks)])
        new = _Group(name, origin, tuple(mark.number.value for mark in marks))
        group = groups.setdefault(name.casefold(), new)
        group.name, group.origin = min(group.name, name), min(group.origin, origin)
        group.parts.append((form, run))
    return list(groups.values())


def _experiment(group: _Group, faults: Faults) -> Experiment:
    readings = [reading for _, run in group.parts for reading in run.readings]
    readings.sort(key=lambda each: (each.time, each.quantity, each.value, each.side))
    found = Experiment(group.name, tuple(readings))
    settings = sorted((each for _, run in group.parts for each in run.settings), key=lambda each: each.name)
    for name, same in groupby(settings, key=lambda each: each.name):
        own = list(same)
        steps = _steps(own, group.name, faults)
        if own[0].role is Role.PARAMETER:
            found.parameters[name] = steps[0].number
            continue
        start = steps[0].time or 0.0
        if start and (len(steps) > 1 or _has_earlier_reading(group, steps[0])):
            message = f"'{name}' has no value before this time in the experiment '{group.name}'"
            faults.add(message, steps[0].where, "Give its value at time 0, in a row of its own if need be.")
        if len(steps) == 1:
            found.pins[name] = steps[0].number
        else:
            times = tuple(step.time or 0.0 for step in steps)
            found.schedules[name] = Schedule(times, tuple(step.number.value for step in steps))
    return found


def _has_earlier_reading(group: _Group, step: Setting) -> bool:
    """In the same table, whose empty cells may then mean that nothing was dosed yet."""
    runs = (run for _, run in group.parts if run.where.file == step.where.file)
    return any(reading.time < (step.time or 0.0) for run in runs for reading in run.readings)


def _steps(settings: list[Setting], experiment: str, faults: Faults) -> list[Setting]:
    """In the order of time, those on either side of a change; a linear control moves between them."""
    steps: list[Setting] = []
    held: list[Setting] = []
    for _, same in groupby(
        sorted(settings, key=lambda each: each.time or 0.0), lambda each: each.time or 0.0
    ):
        first, *others = same
        if other := next((each for each in others if each.number.value != first.number.value), None):
            when = " at the same time" * (other.time is not None)
            message = (
                f"'{other.name}' is {other.number} here, but {first.number}{when} at {first.where}, "
                f"in the same experiment '{experiment}'"
            )
            faults.add(message, other.where, _conflict_remedy(first, other))
        if steps and steps[-1].number.value == first.number.value:
            held = [first]
        else:
            steps += [*held, first]
            held = []
    return steps


def _conflict_remedy(first: Setting, other: Setting) -> str:
    if first.where.file != other.where.file:
        return "If these are different runs, give them different labels in a column `experiment`."
    if other.role is Role.CONTROL:
        return "Give a step once, with its new value. Tell runs apart in a column `experiment`."
    return "Split the run in two by its labels, or declare a control, which may change within a run."


def _check_complete(
    found: list[tuple[_Group, Experiment]], listings: list[Form], notes: list[str], faults: Faults
) -> None:
    """An empty cell of a condition is more likely a slip than a wish for the case's own value."""
    given = [{*each.parameters, *each.pins, *each.schedules} for _, each in found]
    everywhere, lacking = set[str]().union(*given), defaultdict(list)
    for (group, experiment), own in zip(found, given, strict=True):
        for name in sorted(everywhere - own):
            places = [run.where for form, run in group.parts if _has_column(form, name)]
            places += [form.table.source.where for form in listings if _has_column(form, name)]
            if places:
                message = f"'{name}' has no value for the experiment '{experiment.name}'"
                faults.add(message, places[0], "Give it one, in a row with that label.")
            lacking[name].append(f"'{experiment.name}'")
    notes += [
        f"'{name}' is not given for {', '.join(each)}, so the case decides it."
        for name, each in lacking.items()
    ]


def _has_column(form: Form, name: str) -> bool:
    return any(each.meaning.name == name and not each.is_above for each in form.of(*_CONDITIONS))
