"""Rows of cells -> named columns: finds the header among titles and values, and the unit of each name."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from mldo.case.nodes import Text
from mldo.case.sheets.cells import DATE_OR_TIME, Row, is_quantity, stands_for_number, starts_with_number
from mldo.case.sheets.spelling import looks_like_unit, respelt
from mldo.errors import CaseError, Faults, Where
from mldo.expr.functions import ARITY
from mldo.expr.indices import canonical

_TITLE = re.compile(r"(.+?)( *)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_REMARKS = re.compile(r"(?:remark|comment|note|description)s?(?: ?\d+)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` has one for each row, as it was written; an empty one is ''. The brackets of a `title` such as
    n[M] may hold a unit or an index, so it has an `alternative` name and unit."""

    name: str
    unit: Text | None
    where: Where
    cells: Row = ()
    alternative: tuple[str, Text | None] | None = None
    title: str = ""

    @property
    def is_called_remarks(self) -> bool:
        return _REMARKS.fullmatch(self.name) is not None


def columns_of(rows: list[Row]) -> tuple[Column, ...]:
    first = header_index(rows)
    if first is None:  # Remarks beside the table need no name.
        first = header_index(rows, lambda cell: is_quantity(cell) or stands_for_number(cell))
    if first is None:
        raise _without_header(rows)
    faults, seen, columns = Faults(), set(), columns_below(rows, first)
    for column in columns:
        if column.name in seen and not column.is_called_remarks:
            faults.add(f"there are two columns '{column.name}'", column.where, "Remove or rename one.")
        seen.add(column.name)
    faults.check()
    return columns


def columns_below(rows: list[Row], first: int) -> tuple[Column, ...]:
    """Those that the row `first` names, perhaps more than once."""
    header, *body = rows[first:]
    units = body.pop(0) if is_units_row(rows, first + 1) else ()
    named = [index for index, title in enumerate(header) if title]
    # The header is repeated where pages or files were joined.
    body = [row for row in body if row not in (header, units)]
    if not body:
        raise CaseError.single("there are no rows below the header", header[0].where, "Add the values.")
    stems = Counter(title.partition("[")[0] for title in header if title.endswith("]"))
    columns = []
    for i in named:
        title, below = header[i], units[i] if i < len(units) else None
        (name, unit), *others = _readings(title, below, has_siblings=stems[title.partition("[")[0]] > 1)
        cells = tuple(row[i] if i < len(row) else Text.at("", row[-1].where) for row in body)
        columns.append(Column(name, unit, title.where, cells, next(iter(others), None), str(title)))
    return tuple(columns)


def titled(title: Text) -> Column:
    """A name and unit that stand elsewhere than in a header."""
    (name, unit), *others = _readings(title, None, has_siblings=False)
    return Column(name, unit, title.where, (), next(iter(others), None), str(title))


def header_index(rows: list[Row], needs_name: Callable[[str], bool] = bool) -> int | None:
    """The last row of words above the values that names each of their columns; what is above is a title."""
    has_values = [_has_values(row) for row in rows]
    found, used, candidates = None, set[int](), set()
    for index in reversed(range(len(rows))):
        row = rows[index]
        # A first column without a name holds row numbers, as data frames write them.
        if not has_values[index] and not used - _filled(row) - ({0} if len(used) > 1 else set()):
            candidates.add(index)
        used.update([i for i, cell in enumerate(row) if i not in used and needs_name(cell)])
    for index in range(len(rows)):
        if found is not None and (has_values[index] or is_units_row(rows, index)):
            return found
        if index in candidates:
            found = index
    if any(has_values):
        return None
    # A table of words alone: nothing tells a title from a header but its width.
    widest = max((len(_filled(row)) for row in rows), default=0)
    return min((i for i in candidates if len(_filled(rows[i])) == widest), default=None)


def _has_values(row: Row) -> bool:
    return any(map(starts_with_number, row)) or any(
        stands_for_number(cell) or DATE_OR_TIME.fullmatch(cell) for cell in row
    )


def _filled(row: Row) -> set[int]:
    return {index for index, cell in enumerate(row) if cell}


def _without_header(rows: list[Row]) -> CaseError:
    header = max((row for row in rows if not _has_values(row)), key=lambda row: len(_filled(row)), default=())
    for row in rows[rows.index(header) + 1 :] if header else ():
        if stray := sorted(_filled(row) - _filled(header)):
            remedy = "Name the column. If a comma here is a decimal mark, write a point, or quote the number."
            cell = row[stray[0]]
            return CaseError.single(f"'{cell}' is in a column that has no name", cell.where, remedy)
    return CaseError.single("the table has no header", rows[0][0].where, "Put the columns' names above it.")


def is_units_row(rows: list[Row], index: int) -> bool:
    if not 0 < index < len(rows) - 1 or not _has_values(rows[index + 1]):
        return False
    cells = [cell for cell in rows[index] if cell]
    # Single letters in other capitals, such as S and H, are more likely names.
    spelt = respelt if any(len(cell) > 1 for cell in cells) else str
    return all(_is_bracketed(c) or (looks_like_unit(spelt(c)) and not starts_with_number(c)) for c in cells)


def _is_bracketed(cell: str) -> bool:
    return cell[0] + cell[-1] in ("[]", "()")


def _readings(title: Text, below: Text | None, has_siblings: bool) -> list[tuple[str, Text | None]]:
    """The name and unit that a title may mean, the likelier first."""
    plain = title.translate(_WIDE_BRACKETS)
    whole, match = canonical(plain), _TITLE.fullmatch(plain)
    if below:
        unit = Text.at(below[1:-1].strip() if _is_bracketed(below) else below, below.where)
        if not (match and match[2]):
            return [(whole, unit)]
        above = respelt((match[3] or match[4] or "").strip())
        if unit != "-" and looks_like_unit(above) and above != respelt(unit):
            message = f"the header gives the unit '{above}', and this row '{unit}'"
            raise CaseError.single(message, below.where, "Give the unit in one place.")
        if unit != "-" or not looks_like_unit(above):
            return [(canonical(match[1]), unit)]
    if not match:
        return [(whole, None)]
    name, blank, inside = match[1], match[2], (match[3] or match[4] or "").strip()
    where = title.where.shifted(len(name + blank) + 1, len(inside))
    with_unit = (canonical(name), Text.at(inside, where) if inside else None)
    if blank:
        return [with_unit]
    # Without a blank, the brackets may belong to the name: duration(hold), T[3], or the amount n[M].
    if name in ARITY or not looks_like_unit(respelt(inside)):
        return [(whole, None)]
    is_index = match[3] is not None and inside.isalnum()
    is_index = is_index and (
        has_siblings
        or inside.isdigit()
        or not looks_like_unit(inside)
        or ("." in name and inside[0].isupper())
    )
    return [(whole, None), with_unit] if is_index else [with_unit, (whole, None)]
