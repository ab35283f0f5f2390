"""Ranges, lists and tables -> the points of a sweep, each a variant of the case."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path

from mldo import limits
from mldo.case.load import Case, GivenValue, Value
from mldo.case.nodes import Text
from mldo.case.sheets import Sheet, read_sheet
from mldo.case.text import spelt, tidy
from mldo.errors import CaseError, Faults, Where, suggest
from mldo.expr.indices import canonical
from mldo.expr.parser import parse
from mldo.expr.tree import Num, names_in
from mldo.expr.units import Unit, rounded
from mldo.model.problem import Problem

Vary = Mapping[str, str | Iterable[GivenValue]]
Rows = str | Path | Iterable[Mapping[str, GivenValue]]
_Row = dict[str, Text]
_MOST_DIGITS = 12  # of a count; far past the limit, and short enough for Python to read
_RANGE = "Write START:STOP:COUNT, as in 10:30:5, or a list, as in 10,20,30."
_LIST_COMMA = re.compile(r",(?![^][]*\])")  # not the one in price[north,R1]
_QUANTITY = re.compile(r"(-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)( [^0-9].*)?")

Values = dict[str, Value | None]  # in the unit of each name; None where the case's own is left to decide


class Points:
    """Every row of `rows` with every combination of `vary`. All faults come before any solve."""

    def __init__(self, problem: Problem, vary: Vary, rows: Rows | None) -> None:
        self._problem, self._parameters = problem, problem.parameters
        self._decisions = {decision.name: decision for decision in problem.decisions()}
        self.units: dict[str, Unit | None] = {}  # by swept name; None for a choice
        self.notes: list[str] = []
        faults, factors = Faults(), []
        if rows is not None:
            with faults.gathering():
                factors.append(self._file(rows) if isinstance(rows, str | Path) else self._given(rows))
        for name, values in vary.items():
            with faults.gathering():
                factors.append([{_name(name): value} for value in self._axis(_name(name), values)])
        faults.check()
        if not self.units:
            raise CaseError.single(
                "there is nothing to sweep", None, "Give --vary NAME=VALUES or --points FILE."
            )
        _require_few(math.prod(map(len, factors)), Where("--vary"))
        self._known = self._quantities([row for factor in factors for row in factor])
        self._rows = [{n: text for part in parts for n, text in part.items()} for parts in product(*factors)]
        self.values: list[Values] = []
        for row in self._rows:
            with faults.gathering():
                self.values.append({name: self._value(name, row) for name in self.units})
        faults.check()

    def case(self, index: int) -> Case:
        """Made on demand: a time limit may leave most points of a large sweep untouched."""
        return self._case(self._rows[index])

    def _declare(self, name: str, where: Where) -> None:
        problem = self._problem
        if name in self.units:
            raise CaseError.single(f"'{name}' is swept twice", where, "Give its values in one place.")
        if name in self._parameters:
            self.units[name] = problem.parameter_value(name, problem.case)[1]
        elif name in problem.space.options:
            self.units[name] = None
        elif name in self._decisions:
            self.units[name] = self._decisions[name].unit
        else:
            remedy = suggest(name, [*self._parameters, *problem.space.options, *self._decisions])
            raise CaseError.single(f"'{name}' is not a parameter, choice or decision", where, remedy)

    def _file(self, path: str | Path) -> list[_Row]:
        options = self._problem.space.options
        known = dict.fromkeys([*self._parameters, *options, *self._decisions])
        alternatives = {str(option) for listed in options.values() for option in listed}
        table, faults = read_sheet(path).named_as(known), Faults()
        rows: list[_Row] = [{} for _ in range(len(table))]
        for index, column in enumerate(table.columns):
            is_choice = any(column.cells) and alternatives.issuperset(filter(None, column.cells))
            is_remarks = column.is_called_remarks or (not is_choice and table.is_remarks(index, known))
            if column.name not in known and is_remarks:
                self.notes.append(f"The column '{column.name}' is ignored as remarks.")
                continue
            with faults.gathering():
                self._declare(column.name, column.where)
                for row, cell in zip(rows, self._cells(table, index), strict=True):
                    row |= {column.name: cell} if cell else {}
        faults.check()
        if not self.units:
            message = "no column is a parameter, choice or decision"
            raise CaseError.single(message, table.columns[0].where, suggest(table.names[0], known))
        return rows

    def _cells(self, table: Sheet, index: int) -> list[Text]:
        """With the header's unit on each bare number."""
        cells = table.values(index, self._problem.case.declared)
        if not any(map(_is_bare, cells)) or not (unit := table.unit(index).text):
            return cells
        return [Text.at(f"{cell} {unit}", cell.where) if _is_bare(cell) else cell for cell in cells]

    def _given(self, rows: Iterable[Mapping[str, GivenValue]]) -> list[_Row]:
        texts = [{_name(name): _text(value, Where("points")) for name, value in row.items()} for row in rows]
        for name in dict.fromkeys(name for row in texts for name in row):
            self._declare(name, Where("points"))
        if not texts:
            raise CaseError.single("there are no points", Where("points"), "Give at least one.")
        return texts

    def _axis(self, name: str, values: str | Iterable[GivenValue]) -> list[Text]:
        if not isinstance(values, str):
            self._declare(name, Where("vary"))
            listed = list(values) if isinstance(values, Iterable) else [values]
            if not listed:
                raise CaseError.single(f"'{name}' has no values", Where("vary"), "Give at least one.")
            return [_text(value, Where("--vary", 0, len(name) + 2, f"{name}={value}")) for value in listed]
        where = Where("--vary", 0, 1, f"{name}={values}", len(name))
        self._declare(name, where)
        texts, column = [], len(name) + 1
        for part in values.split(":") if ":" in values else _LIST_COMMA.split(values):
            texts.append(
                _text(part, where.shifted(column + len(part) - len(part.lstrip()), len(part.strip())))
            )
            column += len(part) + 1
        whole = where.shifted(len(name) + 1, len(values))
        if not all(texts) or (":" in values and (len(texts) != 3 or self.units[name] is None)):
            raise CaseError.single(f"'{values}' is neither a range nor a list", whole, _RANGE)
        if ":" not in values:
            return texts
        if not texts[2].isdecimal() or len(texts[2]) > _MOST_DIGITS or (count := int(texts[2])) < 2:
            raise CaseError.single(
                "a range needs a whole number of points, 2 or more", texts[2].where, _RANGE
            )
        _require_few(
            count, texts[2].where, "The last number of a range counts its points; it is not the step."
        )
        # In 50:80 degC:4, the unit belongs to both ends.
        ends = [parse(text, text.where, self._problem.case.declared) for text in texts[:2]]
        unit = next((end.unit.text for end in ends if isinstance(end, Num) and end.unit.text), "")
        first, last = (
            self._shown(name, Text.at(f"{text} {unit}".strip(), text.where) if _is_bare(text) else text)
            for text in texts[:2]
        )
        return [_text(rounded(first + (last - first) * i / (count - 1)), whole) for i in range(count)]

    def _shown(self, name: str, text: Text) -> float:
        problem, unit = self._problem, self.units[name]
        assert unit is not None
        expr = parse(text, text.where, problem.case.declared)
        if name in self._parameters:
            return unit.from_si(problem.parameter_value(name, problem.case.setting({name: expr}))[0])
        return unit.from_si(problem.constants.in_unit(expr, unit, f"the value of '{name}'"))

    def _case(self, row: _Row) -> Case:
        case = self._problem.case.setting({n: text for n, text in row.items() if n in self._parameters})
        return case.fixing({n: text for n, text in row.items() if n not in self._parameters})

    def _value(self, name: str, row: _Row) -> Value | None:
        unit, text = self.units[name], row.get(name)
        if (name, text) in self._known:
            return self._known[name, text]
        value: Value | None = None
        if unit is not None and name in self._parameters:
            case = self._case(row)
            value = unit.shown(self._problem.parameter_value(name, case)[0])
            expr = case.overrides.get(name) or self._parameters[name]
            if expr is None or any(names_in(expr)):  # It may follow the other values of the row.
                return value
        elif text is not None:
            value = self._option(name, text) if unit is None else rounded(self._shown(name, text))
        self._known[name, text] = value
        return value

    def _quantities(self, rows: list[_Row]) -> dict[tuple[str, str | None], Value | None]:
        """The values of plain numbers, with or without a unit. Parsing each would take seconds in a large
        sweep; so of those that are written alike, only the least and the greatest are parsed and checked."""
        alike: dict[tuple[str, str | None], dict[Text, float]] = {}
        for name, text in (cell for row in rows for cell in row.items()):
            if found := _QUANTITY.fullmatch(text):
                alike.setdefault((name, found[2]), {})[text] = float(found[1])
        known: dict[tuple[str, str | None], Value | None] = {}
        for (name, suffix), numbers in alike.items():
            if (unit := self.units[name]) is None:
                continue
            ends = [pick(numbers, key=numbers.__getitem__) for pick in (min, max)]
            with suppress(CaseError):  # Each is then read by itself, and has its own fault.
                if not isinstance(expr := parse(ends[1], ends[1].where, self._problem.case.declared), Num):
                    continue
                written = expr.unit if suffix else unit
                values = {text: unit.shown(written.to_si(number)) for text, number in numbers.items()}
                if all(values[end] == rounded(self._shown(name, end)) for end in ends):
                    known |= {(name, text): value for text, value in values.items()}
        return known

    def _option(self, name: str, text: Text) -> Value:
        options = {_squeezed(o): o for o in self._problem.space.options[name] if o is not None}
        found = options.get(_squeezed(text), options.get(text.capitalize()))
        if found is None:
            remedy = suggest(text, map(str, options.values()))
            raise CaseError.single(f"'{text}' is not an alternative of '{name}'", text.where, remedy)
        return found


def _name(written: str) -> str:
    return canonical(tidy(written))


def _squeezed(option: Value) -> str:
    return "".join(str(option).split())


def _text(value: GivenValue | None, where: Where) -> Text:
    return Text.at(spelt(value), where)


def _is_bare(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _require_few(count: int, where: Where, remedy: str = "Use fewer values.") -> None:
    if count > limits.SWEEP_POINTS:
        message = f"{count:,} points are more than the limit of {limits.SWEEP_POINTS:,}"
        raise CaseError.single(message, where, remedy)
