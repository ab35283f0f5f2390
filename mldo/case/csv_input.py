"""A CSV file, as people and spreadsheets save it -> named columns and rows of cells that know their place."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from mldo.case.nodes import Text
from mldo.case.text import read_text
from mldo.errors import CaseError, Faults, Where
from mldo.expr.functions import ARITY
from mldo.expr.units import common_unit

Row = tuple[Text, ...]

_DELIMITERS = "\t;|,"  # the comma last: it may be a decimal mark
_NUMBER = re.compile(r"([+-]?) ?([.,]?\d(?:[.,]?\d|[ '’]\d{3}(?!\d))*)([eE][+-]?\d+)?(?![\d.,:])(.*)")
# Not with three decimals, which may be thousands.
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.(?![0-9]{3}(?![0-9]))[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_TITLE = re.compile(r"(.+?)( *)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_OTHER_MARK = {".": ",", ",": "."}
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
# Not a column called #, nor a spreadsheet's #N/A, #REF! or #### in the first column.
_COMMENT = re.compile(r" *#(?!#*[,;\t|]|N/[AV]|NV\b|[A-Z/0]+[!?])")
_NOT_TEXT = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")


@dataclass(frozen=True)
class Column:
    name: str
    unit: Text | None
    where: Where


@dataclass(frozen=True)
class CsvTable:
    """Each row has a cell for each column; an empty one is ''. Numbers have a decimal point."""

    columns: tuple[Column, ...]
    rows: tuple[Row, ...]


def read_csv(path: str | Path) -> CsvTable:
    file = str(path)
    if Path(path).suffix.lower() in _NOT_TEXT:
        raise CaseError.single("this is a workbook, not a CSV file", Where(file), "Save the sheet as CSV.")
    delimiter, rows = _split(read_text(Path(path)).split("\n"), file)
    if not rows:
        raise CaseError.single("the file is empty", Where(file), "Give a header, and rows of values.")
    first = _header_index(rows)
    if first is None:
        raise _without_header(rows)
    header, *body = rows[first:]
    units = body.pop(0) if _is_units_row(rows, first + 1) else ()
    if not body:
        raise CaseError.single("there are no rows below the header", header[0].where, "Add the values.")
    faults = Faults()
    columns = {i: _column(title, units[i] if i < len(units) else None) for i, title in enumerate(header)}
    columns = {i: column for i, column in columns.items() if column.name}
    names = [column.name for column in columns.values()]
    for position, column in enumerate(columns.values()):
        if column.name in names[:position]:
            faults.add(f"there are two columns '{column.name}'", column.where, "Remove or rename one.")
    body = [row for row in body if row != header]  # repeated where pages or files were joined
    cells = [[row[i] if i < len(row) else Text.at("", row[-1].where) for i in columns] for row in body]
    mark = _decimal_mark([cell for row in cells for cell in row], delimiter)
    table = tuple(tuple(_normalized(cell, mark, faults) for cell in row) for row in cells)
    faults.check()
    return CsvTable(tuple(columns.values()), table)


def _split(lines: list[str], file: str) -> tuple[str, list[Row]]:
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        return stated[1], _rows(["", *lines[1:]], stated[1], file)
    present = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in lines)]
    readings = {delimiter: _rows(lines, delimiter, file) for delimiter in present}
    counts = {delimiter: sum(len(row) > 1 for row in rows) for delimiter, rows in readings.items()}
    likely = [delimiter for delimiter, count in counts.items() if 2 * count > max(counts.values())]
    for delimiter in likely:
        if _header_index(readings[delimiter]) is not None:
            return delimiter, readings[delimiter]
    whole = _rows(lines, "\x1f", file)
    is_one_column = not any(mark in row[0] for row in whole if not _is_number(row[0]) for mark in likely)
    return ("\t", whole) if is_one_column else (likely[0], readings[likely[0]])


def _rows(lines: list[str], delimiter: str, file: str) -> list[Row]:
    """Without empty rows and comments."""
    lines = ["" if _COMMENT.match(line) else line for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, number = [], 0
    try:
        for record in reader:
            line, column, row = lines[number], 0, []
            for value in (" ".join(value.split()) for value in record):
                column = max(line.find(value, column), column)
                row.append(Text.at(value, Where(file, number + 1, column + 1, line, max(len(value), 1))))
                column += len(value) + 1
            rows += [tuple(row)] if any(row) else []
            number = reader.line_num
    except csv.Error as error:
        where = Where(file, number + 1, 1, lines[number])
        raise CaseError.single(f"this is not valid CSV: {error}", where, "Check the quotes.") from None
    return rows


def _is_number(cell: str) -> bool:
    """Also true of a quantity."""
    return _NUMBER.fullmatch(cell) is not None and not cell.startswith("1/")


def _filled(row: Row) -> set[int]:
    return {index for index, cell in enumerate(row) if cell}


def _header_index(rows: list[Row]) -> int | None:
    """The last row of words above the values that names each of their columns; what is above is a title."""
    found, used, candidates = None, set[int](), set()
    for index in reversed(range(len(rows))):
        # A first column without a name holds row numbers, as data frames write them.
        filled = _filled(rows[index])
        unnamed = used - filled - ({0} if len(used) > 1 else set())
        if not unnamed and not any(map(_is_number, rows[index])):
            candidates.add(index)
        used |= filled
    for index, row in enumerate(rows):
        if found is not None and (any(map(_is_number, row)) or _is_units_row(rows, index)):
            return found
        if index in candidates:
            found = index
    # A table of words alone: nothing tells a title from a header but its width.
    widest = max((len(_filled(row)) for row in rows), default=0)
    if any(_is_number(cell) for row in rows for cell in row):
        return None
    return min((i for i in candidates if len(_filled(rows[i])) == widest), default=None)


def _without_header(rows: list[Row]) -> CaseError:
    words = [row for row in rows if not any(map(_is_number, row))]
    header = max(words, key=lambda row: len(_filled(row)), default=())
    for row in rows[rows.index(header) + 1 :] if header else ():
        if stray := sorted(_filled(row) - _filled(header)):
            remedy = "Name the column. If a comma here is a decimal mark, write a point, or quote the number."
            cell = row[stray[0]]
            return CaseError.single(f"'{cell}' is in a column that has no name", cell.where, remedy)
    return CaseError.single("the table has no header", rows[0][0].where, "Put the columns' names above it.")


def _looks_like_unit(text: str) -> bool:
    symbols = re.findall(r"[^\s\d/()*^·.⁰¹²³⁻-]+", text)
    return all(map(common_unit, symbols)) and bool(symbols or text in ("-", "1"))


def _is_units_row(rows: list[Row], index: int) -> bool:
    if not 0 < index < len(rows) - 1 or not any(map(_is_number, rows[index + 1])):
        return False
    cells = filter(None, rows[index])
    return all(c[0] + c[-1] in ("[]", "()") or (_looks_like_unit(c) and not _is_number(c)) for c in cells)


def _column(title: Text, below: Text | None) -> Column:
    if below:
        unit = below[1:-1].strip() if below[0] + below[-1] in ("[]", "()") else below
        return Column(_column(title, None).name, Text.at(unit, below.where), title.where)
    if match := _TITLE.fullmatch(title.translate(_WIDE_BRACKETS)):
        name, blank, unit = match[1], match[2], (match[3] or match[4] or "").strip()
        # Without a blank, the brackets may belong to the name: duration(hold), or the amount n[M].
        is_own = name in ARITY or (match[3] is not None and "." in name and unit[:1].isupper())
        if blank or (_looks_like_unit(unit) and not is_own):
            where = title.where.shifted(len(name + blank) + 1, len(unit))
            return Column(name, Text.at(unit, where) if unit else None, title.where)
    return Column(str(title), None, title.where)


def _readings(digits: str) -> dict[str, str]:
    """For each decimal mark under which `digits` are a number, that number with a point."""
    found = {}
    for mark, other in _OTHER_MARK.items():
        whole, _, decimals = digits.partition(mark)
        is_grouped = re.fullmatch(rf"[1-9]\d{{0,2}}([{other} '’]\d{{3}})+", whole)
        if (is_grouped or not whole or whole.isdigit()) and (not decimals or decimals.isdigit()):
            found[mark] = (re.sub(r"\D", "", whole) or "0") + (f".{decimals}" if decimals else "")
    return found


def _meanings(cell: str) -> dict[str, str]:
    if _PLAIN_NUMBER.fullmatch(cell):  # The rest would take seconds over a large table.
        return dict.fromkeys("." if "." in cell else ".,", str(cell))
    match = _NUMBER.fullmatch(cell)
    if match is None:
        return {}
    sign, digits, exponent, rest = match.groups("")
    readings = _readings(digits)
    if exponent:  # a mantissa has no thousands
        readings = {mark: text for mark, text in readings.items() if _OTHER_MARK[mark] not in digits}
    return {mark: f"{sign.strip('+')}{text}{exponent}{rest}" for mark, text in readings.items()}


def _decimal_mark(cells: list[Text], delimiter: str) -> str | None:
    """The mark that the unambiguous numbers use, if they agree."""
    shown = {mark for cell in cells if len(meanings := _meanings(cell)) == 1 for mark in meanings}
    if not shown and delimiter != ";" and not any("," in cell for cell in cells if _is_number(cell)):
        return "."
    return shown.pop() if len(shown) == 1 else None


def _normalized(cell: Text, mark: str | None, faults: Faults) -> Text:
    if _PLAIN_NUMBER.fullmatch(cell):
        return cell
    meanings = _meanings(cell)
    if len(set(meanings.values())) > 1 and mark is None:
        small, large = sorted(meanings.values(), key=lambda text: "." not in text)
        longer = re.sub(r"(\.\d+)", r"\g<1>0", small, count=1)
        remedy = f"Write {large}, or {longer} with a fourth decimal."
        faults.add(f"'{cell}' is ambiguous: it may be {small} or {large}", cell.where, remedy)
    return Text.at(meanings.get(mark or "") or next(iter(meanings.values()), str(cell)), cell.where)
