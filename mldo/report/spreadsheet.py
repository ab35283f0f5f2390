"""Tables as CSV that both spreadsheets and scripts read rightly."""

import csv
import io
import re
from functools import lru_cache

from mldo.report.document import Cell, Table

# Where the comma is the decimal mark, a spreadsheet also starts a new cell after each semicolon.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@＝＋－＠])""")
_NUMBER = re.compile(r"-\d+(\.\d+)?([eE][-+]?\d+)?", re.ASCII)


def csv_bytes(table: Table) -> bytes:
    """Excel needs a byte-order mark to read UTF-8, and other readers dislike it: ASCII goes without."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_cell, row) for row in (table.columns, *table.rows))
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _cell(cell: Cell) -> Cell:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return _as_text(cell) if isinstance(cell, str) else cell


@lru_cache(maxsize=256)  # A large table repeats its few statuses and reasons.
def _as_text(cell: str) -> str:
    return cell if _NUMBER.fullmatch(cell) else _FORMULA_START.sub(r"\1'", cell.replace("\0", r"\x00"))
