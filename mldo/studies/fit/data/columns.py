"""Gives each column of a table its meaning, or says why it has none."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from mldo.case.nodes import Text
from mldo.case.sheets import Column
from mldo.case.sheets.cells import DATE_OR_TIME
from mldo.case.sheets.layout import titled
from mldo.case.sheets.spelling import looks_like_unit, respelt
from mldo.errors import CaseError, Fault, closest
from mldo.expr.indices import indexed
from mldo.studies.fit.data.long_form import UNITS, Series, unfolded
from mldo.studies.fit.data.marks import are_values, is_gap, is_value
from mldo.studies.fit.data.names import Meaning, Role, Vocabulary
from mldo.studies.fit.data.tables import Table

# A (2), A_2, A.2, A #2 or A rep 2, before or behind the unit.
_NUMBERED = re.compile(
    r"(.+?)(?: ?\((\d\d?)\)|(?:[ _-]?rep(?:licate|eat)?\.?[ _]?| ?#|[ _.])(\d\d?))( ?[(\[][^\d].*| \(1/.*)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Field:
    series: Series
    meaning: Meaning
    is_above: bool = False  # a pair, which holds for the whole sheet


@dataclass
class Form:
    """A table whose columns are understood."""

    table: Table
    fields: list[Field] = field(default_factory=list)

    def of(self, *roles: Role) -> list[Field]:
        return [each for each in self.fields if each.meaning.role in roles]


def unmatched(column: Column, words: Vocabulary) -> Fault:
    close = closest(column.name, words.suggestions)
    remedy = f"Did you mean '{close}'? " * bool(close)
    remedy += "Rename it, say under `columns` what it holds, or list it under `ignore`."
    remedy += " To leave a worksheet out, list the others under `sheets`." * column.where.file.endswith("]")
    return Fault(f"'{column.title}' matches nothing in the case", column.where, remedy)


def form_of(table: Table, words: Vocabulary) -> Form:
    return _Reader(table, words).form


class _Reader:
    def __init__(self, table: Table, words: Vocabulary) -> None:
        self.table, self.words, self.faults, self.form = table, words, table.faults, Form(table)
        self._has_time = any(map(words.is_time, table.columns))
        rows = range(len(table.columns[0].cells) if table.columns else 0)
        repeats = self._repeats(table.columns)
        unknown = [each for each in table.columns if not self._take(Series(repeats.get(each, each), rows))]
        with self.faults.gathering():
            long, unknown = unfolded(unknown, words, bool(self.form.of(Role.MEASURED)), self.faults)
            for series in long:
                if not self._take(series):
                    self._unknown(series)
            for column in unknown:
                self._unknown(Series(column, rows))
        for pair in table.pairs:
            with self.faults.gathering():
                self._pair(pair)
        self._check_once()

    def _take(self, series: Series) -> bool:
        """Whether the header has a meaning."""
        with self.faults.gathering():
            if (meaning := self.words.meaning(series.column, self._has_time)) is None:
                return False
            self._add(Field(series, meaning))
        return True

    def _add(self, found: Field) -> None:
        meaning, column, words = found.meaning, found.series.column, self.words
        if meaning.key is not None:
            words.used.add(meaning.key.where)
        if meaning.role is Role.IGNORED:
            return
        if meaning.key == column.title and column.unit and not meaning.unit:
            self.table.notes.append(f"In '{column.title}', '{column.unit}' is not read as a unit.")
        if meaning.role is not Role.MEASURED:
            self._check_condition(meaning, column)
        if meaning.role is not Role.MEASURED and not any(column.cells):
            self.table.notes.append(f"The column '{column.title}' of {column.where.file} is empty.")
        else:
            self.form.fields.append(found)

    def _check_condition(self, meaning: Meaning, column: Column) -> None:
        words, name, case = self.words, meaning.name, self.words.problem.case
        for key in ("error", "detection_limit"):
            if meaning.key is not None and words.entries[meaning.key].get(key) is not None:
                message = f"'{meaning.key}' is {meaning.role.value}, and only a measurement has `{key}`"
                self.faults.add(message, meaning.key.where, "Remove that key.")
        if meaning.role is Role.TIME and not words.model.phases:
            remedy = "Add `phases` to the case, or list the column under `ignore`."
            raise CaseError.single("a case without phases has no time", column.where, remedy)
        if meaning.role is Role.PARAMETER and name in (words.fit.get("estimate") or ()):
            remedy = "Remove it from `estimate`, or list the column under `ignore`."
            raise CaseError.single(f"'{name}' is to be estimated, but is given here", column.where, remedy)
        option = "--set" if name in case.overrides else name in case.pins and case.pins[name].where.file
        if option in ("--set", "--fix"):
            remedy = f"Leave {option} out, or list the column under `ignore`."
            raise CaseError.single(f"'{name}' is given both here and by {option}", column.where, remedy)

    def _repeats(self, columns: tuple[Column, ...]) -> dict[Column, Column]:
        """Only a row of numbers from 1 on marks repeats: A_0 may be a charge, and A_50 a temperature."""
        families: dict[str, list[tuple[int, Column, Column]]] = defaultdict(list)
        for column in columns:
            if not (found := _NUMBERED.fullmatch(column.title)):
                continue
            stem = titled(Text.at(found[1] + (found[4] or ""), column.where))
            is_below = column.unit and column.unit.where.line != column.where.line
            stem = replace(stem, cells=column.cells, unit=column.unit if is_below else stem.unit)
            is_free = found[2] or self.words.role(column) is None
            number = found[2] or found[3]
            # y_1 may be meant for y1 or y[1].
            is_other = any(
                name in self.words.roles for name in (stem.name + number, indexed(stem.name, number))
            )
            if is_free and not is_other and self.words.role(stem) is Role.MEASURED:
                families[stem.name].append((int(number), column, stem))
        repeats: dict[Column, Column] = {}
        for name, members in families.items():
            numbered = {column for _, column, _ in members}
            has_bare = any(column.name == name and column not in numbered for column in columns)
            numbers = sorted(number for number, _, _ in members)
            is_row = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
            if is_row and 1 <= numbers[0] <= 1 + has_bare and len(numbers) + has_bare > 1:
                repeats |= {column: stem for _, column, stem in members}
                titles = ", ".join(f"'{column.title}'" for _, column, _ in members)
                self.table.notes.append(f"{titles}: read as repeated readings of '{name}'.")
        return repeats

    def _unknown(self, series: Series) -> None:
        column, words = series.column, self.words
        filled = [cell for cell in column.cells if not is_gap(cell)]
        if column.name in words.problem.space.options:
            remedy = "Make it a parameter, or list the column under `ignore`."
            self.faults.add(f"'{column.name}' is a choice, the same for all runs", column.where, remedy)
        elif (
            filled and UNITS.fullmatch(column.name) and all(looks_like_unit(respelt(c)) for c in set(filled))
        ):
            remedy = "Put each unit in its header, as in 'A (mol/L)', or list this column under `ignore`."
            self.faults.add(f"nothing tells which column '{column.title}' is for", column.where, remedy)
        elif not column.is_called_remarks and (are_values(filled) or (filled and _has_unit(column))):
            if guess := words.guess(column):
                self._add(Field(series, guess))
            else:
                self.faults.found.append(unmatched(column, words))
        else:
            is_dates = filled and all(map(DATE_OR_TIME.fullmatch, filled))
            why = (
                "holds dates or times on the clock" if is_dates else "holds remarks" if filled else "is empty"
            )
            self.table.notes.append(f"The column '{column.title}' {why}, and is left out.")

    def _pair(self, pair: Column) -> None:
        meaning, value = self.words.meaning(pair), pair.cells[0]
        is_condition = meaning and meaning.role not in (Role.TIME, Role.MEASURED)
        if meaning and is_condition:
            self._add(Field(Series(pair, range(1)), meaning, is_above=True))
        elif meaning and is_value(value):
            remedy = "Give it a column, name the parameter that it sets, or list it under `ignore`."
            message = f"'{pair.title}' is {meaning.role.value}, but only conditions can stand above the table"
            raise CaseError.single(message, pair.where, remedy)
        elif is_value(value) and (_has_unit(pair) or not value[-1].isdigit()):
            self.faults.found.append(unmatched(pair, self.words))
        elif is_value(value):
            self.table.notes.append(f"'{pair.title}' at {pair.where} matches nothing, and is left out.")

    def _check_once(self) -> None:
        """Only measurements can be repeated."""
        seen: dict[tuple[str, bool], Column] = {}
        for each in self.form.fields:
            meaning, column = each.meaning, each.series.column
            is_whole = isinstance(each.series.rows, range)
            if meaning.role is Role.MEASURED or not is_whole:
                continue
            if (first := seen.setdefault((meaning.name, each.is_above), column)) is not column:
                what = (
                    meaning.role.value
                    if meaning.role in (Role.TIME, Role.EXPERIMENT)
                    else f"'{meaning.name}'"
                )
                remedy = (
                    "Remove one or list it under `ignore`. Put runs below each other, or in a sheet each."
                )
                self.faults.add(
                    f"'{first.title}' and '{column.title}' both give {what}", column.where, remedy
                )


def _has_unit(column: Column) -> bool:
    return bool(column.unit and column.unit not in ("-", "1") and looks_like_unit(respelt(column.unit)))
