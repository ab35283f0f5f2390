"""Tables of data, as people save them in CSV files and workbooks: one reader with one set of rules."""

from mldo.case.sheets.layout import Column
from mldo.case.sheets.reading import parse_sheet, read_sheet
from mldo.case.sheets.sheet import Sheet

__all__ = ["Column", "Sheet", "parse_sheet", "read_sheet"]
