"""The cells of an understood table -> SI values."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from mldo.case.nodes import Text
from mldo.case.sheets.cells import as_value, decimal_mark
from mldo.case.sheets.sheet import quantity_of
from mldo.errors import CaseError, Faults, Where
from mldo.expr.tree import Num
from mldo.expr.units import ONE, Unit
from mldo.studies.fit.data.columns import Field, Form
from mldo.studies.fit.data.conversion import Target
from mldo.studies.fit.data.marks import UNDETECTED, is_gap, without_bound
from mldo.studies.fit.data.names import Role

_PLAIN = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]+)?")  # the bulk of a large table
_AT_LIMIT = 1 + 1e-12  # for the noise of converting units


class Value(NamedTuple):
    row: int
    value: float
    where: Where
    side: int = 0


@dataclass
class Numbers:
    form: Form
    faults: Faults

    @cached_property
    def _mark(self) -> str | None:
        fields = [each for each in self.form.fields if each.meaning.role is not Role.EXPERIMENT]
        cells = (cell for each in fields for cell in each.series.column.cells)
        bare = (cell if cell[:1].isdigit() else without_bound(cell)[0] for cell in cells)
        return decimal_mark(bare, self.form.table.source.grid.is_continental)

    def of(self, field: Field, target: Target, limit: Num | None = None) -> tuple[list[Value], Unit]:
        """Without the gaps. The unit is that of the values in the case."""
        found: list[Value] = []
        column = _Column(field, target, self._mark)
        with self.faults.gathering():
            column.start(limit)
            for row, cell in zip(field.series.rows, field.series.column.cells, strict=True):
                try:
                    if cell and (value := column.value(row, cell)):
                        found.append(value)
                except CaseError as error:
                    title = field.series.column.title
                    self.faults.found += [
                        replace(f, message=f"for '{title}', {f.message}") for f in error.faults
                    ]
        return found, column.unit


class _Column:
    def __init__(self, field: Field, target: Target, mark: str | None) -> None:
        self.field, self.target, self.mark, self.unit = field, target, mark, target.unit
        self.is_measured = field.meaning.role is Role.MEASURED
        self._units = {"": ONE}
        self._scales: dict[Unit, Unit] = {}
        self._header, self._limit = ONE, -math.inf

    def start(self, limit: Num | None) -> None:
        if text := self.field.meaning.unit:
            self._header = self.target.written(text)
            self._scale(self._header, text.where)
        self._plain = self._scale(self._header, self.field.series.column.where)
        if limit is not None:
            own = self.target.unit
            if (
                limit.value
                and not limit.unit.text
                and (self._plain.factor, self._plain.offset) != (own.factor, own.offset)
            ):
                message = f"this limit has no unit, and its column is in {text}, which is not the case's own"
                raise CaseError.single(message, limit.where, f"Give its unit, as in '{limit} {text}'.")
            where = limit.where or self.field.series.column.where
            self._limit = self._scale(limit.unit, where).to_si(limit.unit.from_si(limit.value))

    def _scale(self, written: Unit, where: Where) -> Unit:
        if written not in self._scales:
            self._scales[written] = scale = self.target.scale(written, where, self._typical())
            if scale.dimension != self.unit.dimension:
                self.unit = scale
        return self._scales[written]

    def _typical(self) -> float:
        cells = (cell.replace(",", ".") for cell in self.field.series.column.cells)
        return max((abs(float(found[0])) for cell in cells if (found := _PLAIN.match(cell))), default=0.0)

    def value(self, row: int, cell: Text) -> Value | None:
        side = 0
        if self.mark == "." and _PLAIN.fullmatch(cell):
            value = self._converted(float(cell), self._plain, cell)
        elif is_gap(cell):
            return None
        elif self.is_measured and UNDETECTED.fullmatch(cell):
            if self._limit == -math.inf:
                entry = f"{self.field.meaning.key or self.field.series.column.name}: {{detection_limit: ...}}"
                remedy = f"Add '{entry}' under `columns`, or write the limit in the cell, as in <0.01."
                raise CaseError.single(f"'{cell}' needs a detection limit", cell.where, remedy)
            return Value(row, self._limit, cell.where, -1)
        else:
            text, side = without_bound(cell) if self.is_measured else (cell, 0)
            number = quantity_of(as_value(text, self.mark), self._units)
            scale = self._scale(number.unit, cell.where) if number.unit.text else self._plain
            value = number.value if scale is number.unit else self._converted(_written(number), scale, cell)
        if side <= 0 and value <= max(self._limit * _AT_LIMIT, self._limit):
            return Value(row, self._limit, cell.where, -1)
        return Value(row, value, cell.where, side)

    def _converted(self, number: float, scale: Unit, cell: Text) -> float:
        value: float = scale.to_si(number)
        if scale.offset and value < 0:
            raise CaseError.single("this temperature is below absolute zero", cell.where, "Check its unit.")
        return value


def _written(number: Num) -> float:
    return float(f"{number.unit.from_si(number.value):.15g}") if number.unit.text else number.value
