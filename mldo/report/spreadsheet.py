"""Tables as CSV that both spreadsheets and scripts read rightly."""

import csv
import io
import re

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
    if isinstance(cell, str) and not _NUMBER.fullmatch(cell):
        return _FORMULA_START.sub(r"\1'", cell.replace("\0", r"\x00"))
    return cell
