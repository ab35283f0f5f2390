"""A table with named columns, whose cells are read as numbers only where somebody asks for them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Container
from dataclasses import dataclass, replace
from functools import cached_property

from mldo.case.nodes import Text
from mldo.case.sheets.cells import DATE_OR_TIME, as_value, decimal_mark, is_quantity, stands_for_number
from mldo.case.sheets.layout import Column
from mldo.case.sheets.spelling import looks_like_unit, matching, respelt, unit_of
from mldo.errors import CaseError, Faults, Where
from mldo.expr.parser import parse
from mldo.expr.tree import Num
from mldo.expr.units import ONE, Unit

_NUMBER_AND_REST = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?)(.*)")
_LIKE_UNIT = re.compile(r" *(1?/|[^\s\d.,:*+-])")
_MISSPELT = 0.7  # the likeness to a known name above which a column of words is no mere remark
_LARGEST = 1e300  # in SI units; sums of larger values could overflow
_SAMPLE = 200  # cells that tell what a column holds
_MOST_LISTED = 30  # names of columns in a remedy


@dataclass(frozen=True, eq=False)
class Sheet:
    """In a file that `is_continental`, 1.500 may well be 1500."""

    columns: tuple[Column, ...]
    is_continental: bool = False

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str) -> int:
        names = self.names
        found = matching(name, names)
        if len(found) == 1:
            return names.index(found[0])
        if found:
            message, remedy = f"'{name}' may be the column {_either(found)}", "Write it with its capitals."
        else:
            more = f", and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
            message = f"there is no column '{name}'"
            remedy = f"The columns are: {', '.join(names[:_MOST_LISTED])}{more}."
            if any(column.alternative == (name, None) for column in self.columns):
                remedy += f" If its brackets hold no unit, put one behind them: '{name} (-)'."
        raise CaseError.single(message, self.columns[0].where, remedy)

    def named_as(self, known: Collection[str]) -> Sheet:
        """With each header that means one of the `known` names spelt as that name."""
        return replace(self, columns=tuple(_named_as(column, known) for column in self.columns))

    def where(self, row: int) -> Where:
        return self.columns[0].cells[row].where

    def numeric_columns(self) -> list[int]:
        """Dates count, so that they are refused and not passed over."""
        return [index for index, column in enumerate(self.columns) if _holds_numbers(column, dates=True)]

    def is_remarks(self, column: int, known: Collection[str]) -> bool:
        """Whether a column with none of the `known` names can be ignored. One of them misspelt cannot."""
        found = self.columns[column]
        if found.is_called_remarks:
            return True
        lower = [name.lower() for name in known]
        is_misspelt = difflib.get_close_matches(found.name.lower(), lower, 1, _MISSPELT)
        return not is_misspelt and not _holds_numbers(found, dates=False)

    def texts(self, column: int) -> list[str]:
        return list(self.columns[column].cells)

    def unit(self, column: int) -> Unit:
        """The header's."""
        text = self.columns[column].unit
        return unit_of(text, text.where) if text else ONE

    def values(self, column: int, declared: Container[str] = ()) -> list[Text]:
        """The cells as text for the parser, without the header's unit. `declared` names may occur in them."""
        faults, found = Faults(), []
        for cell in self.columns[column].cells:
            with faults.gathering():
                found.append(as_value(cell, self._decimal_mark, declared))
        faults.check()
        return found

    def optional_quantities(self, column: int) -> list[Num | None]:
        """None for an empty cell. A unit in a cell prevails over the header's."""
        faults, found = Faults(), list[Num | None]()
        units, mark = {"": self.unit(column)}, self._decimal_mark
        for cell in self.columns[column].cells:
            try:
                found.append(quantity_of(as_value(cell, mark), units) if cell else None)
            except CaseError as error:
                faults.found += error.faults
        faults.check()
        return found

    def quantities(self, column: int) -> list[Num]:
        faults, found = Faults(), self.columns[column]
        for cell in found.cells:
            if not cell:
                remedy = "Give the value, or remove the row."
                faults.add(f"'{found.name}' has no value in this row", cell.where, remedy)
        with faults.gathering():
            numbers = [number for number in self.optional_quantities(column) if number is not None]
        faults.check()
        return numbers

    @cached_property
    def _decimal_mark(self) -> str | None:
        cells = (cell for index in self.numeric_columns() for cell in self.columns[index].cells)
        return decimal_mark(cells, self.is_continental)


def _either(names: list[str]) -> str:
    return " or ".join(f"'{name}'" for name in names)


def _named_as(column: Column, known: Collection[str]) -> Column:
    readings = [(column.name, column.unit), *filter(None, [column.alternative])]
    for name, unit in readings:
        if name in known:
            return replace(column, name=name, unit=unit)
    for name, unit in readings:
        if len(found := matching(name, known)) > 1:
            message = f"the column '{name}' may be {_either(found)}"
            raise CaseError.single(message, column.where, "Write it with its capitals.")
        if found:
            return replace(column, name=str(found[0]), unit=unit)
    return column


def _holds_numbers(column: Column, dates: bool) -> bool:
    """Half of the cells decide, so that neither a slip among numbers nor a figure among remarks does."""
    if column.is_called_remarks:
        return False
    if column.unit and column.unit != "-" and looks_like_unit(respelt(column.unit)):
        return True
    filled = [cell for cell in column.cells if cell]
    sample = filled[:: len(filled) // _SAMPLE + 1]
    numbers = sum(
        dates if DATE_OR_TIME.fullmatch(cell) else is_quantity(cell) or stands_for_number(cell)
        for cell in sample
    )
    return bool(sample) and 2 * numbers >= len(sample)


def quantity_of(cell: Text, units: dict[str, Unit]) -> Num:
    """`units` holds those met so far, by the text after the number, so that each is parsed once."""
    found = _NUMBER_AND_REST.fullmatch(cell)
    if found and found[2] not in units and _LIKE_UNIT.match(found[2]):
        expr = parse(cell, cell.where)
        if isinstance(expr, Num) and expr.unit.text:
            if found[2].strip() == expr.unit.text:  # and not a power of ten, as in 2 x 10^3 kg
                units[found[2]] = expr.unit
            return expr
    if not found or found[2] not in units:
        remedy = "Write a number, with or without a unit."
        raise CaseError.single(f"'{cell}' is not a number", cell.where, remedy)
    unit = units[found[2]]
    value = unit.to_si(float(found[1]))
    if not abs(value) < _LARGEST:
        raise CaseError.single(f"'{cell}' is too large", cell.where, "Check the number.")
    if unit.offset and value < 0:
        raise CaseError.single("this temperature is below absolute zero", cell.where, "Check its unit.")
    return Num(value, unit, cell.where)
