"""What calamine does not tell of a worksheet. It gives errors and uncalculated formulas as empty cells, knows
no number formats, and takes memory for every cell between the outermost two."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from functools import cache
from xml.etree.ElementTree import Element, fromstring

from mldo.errors import CaseError, Where

Place = tuple[int, int]  # row and column, from 0

_UNPACKED_BYTES = 40_000_000
_CELLS = 1_000_000  # from A1 to the last row and column with a value
_PERCENT_FORMATS = {"9", "10"}  # the built-in ones
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a format, where a % does not multiply by 100
_DIGITS = "0123456789"


@dataclass
class Survey:
    without_value: dict[Place, str] = field(default_factory=dict)  # the error or the formula
    percentages: list[Place] = field(default_factory=list)
    merged: list[tuple[Place, int]] = field(default_factory=list)  # the first cell and the last row


class Archive:
    def __init__(self, content: bytes, where: Where) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        self._parts = {name.replace("\\", "/").lower(): name for name in self._zip.namelist()}
        if "xl/workbook.xml" not in self._parts:
            message = "this is neither an .xlsx workbook nor a CSV file"
            raise CaseError.single(message, where, "Save the sheet as .xlsx or CSV.")
        if sum(entry.file_size for entry in self._zip.infolist()) > _UNPACKED_BYTES:
            message = f"unpacked, this workbook is larger than the limit of {_UNPACKED_BYTES // 10**6} MB"
            raise CaseError.single(message, where, "Copy the table to a workbook of its own.")
        self._book = self._part("xl/workbook.xml")

    def survey(self, name: str, where: Where) -> Survey:
        sheet, survey, percent_styles = self._part(self._path_of(name)), Survey(), self._percent_styles()
        space = sheet.tag.removesuffix("worksheet")
        value_tag, formula_tag = f"{space}v", f"{space}f"
        # A program that cannot calculate saves 0 for each formula, and asks for it to be done on opening.
        asks = [each.get("fullCalcOnLoad") in ("1", "true") for each in self._book.iterfind("{*}calcPr")]
        unsaved = ("", "0") if any(asks) else ("",)
        row, height, width = -1, 0, 0
        for line in sheet.iter(f"{space}row"):
            row, column = int(line.get("r", row + 2)) - 1, -1
            for cell in line:
                row, column = _place(address) if (address := cell.get("r")) else (row, column + 1)
                if not len(cell):
                    continue
                height, width = max(height, row + 1), max(width, column + 1)
                if cell.get("t") == "e":
                    survey.without_value[row, column] = cell.findtext(value_tag) or "#VALUE!"
                elif (formula := cell.findtext(formula_tag)) is not None:
                    value = cell.findtext(value_tag)
                    if value is None or (value in unsaved and cell.get("t") != "str"):
                        survey.without_value[row, column] = f"={formula}"
                if cell.get("s") in percent_styles:
                    survey.percentages.append((row, column))
        if height * width > _CELLS:
            message = f"{height:,} rows by {width:,} columns are more than the limit of {_CELLS:,} cells"
            raise CaseError.single(message, where, "Delete the cells that lie outside the table.")
        for merged in sheet.iter(f"{space}mergeCell"):
            first, _, last = merged.attrib["ref"].partition(":")
            survey.merged.append((_place(first), _place(last or first)[0]))
        return survey

    def _part(self, path: str) -> Element:
        return fromstring(self._zip.read(self._parts[path.lower()]))

    def _path_of(self, name: str) -> str:
        sheet = next(each for each in self._book.iterfind(".//{*}sheet") if each.get("name") == name)
        key = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
        targets = {each.get("Id"): each.attrib["Target"] for each in self._part("xl/_rels/workbook.xml.rels")}
        return "xl/" + targets[key].removeprefix("/").removeprefix("xl/")

    def _percent_styles(self) -> set[str]:
        if "xl/styles.xml" not in self._parts:
            return set()
        styles = self._part("xl/styles.xml")
        own = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
        formats = _PERCENT_FORMATS | {key for key, code in own.items() if "%" in _LITERAL.sub("", code)}
        listed = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(index) for index, style in listed if style.get("numFmtId") in formats}


def _place(address: str) -> Place:
    letters = address.rstrip(_DIGITS)
    return int(address[len(letters) :]) - 1, _column(letters)


@cache
def _column(letters: str) -> int:
    return sum(26**power * (int(letter, 36) - 9) for power, letter in enumerate(reversed(letters))) - 1
