"""What one cell holds: a number however it is written, a date, a mark for no value, or words."""

import re
from collections.abc import Container, Iterable

from mldo.case.nodes import Text
from mldo.case.sheets.spelling import looks_like_unit, respelt
from mldo.errors import CaseError

Row = tuple[Text, ...]

# Not a column called #, nor a spreadsheet's #N/A, #REF! or #### in the first column.
COMMENT = re.compile(r" *#(?!#*[,;\t|]|N/[AV]|NV\b|[A-Z/0]+[!?])")
DATE_OR_TIME = re.compile(
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){1,2})(?:[ T]\d.*)?"
    r"|\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[AP]M)?"
)
_NUMBER = re.compile(r"([+-]?) ?([.,]?\d(?:[.,]?\d|[ '’]\d{3}(?!\d))*)([eE][+-]?\d+)?(?![\d.,:])(.*)")
# Not with three decimals, which may be thousands.
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.(?![0-9]{3}(?![0-9]))[0-9]+)?(?:[eE][+-]?[0-9]+)?")
# The bulk of a large table, which needs no closer look once the decimal mark is known.
_SIMPLE = {mark: re.compile(rf"-?[0-9]+(?:[{mark}][0-9]+)?((?: [^\d.,][^.,]*)?)") for mark in ".,"}
_MISSING = re.compile(r"-?nan|#?n/[av]|#nv|n\.a\.?|<na>", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0_]+[!?]|#{2,}")
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}([{other} '’]\d{{3}})+") for mark, other in _OTHER_MARK.items()}
_UNGROUPED = str.maketrans("", "", "., '’")
_LONG_DIGITS = re.compile(r"[0-9]{5,}")
_SHAPE = str.maketrans("123456789", "2" * 9)


class Stored(Text):
    """A number that a workbook holds as one, so that its point is a decimal point for certain."""


def starts_with_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None and not cell.startswith("1/")


def is_quantity(cell: str) -> bool:
    """Only with an everyday unit, since Pint finds one in '2nd' and '3rd'."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    found = _NUMBER.fullmatch(cell)
    return found is not None and (not found[4] or looks_like_unit(respelt(found[4].strip())))


def stands_for_number(cell: str) -> bool:
    """True of what a program or a spreadsheet writes where it has no number."""
    is_formula = cell.startswith("=") and not cell.startswith(("==", "=>"))
    return is_formula or bool(_MISSING.fullmatch(cell) or _SPREADSHEET_ERROR.fullmatch(cell))


def decimal_mark(cells: Iterable[Text], is_continental: bool) -> str | None:
    """The mark that the unambiguous numbers use, if they agree."""
    written = {cell for cell in cells if not isinstance(cell, Stored) and ("." in cell or "," in cell)}
    shapes = set(
        _LONG_DIGITS.sub("2222", "\n".join(written).translate(_SHAPE)).split("\n")
    )  # few, as telling
    shown = {mark for shape in shapes if len(meanings := _meanings(shape)) == 1 for mark in meanings}
    if shown or is_continental or any("," in shape and starts_with_number(shape) for shape in shapes):
        return shown.pop() if len(shown) == 1 else None
    return "."


def as_value(cell: Text, mark: str | None, declared: Container[str] = ()) -> Text:
    """With a decimal point, and its unit as the parser spells it. `declared` names are no units."""
    if isinstance(cell, Stored) or _PLAIN_NUMBER.fullmatch(cell):
        return cell
    if mark and (simple := _SIMPLE[mark].fullmatch(cell)) and respelt(simple[1]) == simple[1]:
        return cell if mark == "." else Text.at(cell.replace(",", "."), cell.where)
    _refuse_stand_in(cell)
    meanings = _meanings(cell)
    if len(set(meanings.values())) > 1 and mark is None:
        small, large = sorted(meanings.values(), key=lambda text: "." not in text)
        longer = re.sub(r"(\.\d+)", r"\g<1>0", small, count=1)
        remedy = f"Write {large}, or {longer} with a fourth decimal."
        raise CaseError.single(f"'{cell}' is ambiguous: it may be {small} or {large}", cell.where, remedy)
    text = meanings.get(mark or "") or next(iter(meanings.values()), str(cell))
    rest = found[4].strip() if (found := _NUMBER.fullmatch(text)) else ""
    if rest and looks_like_unit(unit := respelt(rest)) and not any(map(declared.__contains__, _words(rest))):
        text = text.removesuffix(rest) + unit
    return Text.at(text, cell.where)


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)


def _refuse_stand_in(cell: Text) -> None:
    if _MISSING.fullmatch(cell):
        message, remedy = "marks a missing value, and is not a number", "Give the value, or remove the row."
    elif _SPREADSHEET_ERROR.fullmatch(cell):
        message, remedy = "is a spreadsheet's error, and not a number", "Mend the cell in the spreadsheet."
    elif stands_for_number(cell):
        message = "is a formula whose value was not saved"
        remedy = "Open the file in a spreadsheet program, let it calculate, and save it; or give the number."
    elif DATE_OR_TIME.fullmatch(cell):
        message = "is a date or a time on the clock, and not a number"
        remedy = "Write a time as a number with its unit, such as 1.5 h, in a cell with a number format."
    else:
        return
    raise CaseError.single(f"'{cell}' {message}", cell.where, remedy)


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


def _readings(digits: str) -> dict[str, str]:
    """For each decimal mark under which `digits` are a number, that number with a point."""
    found = {}
    for mark, grouped in _GROUPED.items():
        whole, _, decimals = digits.partition(mark)
        if (not whole or whole.isdigit() or grouped.fullmatch(whole)) and (
            not decimals or decimals.isdigit()
        ):
            found[mark] = (whole.translate(_UNGROUPED) or "0") + (f".{decimals}" if decimals else "")
    return found
