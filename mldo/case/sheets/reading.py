"""A file's bytes -> a sheet. The content tells a workbook from text, whatever the file is called."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from mldo import limits
from mldo.case.sheets.cells import Row
from mldo.case.sheets.delimited import delimited_rows
from mldo.case.sheets.layout import columns_of
from mldo.case.sheets.sheet import Sheet
from mldo.case.text import decoded, read_text, tidy
from mldo.errors import CaseError, Where

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows of a CSV file or a worksheet, before any of them is taken for a header."""

    rows: list[Row]
    worksheet: str | None = None
    is_continental: bool = False


def read_sheet(path: str | Path) -> Sheet:
    path = Path(path)
    try:
        content = path.read_bytes() if path.is_file() and path.stat().st_size <= limits.FILE_BYTES else None
    except (OSError, ValueError):
        content = None
    return parse_sheet(read_text(path).encode() if content is None else content, path)


@contextmanager
def without_collections() -> Iterator[None]:
    """Making the cells sets off many collections, which find nothing and take as long as the reading."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@lru_cache(maxsize=8)  # A sweep builds the same case many times.
@without_collections()
def parse_sheet(content: bytes, path: Path, sheet: str | None = None) -> Sheet:
    """`path` only names the file in errors. `sheet` names a worksheet; by default, the first with data."""
    if content.startswith(_ZIP):
        from mldo.case.sheets.workbook import workbook_rows

        grid = Grid(workbook_rows(content, Where(str(path)), sheet))
    else:
        grid = _text_grid(content, path, sheet)
    return Sheet(columns_of(grid.rows), grid.is_continental)


@without_collections()
def parse_grids(content: bytes, path: Path, sheets: Sequence[str] = ()) -> list[Grid]:
    """Those of the worksheets named by `sheets`; by default, of all visible ones."""
    if not content.startswith(_ZIP):
        return [_text_grid(content, path, next(iter(sheets), None))]
    from mldo.case.sheets.workbook import worksheets

    return [Grid(rows, name) for name, rows in worksheets(content, Where(str(path)), sheets)]


def _text_grid(content: bytes, path: Path, sheet: str | None) -> Grid:
    where = Where(str(path))
    if content.startswith(_COMPOUND_FILE):
        message = "this is a workbook in the old .xls format, or one with a password"
        raise CaseError.single(message, where, "Save it as .xlsx without a password, or as CSV.")
    if sheet is not None:
        message = f"this is a CSV file, so it has no worksheet '{sheet}'"
        raise CaseError.single(message, where, "Leave the worksheet out, or give a workbook.")
    delimiter, rows = delimited_rows(tidy(decoded(content, path)), where.file)
    if not rows:
        raise CaseError.single("the file is empty", where, "Give a header, and rows of values.")
    return Grid(rows, is_continental=delimiter == ";")
