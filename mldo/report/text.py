"""Numbers and names as people read them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mldo.report.document import Cell, Family, Table

DIGITS = 5
# Control characters, lone surrogates, and the marks that reverse the direction of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line that cannot steer a terminal."""
    return _UNPRINTABLE.sub(lambda found: " " if found[0] in "\t\r\n" else ascii(found[0])[1:-1], text)


def is_number(cell: object) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def shown(cell: Cell, digits: int = DIGITS) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        rounded = float(f"{cell:.{digits}g}") + 0.0
        return f"{cell:.0f}" if 10**digits <= abs(rounded) < 1e10 else f"{rounded:.{digits}g}"
    return "" if cell is None else printable(str(cell))


def shown_column(cells: Sequence[Cell]) -> list[str]:
    """Numbers of like size get the same decimals, so that they line up."""
    sizes = [abs(cell) for cell in cells if isinstance(cell, float) and cell and math.isfinite(cell)]
    if not sizes or not 1e-3 <= max(sizes) < 1e10 or max(sizes) > 200 * min(sizes):
        return [shown(cell) for cell in cells]
    decimals = max(DIGITS - 1 - math.floor(math.log10(max(sizes))), 0)
    while decimals and all(round(size, decimals) == round(size, decimals - 1) for size in sizes):
        decimals -= 1
    return [f"{cell + 0.0:.{decimals}f}" if isinstance(cell, float) else shown(cell) for cell in cells]


def shown_cells(family: Family) -> list[list[str]]:
    texts, width = shown_column([cell for row in family.cells for cell in row]), len(family.columns)
    return [texts[first : first + width] for first in range(0, len(texts), width)]


def filled_columns(table: Table, most_rows: int) -> list[tuple[str, Sequence[Cell]]]:
    """The title and cells of each column that has something to show in the first rows."""
    columns = zip(table.columns, zip(*table.rows[:most_rows], strict=True), strict=True)
    return [(title, cells) for title, cells in columns if any(cell not in (None, "") for cell in cells)]


def is_numeric(cells: Iterable[Cell]) -> bool:
    filled = [cell for cell in cells if cell not in (None, "")]
    return bool(filled) and all(map(is_number, filled))


def quantity(value: Cell, unit: str | None, digits: int = DIGITS) -> str:
    return "undefined" if value is None else f"{shown(value, digits)} {unit or ''}".strip()


def titled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{shown(count)} {noun if count == 1 else plural or noun + 's'}"


def effort(search: Mapping[str, Any]) -> str:
    return f"{counted(search['nlp_solves'], 'NLP solve')} in {search['seconds']:.1f} s, seed {search['seed']}"


def coverage(search: Mapping[str, Any]) -> str:
    """How far a search has looked, in sentences that follow another. Older results do not say."""
    text = ""
    if search.get("starts") and search.get("optima") is not None:
        text += (
            f" {counted(search['starts'], 'start')} found {counted(search['optima'], 'optimum', 'optima')}."
        )
    if search.get("gap") is not None:
        text += f" The gap to the bound is {shown(100.0 * search['gap'], 3)} %."
    return text


def to_decimals(value: float, decimals: int) -> float:
    """Rounded; but what that would wipe out keeps two digits of its own."""
    return round(value, decimals) or float(f"{value:.2g}")


def varying(names: Iterable[str], rows: Sequence[Mapping[str, Cell]]) -> list[str]:
    """The names whose values differ between the rows by more than solver noise."""
    return [name for name in names if len({shown(row.get(name), 4) for row in rows}) > 1]


def assignments(values: Mapping[str, Cell]) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in values.items())
