"""A long table, with a column of names and one of values -> a column for each name."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from mldo.case.nodes import Text
from mldo.case.sheets import Column
from mldo.case.sheets.layout import titled
from mldo.errors import CaseError, Faults
from mldo.studies.fit.data.marks import are_values, is_gap
from mldo.studies.fit.data.names import Role, Vocabulary

_NAMES = re.compile(
    r"species|(?:component|compound|substance|analyte|variable|measurement|signal|parameter|name)s?|quantity",
    re.IGNORECASE,
)
_VALUES = re.compile(r"(?:value|reading|result|concentration|conc\.?)s?(?:[ _.]?\d)?", re.IGNORECASE)
UNITS = re.compile(r"(?:.*[ _])?units?|uom", re.IGNORECASE)
_MOST_NAMES = 500  # in a column; more are remarks


@dataclass(frozen=True)
class Series:
    """The cells of a column, each with the number of its row. Those of a long table leave rows out."""

    column: Column
    rows: range | list[int]


def is_long_word(title: Text) -> bool:
    name = titled(title).name
    return any(pattern.fullmatch(name) for pattern in (_NAMES, _VALUES, UNITS))


def unfolded(
    unknown: list[Column], words: Vocabulary, has_measurements: bool, faults: Faults
) -> tuple[list[Series], list[Column]]:
    """From the columns whose headers mean nothing in the case: what they hold, and those that are left."""
    numeric = [column for column in unknown if are_values(list(column.cells))]
    values = [column for column in numeric if _VALUES.fullmatch(column.name)] or numeric
    if len({re.sub(r"[ _.]?\d$", "", column.name) for column in values}) != 1:
        return [], unknown
    worded = [column for column in unknown if column not in numeric and not column.is_called_remarks]
    called = [column for column in worded if _NAMES.fullmatch(column.name)]
    # Beside other measurements, a column of vials A, B and C is likelier than one of species.
    naming = [each for each in called or ([] if has_measurements else worded) if _names_things(each, words)]
    if len(naming) > 1:
        message = f"both '{naming[0].name}' and '{naming[1].name}' may say what is measured"
        raise CaseError.single(message, naming[1].where, "List one of them under `ignore`.")
    if not naming:
        return [], unknown
    units = next((each for each in unknown if each.name.lower() in ("unit", "units", "uom")), None)
    found = [series for column in values for series in _by_name(naming[0], column, units, faults)]
    return found, [column for column in unknown if column not in (*naming, *values, units)]


def _names_things(column: Column, words: Vocabulary) -> bool:
    names = dict.fromkeys(filter(None, column.cells))
    roles = (words.role(titled(name)) for name in names)
    return len(names) <= _MOST_NAMES and any(role not in (None, Role.TIME, Role.EXPERIMENT) for role in roles)


def _by_name(names: Column, values: Column, units: Column | None, faults: Faults) -> list[Series]:
    rows: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, (name, value) in enumerate(zip(names.cells, values.cells, strict=True)):
        if name:
            rows[name, units.cells[row] if units else ""].append(row)
        elif not is_gap(value):
            faults.add(f"'{names.name}' is empty in this row", name.where, "Say what this value is of.")
    found = []
    for (word, unit), own in sorted(rows.items()):
        column = titled(names.cells[own[0]])
        if units and unit:
            column = replace(column, unit=units.cells[own[0]], alternative=None)
        elif others := [each for other, each in rows if other == word and each]:
            if filled := [row for row in own if not is_gap(values.cells[row])]:
                message = f"'{word}' has no unit in this row, but '{others[0]}' in another"
                faults.add(message, values.cells[filled[0]].where, "Give the unit in each row.")
        elif not column.unit:
            column = replace(column, unit=values.unit)
        found.append(Series(replace(column, cells=tuple(values.cells[row] for row in own)), own))
    return found
