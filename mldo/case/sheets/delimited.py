"""The text of a CSV file -> rows of cells that know their place."""

import csv
import re

from mldo.case.nodes import Text
from mldo.case.sheets.cells import COMMENT, Row, starts_with_number
from mldo.case.sheets.layout import header_index
from mldo.errors import CaseError, Where

_DELIMITERS = "\t;|,"  # the comma last: it may be a decimal mark
_INDICES = re.compile(r"(?<=\w)\[[\w .-]+(?:,[\w .-]+)+\]")
_HELD_COMMA = "\ue000"  # a private character, which keeps sent[north,R1] in one cell


def delimited_rows(text: str, file: str) -> tuple[str, list[Row]]:
    """The delimiter, and the rows without empty ones and comments."""
    lines = text.split("\n")
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        return stated[1], _rows(["", *lines[1:]], stated[1], file)
    readings = {delimiter: _rows(lines, delimiter, file) for delimiter in _DELIMITERS if delimiter in text}
    counts = {delimiter: sum(len(row) > 1 for row in rows) for delimiter, rows in readings.items()}
    likely = [delimiter for delimiter, count in counts.items() if 2 * count > max(counts.values())]
    for delimiter in likely:
        if header_index(readings[delimiter]) is not None:
            return delimiter, readings[delimiter]
    whole = _rows(lines, "\x1f", file)
    words = (_INDICES.sub("", row[0]) for row in whole if not starts_with_number(row[0]))
    is_one_column = not any(mark in word for word in words for mark in likely)
    return ("\t", whole) if is_one_column else (likely[0], readings[likely[0]])


def _rows(lines: list[str], delimiter: str, file: str) -> list[Row]:
    lines = ["" if "#" in line and COMMENT.match(line) else line for line in lines]
    held = (_INDICES.sub(_holding_commas, line) if "[" in line else line for line in lines)
    reader = csv.reader((f"{line}\n" for line in held), delimiter=delimiter, skipinitialspace=True)
    rows, number = [], 0
    try:
        for record in reader:
            line, column, row = lines[number], 0, []
            for written in record:
                value = " ".join(written.split()).replace(_HELD_COMMA, ",")
                column = max(line.find(value, column), column)
                row.append(Text.at(value, Where(file, number + 1, column + 1, line, len(value) or 1)))
                column += len(value) + 1
            if any(row):
                rows.append(tuple(row))
            number = reader.line_num
    except csv.Error as error:
        where = Where(file, number + 1, 1, lines[number])
        raise CaseError.single(f"this is not valid CSV: {error}", where, "Check the quotes.") from None
    return rows


def _holding_commas(found: re.Match[str]) -> str:
    return found[0].replace(",", _HELD_COMMA)
