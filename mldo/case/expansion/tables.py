"""The entry of a table -> a Table in SI units."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from mldo import limits
from mldo.case.data_files import DataFiles, names_file, sheet_of
from mldo.case.expansion.values import only_column
from mldo.case.nodes import Text, place
from mldo.errors import CaseError
from mldo.expr.dimensions import bare_zero
from mldo.expr.indices import split_indices
from mldo.expr.tables import Table
from mldo.expr.tree import Expr, Num
from mldo.expr.units import ONE, Unit


def read_table(
    name: Text, entry: Mapping[str, Any], files: DataFiles, quantity: Callable[[Expr], Num]
) -> Table:
    columns = _filed(name, entry, files) if names_file(entry) else _listed(name, entry, quantity)
    shape, where = entry.get("shape") or "linear", place(name)
    if len(columns[0]) != len(columns[1]):
        message = f"the table '{name}' has {len(columns[0])} values of x, but {len(columns[1])} of y"
        raise CaseError.single(message, where, "Give one y for each x.")
    if not 2 <= len(columns[0]) <= limits.TABLE_ROWS:
        remedy = f"Give from 2 to the limit of {limits.TABLE_ROWS:,}; a single value is a parameter."
        raise CaseError.single(f"the table '{name}' cannot have {len(columns[0]):,} row(s)", where, remedy)
    (x, x_unit), (y, y_unit) = (
        _in_si(own, entry.get(f"{key}_unit")) for key, own in zip("xy", columns, strict=True)
    )
    if shape != "constant" and all(b < a for a, b in pairwise(x)):
        x, y = x[::-1], y[::-1]
    for row, (a, b) in enumerate(pairwise(x), 1):
        if b <= a:
            remedy = "Sort the rows by x." if b < a else "Keep one row; for a jump, use `shape: constant`."
            message = f"x must rise, but {x_unit.format(b)} follows {x_unit.format(a)}"
            raise CaseError.single(message, columns[0][row].where, remedy)
    return Table(str(name), x, y, shape, (x_unit, y_unit))


def _listed(name: Text, entry: Mapping[str, Any], quantity: Callable[[Expr], Num]) -> list[list[Num]]:
    if entry.get("sheet") is not None:
        raise CaseError.single("`sheet` needs a `file`", place(entry["sheet"]), "Add it, or remove `sheet`.")
    for key in "xy":
        if not isinstance(entry.get(key), list):
            remedy = "List its values; or give a `file`, with the names of two columns as x and y."
            raise CaseError.single(
                f"the table '{name}' has no list of {key}", place(name), remedy, (key, "file")
            )
    return [[each if isinstance(each, Num) else quantity(each) for each in entry[key]] for key in "xy"]


def _filed(name: Text, entry: Mapping[str, Any], files: DataFiles) -> list[list[Num]]:
    """By default x is the first column of numbers, and y is named like the table or is the only other one."""
    for key in "xy":
        if isinstance(entry.get(key), list):
            remedy = f"Name a column as {key}, or remove the file with `file: null`."
            raise CaseError.single("a table has either a file or lists", place(entry[key]), remedy)
    sheet, where = sheet_of(entry, files), place(entry["file"])
    own = {each.casefold() for each in (name, *split_indices(name)[1][-1:])}
    asked = entry.get("y") or next((each for each in sheet.names if each.casefold() in own), None)
    y = None if asked is None else sheet.column(asked)
    first = next((column for column in sheet.numeric_columns() if column != y), 0)
    x = sheet.column(entry["x"]) if entry.get("x") else first
    return [sheet.quantities(x), sheet.quantities(only_column(sheet, [x], "y", where) if y is None else y)]


def _in_si(numbers: Sequence[Num], stated: Unit | None) -> tuple[tuple[float, ...], Unit]:
    """A bare number takes the `stated` unit. Without one, only a bare 0 fits among quantities."""
    unit = stated or next((each.unit for each in numbers if each.unit.text), ONE)
    values = []
    for number in numbers:
        is_bare = not number.unit.text and not number.unit.dimension
        if is_bare and not stated and not number.value and unit.offset:
            raise bare_zero(number)
        if number.unit.dimension != unit.dimension and not (is_bare and (stated or not number.value)):
            message = f"'{number}' does not fit the unit {unit.text or 'of plain numbers'}"
            raise CaseError.single(message, number.where, "Give all values a unit of one kind.")
        values.append(unit.to_si(number.value) if is_bare and stated else number.value)
    return tuple(values), unit
