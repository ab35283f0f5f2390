"""Tables of data, as people save them in CSV files and workbooks: one reader with one set of rules."""

from mldo.case.sheets.layout import Column
from mldo.case.sheets.reading import parse_sheet, read_sheet
from mldo.case.sheets.sheet import Sheet
from mldo.case.sheets.spelling import tight_indices

__all__ = ["Column", "Sheet", "parse_sheet", "read_sheet", "tight_indices"]
