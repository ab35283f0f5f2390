"""The rows of one table -> the runs that they belong to."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from mldo.case.nodes import Text
from mldo.errors import Faults, Where
from mldo.expr.tree import Num
from mldo.expr.units import rounded
from mldo.studies.fit.data.columns import Field, Form
from mldo.studies.fit.data.experiments import Reading
from mldo.studies.fit.data.marks import is_gap
from mldo.studies.fit.data.names import Role
from mldo.studies.fit.data.targets import Targets
from mldo.studies.fit.data.values import Numbers, Value

_WHOLE = re.compile(r"(\d+)[.,]0+")
_FRACTION_AT_MOST = 1.5  # noise may take a fraction beyond 1, but not this far


class Setting(NamedTuple):
    """The value of a condition in one row."""

    name: str
    role: Role
    number: Num
    where: Where
    time: float | None = None  # of a control


@dataclass
class Run:
    """What one table says of one experiment."""

    label: str | None  # None: it is named after its sheet
    where: Where
    readings: list[Reading] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)
    marks: tuple[Setting, ...] = ()  # the conditions that tell it from other runs of a sheet without labels


def label_of(cell: str) -> str:
    return found[1] if (found := _WHOLE.fullmatch(cell)) else str(cell)


class Rows:
    def __init__(self, form: Form, targets: Targets, faults: Faults) -> None:
        self.form, self.targets, self.faults = form, targets, faults
        self.numbers = Numbers(form, faults)
        self.cells = form.table.columns[0].cells if form.table.columns else ()
        self.times = self._times()
        self.readings: dict[int, list[Reading]] = defaultdict(list)
        self.settings: dict[int, list[Setting]] = defaultdict(list)
        self.above: list[Setting] = []
        self._held: dict[int, list[Setting]] = {}  # in each row, with those from the rows above
        for each in form.of(Role.MEASURED):
            with faults.gathering():
                self._read(each)
        for each in form.of(Role.PARAMETER, Role.DECISION, Role.CONTROL):
            with faults.gathering():
                self._set(each)

    def _times(self) -> dict[int, float]:
        times = {}
        for each in self.form.of(Role.TIME):
            for row, value, where, _ in self.numbers.of(each, self.targets.time)[0]:
                if value < 0:
                    remedy = "Count the time from the start of the batch, or remove the row."
                    self.faults.add("this time is negative", where, remedy)
                times[row] = _rounded(value)
        return times

    def _read(self, each: Field) -> None:
        if (target := self.targets.measured(each)) is None:
            return
        name, is_static = target.name, target.name in self.targets.static
        values = self.numbers.of(each, target, self.targets.detection_limit(each))[0]
        self._check_scale(each, values)
        clock = next(iter(self.form.of(Role.TIME)), None)
        if values and not is_static and clock is None:
            remedy = f"Add a column `time`. For the value at the end, call the column 'final({name})'."
            self.faults.add(f"'{name}' varies, but the table has no time", each.series.column.where, remedy)
            return
        for row, value, where, side in values:
            if is_static or row in self.times:
                # One of a whole run keeps the time of its row until repeats of it have been looked for.
                self.readings[row].append(Reading(name, self.times.get(row, 0.0), value, where, side))
            elif clock and is_gap(cell := clock.series.column.cells[row]):
                self.faults.add("this row has a reading, but no time", cell.where, "Give its time.")

    def _check_scale(self, each: Field, values: list[Value]) -> None:
        """A number without a unit is in the case's own, which for a share is easily the wrong one."""
        target = self.targets.measured(each)
        assert target is not None
        if each.meaning.unit or not values or any("%" in cell for cell in each.series.column.cells):
            return
        largest, title = max(values, key=lambda value: value.value), each.series.column.title
        is_share = re.search(r"\.(conversion|yield|m\w+_fraction)\[", str(each.meaning.expr))
        if target.unit.text == "%" and 0 < largest.value <= 0.01 * _FRACTION_AT_MOST:
            self.targets.notes.append(
                f"The numbers of '{title}' are in %, as in the case. For fractions, write '{title} (-)'."
            )
        elif is_share and target.is_certain and largest.value > _FRACTION_AT_MOST:
            message = f"'{title}' is a fraction, but is {largest.value:g} here"
            self.faults.add(message, largest.where, f"For percentages, write '{title} (%)'.")

    def _set(self, each: Field) -> None:
        values, unit = self.numbers.of(each, self.targets.condition(each))
        name, role = each.meaning.name, each.meaning.role
        for row, value, where, _ in values:
            number = Num(_rounded(value), unit, where)
            if each.is_above:
                self.above.append(Setting(name, role, number, where))
            else:
                time = self.times.get(row) if role is Role.CONTROL else None
                self.settings[row].append(Setting(name, role, number, where, time))

    def runs(self) -> list[Run]:
        labels = sorted(self.form.of(Role.EXPERIMENT), key=lambda each: each.is_above)
        if labels and not labels[0].is_above:
            runs = self._by_label(labels[0].series.column.cells)
        else:
            runs = self._by_conditions(label_of(labels[0].series.column.cells[0]) if labels else None)
        for run in runs:
            run.settings += self.above
            run.readings = self._with_static_once(run.readings)
        return runs

    def _run(self, label: str | None, rows: list[int]) -> Run:
        readings = [reading for row in rows for reading in self.readings.get(row, ())]
        settings = [setting for row in rows for setting in self.settings.get(row, ())]
        return Run(label, self.cells[rows[0]].where, readings, settings)

    def _by_label(self, cells: tuple[Text, ...]) -> list[Run]:
        rows: dict[str, list[int]] = defaultdict(list)
        written, label = Counter(label_of(cell) for cell in cells if cell), None
        for row, cell in enumerate(cells):
            label = label_of(cell) if cell else label
            # Where a run is named in each of its rows, an empty cell is a slip and no ditto.
            if label is not None and (cell or written[label] == 1 or len(written) == 1):
                rows[label].append(row)
            elif row in self.readings or row in self.settings:
                self.faults.add("this row names no experiment", cell.where, "Give its label.")
        return [self._run(label, own) for label, own in rows.items()]

    def _by_conditions(self, label: str | None) -> list[Run]:
        if not (self.readings or self.settings):
            return [Run(label, self.form.table.source.where)]
        rows: dict[tuple[Num, ...], list[int]] = defaultdict(list)
        fixed = [each for each in self.form.of(Role.PARAMETER, Role.DECISION) if not each.is_above]
        for row, marks in self._filled_down(fixed).items():
            rows[marks].append(row)
        runs = []
        for own in rows.values():
            for part in self._by_controls(own):
                runs.append(run := self._run(label, part))
                run.settings += self._held[part[0]]
                constant = {each.name: each for each in run.settings}
                changing = {each.name for each in run.settings if each.number != constant[each.name].number}
                run.marks = tuple(constant[name] for name in sorted(constant.keys() - changing))
        return runs

    def _filled_down(self, fields: list[Field]) -> dict[int, tuple[Num, ...]]:
        """The conditions of each row that says anything. An empty cell has the value above it."""
        names = sorted({each.meaning.name for each in fields})
        whole = {e.meaning.name: e.series.column for e in fields if isinstance(e.series.rows, range)}
        last: dict[str, Setting] = {}
        found = {}
        for row in sorted({*self.readings, *self.settings}):
            given = {each.name: each for each in self.settings.get(row, ()) if each.role is not Role.CONTROL}
            last |= given
            for name, column in whole.items():
                cell = column.cells[row]
                if name not in given and is_gap(cell) and (cell or name not in last):
                    self.faults.add(f"'{name}' has no value in this row", cell.where, "Give its value.")
            found[row] = tuple(last[name].number for name in names if name in last and name in whole)
            self._held[row] = [last[name] for name in whole if name in last]
        return found

    def _by_controls(self, rows: list[int]) -> list[list[int]]:
        """A control tells runs apart, as a parameter does, if the clock starts anew with each value."""
        parts: dict[frozenset[tuple[str, Num]], list[int]] = defaultdict(list)
        last: dict[str, Num] = {}
        for row in rows:
            last |= {e.name: e.number for e in self.settings.get(row, ()) if e.role is Role.CONTROL}
            parts[frozenset(last.items())].append(row)
        starts = {min(self.times.get(row, 0.0) for row in part) for part in parts.values()}
        if len(starts) == 1 and all(any(row in self.readings for row in part) for part in parts.values()):
            return list(parts.values())
        if len(parts) > 1:
            self.targets.notes.append(
                f"The rows of {self.form.table.source.where} are read as a run in which a control changes. "
                "If they are several runs, add a column `experiment`."
            )
        return [rows]

    def _with_static_once(self, readings: list[Reading]) -> list[Reading]:
        """A figure of the whole run that is repeated beside each sample is still one reading."""
        kept, static = [], dict[str, dict[float, list[Reading]]]()
        for each in readings:
            if each.quantity in self.targets.of_whole_run:
                static.setdefault(each.quantity, {}).setdefault(each.time, []).append(each)
            else:
                kept.append(each)
        for name, by_time in static.items():
            first, *others = (by_time[time] for time in sorted(by_time))
            values = {(each.value, each.side) for each in first}
            if other := next((e for rest in others for e in rest if (e.value, e.side) not in values), None):
                message = f"'{name}' is one number for a whole run, but changes with the time here"
                remedy = "Name a quantity that varies over time, or leave the times of these readings out."
                self.faults.add(message, other.where, remedy)
            kept += [Reading(name, 0.0, each.value, each.where, each.side) for each in first]
        return kept


def _rounded(value: float) -> float:
    """So that 50 degC equals 323.15 K."""
    return rounded(value, 14) or 0.0
