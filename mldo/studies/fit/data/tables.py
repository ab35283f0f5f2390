"""A worksheet or CSV file -> its columns, and the pairs of a name and a value that stand above them."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from mldo import limits
from mldo.case.data_files import DataFiles, lab_file, names_file
from mldo.case.nodes import Text, place
from mldo.case.sheets import Column
from mldo.case.sheets.cells import DATE_OR_TIME, Row, is_quantity, starts_with_number
from mldo.case.sheets.layout import columns_below, header_index, is_units_row, titled
from mldo.case.sheets.reading import Grid, parse_grids
from mldo.case.sheets.spelling import looks_like_unit, respelt
from mldo.errors import Faults, Where
from mldo.studies.fit.data.long_form import is_long_word
from mldo.studies.fit.data.marks import are_values, is_gap, is_value
from mldo.studies.fit.data.names import Role, Vocabulary

_HEADER_WITHIN = 100  # rows; a title block is never longer
_PAIR = re.compile(r"([^\W\d][^=:,;]*?) ?[=:] ?((?:[^=:,;]|,(?=\d))+)(?:[,;] ?|$)")
_CONDITIONS = (Role.PARAMETER, Role.DECISION, Role.CONTROL, Role.EXPERIMENT)


@dataclass
class Source:
    grid: Grid
    path: Path
    is_listed: bool  # under `sheets`, so that it must hold a table

    @property
    def where(self) -> Where:
        return Where(self.grid.rows[0][0].where.file if self.grid.rows else str(self.path))


@dataclass
class Table:
    source: Source
    columns: tuple[Column, ...] = ()
    pairs: list[Column] = field(default_factory=list)  # each with its one cell
    is_recognised: bool = False  # whether any of its words means something in the case
    faults: Faults = field(default_factory=Faults)  # which count only if it is no mere sheet of notes
    notes: list[str] = field(default_factory=list)


def sources_of(entries: list[Any], files: DataFiles, faults: Faults) -> list[Source]:
    found: dict[tuple[Path, str | None], Source] = {}
    for entry in entries:
        if not names_file(entry):
            faults.add("this entry of `data` names no file", place(entry), "Add `file`.")
            continue
        with faults.gathering():
            cited, sheets = entry["file"], entry.get("sheets") or ()
            path, content = lab_file(cited, files)
            for grid in parse_grids(content, path, sheets):
                if (path, grid.worksheet) in found:
                    faults.add(f"'{cited}' would be read twice", cited.where, "List each table once.")
                elif len(grid.rows) > limits.TABLE_ROWS + 1:
                    message = f"'{cited}' has more than the limit of {limits.TABLE_ROWS:,} rows"
                    faults.add(message, cited.where, "Thin the data out.")
                elif grid.rows:
                    found[path, grid.worksheet] = Source(grid, path, bool(sheets) or grid.worksheet is None)
                elif sheets:
                    faults.add(f"the worksheet '{grid.worksheet}' is empty", cited.where, "Leave it out.")
    return list(found.values())


def table_of(source: Source, words: Vocabulary) -> Table:
    table, rows = Table(source), source.grid.rows
    first = _header_index(rows, words)
    table.is_recognised = first is not None
    if first is None and (number := _number_in_header(rows, words)):
        remedy = "Put conditions in rows above the header, and give each run its own rows or sheet."
        table.faults.add(f"'{number}' stands in the header, but is no name", number.where, remedy)
        table.is_recognised = True
        return table
    if first is None:
        table.pairs = _pairs(rows, words, Faults())
        table.is_recognised = any(words.role(pair) in _CONDITIONS for pair in table.pairs)
        if table.is_recognised and all(sum(map(is_value, row)) * 2 <= len(row) for row in rows):
            return table
        first = header_index(rows)
    if first is None:
        table.faults.add("the table has no header", rows[0][0].where, "Put the columns' names above it.")
        return table
    table.pairs = _pairs(rows[:first], words, table.faults)
    rows = _without_footer(rows, first, table)
    with table.faults.gathering():
        table.columns = columns_below(rows, first)
        _check_unnamed(rows[first], rows[first + 1 :], table)
        _check_unit_above(rows[first - 1] if first else (), rows[first], table)
    return table


def _header_index(rows: list[Row], words: Vocabulary) -> int | None:
    """The row of words that means the most in the case, since a block of conditions looks like a table."""
    best, found = (False, 0, 0), None
    for index, row in enumerate(rows[:_HEADER_WITHIN]):
        filled = [cell for cell in row if cell]
        if (
            any(map(is_value, filled))
            or is_units_row(rows, index)
            or (found is not None and row == rows[found])
        ):
            continue
        roles = [words.role(titled(cell)) for cell in filled]
        count = sum(role is not None or is_long_word(cell) for role, cell in zip(roles, filled, strict=True))
        if (any(roles) or count > 1) and (score := (Role.TIME in roles, count, len(filled))) > best:
            best, found = score, index
    return found


def _number_in_header(rows: list[Row], words: Vocabulary) -> Text | None:
    for row, below in pairwise(rows[:_HEADER_WITHIN]):
        for cell, value in zip(row, below, strict=False):
            if cell and is_quantity(value) and words.role(titled(cell)) is Role.TIME:
                return next(filter(is_value, row), None)
    return None


def _pairs(rows: list[Row], words: Vocabulary, faults: Faults) -> list[Column]:
    """`T (degC) | 50`, `T | 50 | degC` and `T = 50 degC`; or the value below a condition's name."""
    found = []
    for number, row in enumerate(rows):
        below = rows[number + 1] if number + 1 < len(rows) else ()
        cells = [(index, cell) for index, cell in enumerate(row) if cell]
        taken = 0
        for position, (index, cell) in enumerate(cells):
            if position < taken or is_value(cell):
                continue
            if inside := _pairs_within(cell):
                found += inside
                continue
            column = titled(Text.at(cell.rstrip(" :="), cell.where))
            role, rest = words.role(column), [each for _, each in cells[position + 1 : position + 3]]
            if rest and (is_value(rest[0]) or (role is Role.EXPERIMENT and not words.role(titled(rest[0])))):
                has_unit = rest[1:] and not column.unit and _is_lone_unit(rest[1], words)
                found.append(replace(column, cells=(rest[0],), unit=rest[1] if has_unit else column.unit))
                taken = position + 2 + bool(has_unit)
            elif role in _CONDITIONS and index < len(below) and is_value(below[index]):
                found.append(replace(column, cells=(below[index],)))
            elif role in _CONDITIONS[:-1]:
                remedy = "Put its number in the next cell, or list it under `ignore`."
                faults.add(f"'{cell}' stands above the table without a number", cell.where, remedy)
    return found


