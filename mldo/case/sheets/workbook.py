"""An .xlsx workbook -> the rows of its worksheets, with each cell as a CSV file would hold it."""

import datetime
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mldo.case.nodes import Text, place
from mldo.case.sheets.cells import COMMENT, Row, Stored, is_quantity, stands_for_number
from mldo.case.sheets.spelling import matching
from mldo.case.sheets.workbook_xml import Archive, Place, Survey
from mldo.case.text import tidy
from mldo.errors import CaseError, Where

_BETWEEN_CELLS = " | "  # where an error quotes a row


def workbook_rows(content: bytes, where: Where, wanted: str | None) -> list[Row]:
    """Those of one worksheet: by default, the first with a number."""
    of_words: list[Row] = []  # such as a cover sheet, which yields to one with numbers
    for _, rows in worksheets(content, where, () if wanted is None else [wanted]):
        if any(is_quantity(cell) or stands_for_number(cell) for row in rows for cell in row):
            return rows
        of_words = of_words or rows
    if of_words:
        return of_words
    what = "the workbook" if wanted is None else f"the worksheet '{wanted}'"
    raise CaseError.single(f"{what} is empty", where, "Give a header, and rows of values.")


def worksheets(content: bytes, where: Where, wanted: Sequence[str]) -> Iterator[tuple[str, list[Row]]]:
    """The name and rows of each `wanted` or else visible one, without empty rows and comments."""
    with _refusing_damage(where):
        archive = Archive(content, where)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        names = [_named(each, [sheet.name for sheet in sheets], where) for each in wanted] or names
    for name in names:
        label = f"{where.file}[{name}]" if len(sheets) > 1 else where.file
        with _refusing_damage(where):
            survey = archive.survey(name, Where(label))
            rows = _rows(_cells(book.get_sheet_by_name(name), survey), label)
        yield name, rows


@contextmanager
def _refusing_damage(where: Where) -> Iterator[None]:
    try:
        yield
    except CaseError:
        raise
    except BaseException as error:
        # Damage shows as any error of zipfile, zlib, the XML parser or calamine, whose panic is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        remedy = "Open it in a spreadsheet program, and save it again as .xlsx or CSV."
        raise CaseError.single("this workbook is damaged", where, remedy) from None


def _named(wanted: str, names: list[str], where: Where) -> str:
    if len(found := matching(wanted, names)) != 1:
        remedy = f"The worksheets are: {', '.join(names)}."
        raise CaseError.single(f"there is no worksheet '{wanted}'", place(wanted, where), remedy)
    return found[0]


def _cells(sheet: Any, survey: Survey) -> dict[Place, Any]:
    top, left = sheet.start or (0, 0)
    cells = {
        (row, column): value
        for row, values in enumerate(sheet.to_python(), top)
        for column, value in enumerate(values, left)
        if value != ""
    }
    for at in survey.percentages:
        if _is_number(cells.get(at)):
            cells[at] = _Percentage(cells[at])
    cells |= survey.without_value
    # A value that is merged downwards holds in each of its rows. A header that is does not.
    rows_of_values = {row for (row, _), value in cells.items() if _is_number(value)} if survey.merged else ()
    for (first, column), last in survey.merged:
        if first in rows_of_values and (first, column) in cells:
            cells |= {(row, column): cells[first, column] for row in rows_of_values if first < row <= last}
    return cells


class _Percentage(float):
    """Is held as 0.5 and shown as 50%, which a header's '(%)' must not turn into 0.5 %."""


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _rows(cells: dict[Place, Any], file: str) -> list[Row]:
    rows = []
    for number, places in groupby(sorted(cells), key=lambda at: at[0]):
        filled = {column: cells[row, column] for row, column in places}
        values = [filled.get(column, "") for column in range(max(filled) + 1)]
        texts = [_text(value) for value in values]
        if not any(texts) or COMMENT.match("\t".join(texts)):
            continue
        line, column, row = _BETWEEN_CELLS.join(texts), 1, []
        for value, text in zip(values, texts, strict=True):
            kind = Stored if _is_number(value) else Text
            row.append(kind.at(text, Where(file, number + 1, column, line, len(text) or 1)))
            column += len(text) + len(_BETWEEN_CELLS)
        rows.append(tuple(row))
    return rows


def _text(value: Any) -> str:
    if isinstance(value, _Percentage):
        return f"{100 * value:.15g} %"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds())), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return " ".join(tidy(str(value)).split())
