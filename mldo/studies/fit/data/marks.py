"""What labs write in a cell in place of a number, or in front of one."""

import re

from mldo.case.nodes import Text
from mldo.case.sheets.cells import is_quantity, stands_for_number

GAP = re.compile(r"[-—]*|-?nan|#?n/[av]|#nv|n\.? ?a\.?|<na>|null|none|\\n|missing", re.IGNORECASE)
UNDETECTED = re.compile(r"n\.? ?d\.?|not detected|b\.?d\.?l\.?|blq|(?:<|below) ?(?:lo[dq]|dl)", re.IGNORECASE)
_BOUND = re.compile(r"(?:([<≤⩽])|[>≥⩾])=? ?+(?=.)")
_SAMPLE = 200  # cells that tell what a column holds


def is_gap(cell: str) -> bool:
    return not cell[-1:].isdigit() and GAP.fullmatch(cell) is not None


def without_bound(cell: Text) -> tuple[Text, int]:
    """'<0.01' -> '0.01', and the side of it on which the true value lies."""
    if found := _BOUND.match(cell):
        rest = cell[found.end() :]
        return Text.at(rest, cell.where.shifted(found.end(), len(rest))), -1 if found[1] else 1
    return cell, 0


def is_value(cell: Text) -> bool:
    return is_quantity(without_bound(cell)[0]) or stands_for_number(cell) or bool(UNDETECTED.fullmatch(cell))


def are_values(cells: list[Text]) -> bool:
    """Half of them decide, so that neither a slip among numbers nor a figure among remarks does."""
    filled = [cell for cell in cells if not is_gap(cell)]
    sample = filled[:: len(filled) // _SAMPLE + 1]
    return bool(sample) and 2 * sum(map(is_value, sample)) >= len(sample)