def _is_lone_unit(cell: Text, words: Vocabulary) -> bool:
    return looks_like_unit(respelt(cell)) and not is_value(cell) and words.role(titled(cell)) is None


def _pairs_within(cell: Text) -> list[Column]:
    def part(found: re.Match[str], group: int) -> Text:
        return Text.at(found[group].strip(), cell.where.shifted(found.start(group), len(found[group])))

    pairs = [found for found in _PAIR.finditer(cell) if found[2].strip()]
    return [replace(titled(part(found, 1)), cells=(part(found, 2),)) for found in pairs]


def _without_footer(rows: list[Row], first: int, table: Table) -> list[Row]:
    """A last line of words alone is a remark. Among the rows it might start another run, and stays."""
    end = len(rows)
    while end > first + 2 and sum(map(bool, rows[first])) > 1 and _is_remark(rows[end - 1]):
        end -= 1
    if end < len(rows):
        table.notes.append(f"The words below the table, from {rows[end][0].where} on, are left out.")
    return rows[:end]


def _is_remark(row: Row) -> bool:
    cell, *others = filter(None, row)
    is_words = not (
        starts_with_number(cell) or is_value(cell) or is_gap(cell) or DATE_OR_TIME.fullmatch(cell)
    )
    return is_words and not others and cell is row[0] and "=" not in cell


def _check_unnamed(header: Row, body: list[Row], table: Table) -> None:
    for index in range(max(map(len, body))):
        if index < len(header) and header[index]:
            continue
        cells = [row[index] for row in body if index < len(row) and row[index]]
        if not cells or (index == 0 and _are_row_numbers(cells, len(body))):
            continue
        if are_values(cells):
            cell = next(filter(is_value, cells))
            remedy = "Name the column. If a comma here is a decimal mark, write a point, or quote the number."
            table.faults.add(f"'{cell}' is in a column that has no name", cell.where, remedy)
        else:
            table.notes.append(f"The column without a name at {cells[0].where} is left out as remarks.")


def _are_row_numbers(cells: list[Text], rows: int) -> bool:
    """As a data frame writes them, in any order."""
    return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells) >= rows - 1


def _check_unit_above(above: Row, header: Row, table: Table) -> None:
    """One heading over several columns does not tell how far it reaches."""
    units = {column.where: column.unit for column in table.columns}
    for cell, title in zip(above, header, strict=False):
        unit = titled(cell).unit if cell and not any(map(is_quantity, above)) else None
        if (
            unit
            and title
            and not units[title.where]
            and looks_like_unit(respelt(unit))
            and not unit.isdigit()
        ):
            remedy = f"Put it in the header of each column that it is meant for, as in '{title} ({unit})'."
            table.faults.add(f"the unit '{unit}' stands above the header", unit.where, remedy)
