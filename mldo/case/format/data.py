"""The keys of sets, tables and the values of indexed parameters."""

import re
from typing import Any

from mldo.case.format.variables import FORMULA, VARIABLE, WORDS, Keys
from mldo.case.nodes import Entries, Items, Text, entries_at
from mldo.case.schema import Either, Json, Kind, ListOf, MapOf, OneOf, Reading, Record, UnitText
from mldo.expr.parser import parse_set
from mldo.expr.tree import Num

_QUANTITY = re.compile(r"(-?\d{1,20}(?:\.\d+)?(?:[eE][-+]?\d\d?)?)( [^\d.,][^.,]*| 1/\w+)?", re.ASCII)
_LONG = 50
_FILE: Keys = {
    "file": (WORDS, "A CSV file or a workbook, relative to this file"),
    "sheet": (WORDS, "The worksheet, if not the first"),
}
_COLUMN = Record(_FILE | {"column": (WORDS, "The column, if its name or place does not tell")})


class _Range(Kind):
    wanted = "a range such as 1..N"

    def convert(self, node: Text, reading: Reading) -> Any:
        reading.has_loops = True
        return parse_set(node, node.where, reading.declared)


class _Member(_Range):
    """A word stays text, whatever else it names."""

    wanted = "a word, a number or a range"

    def convert(self, node: Text, reading: Reading) -> Any:
        reading.has_loops = True
        return super().convert(node, reading) if ".." in node else node


class _Listed(ListOf):
    """A list, for which no single value stands."""

    def fits(self, node: Any) -> bool:
        return isinstance(node, Items)

    def json(self) -> Json:
        return super().json() | {"type": ["array", "null"]}


class Values(Kind):
    """Those of an indexed parameter: one for all, a list or a mapping for each index, or a file."""

    wanted = "a value, a list, 'member: value' entries or a file"

    def fits(self, node: Any) -> bool:
        return True

    def convert(self, node: Any, reading: Reading) -> Any:
        if isinstance(node, Text):
            return FORMULA.convert(node, reading)
        if isinstance(node, Items):
            return ListOf(self).convert(node, reading)
        assert isinstance(node, Entries)
        if "file" in node or (node and node.keys() <= _COLUMN.keys.keys()):
            return _COLUMN.convert(node, reading)
        return entries_at(node.where, {key: self.entry(key, value, reading) for key, value in node.items()})

    def json(self) -> Json:
        return {"anyOf": [FORMULA.json(), {"type": ["array", "object"]}]}


class _Column(_Listed):
    """Thousands of numbers with one unit need the parser only once."""

    def convert(self, node: Items, reading: Reading) -> Items:
        found = [_QUANTITY.fullmatch(each) if isinstance(each, Text) else None for each in node]
        matches = [each for each in found if each]
        if len(matches) < max(len(node), _LONG) or len({each[2] for each in matches}) > 1:
            return super().convert(node, reading)
        values = [float(each[1]) for each in matches]
        for value in (min(values), max(values)):  # the one may be too cold, and a factor may hide in the unit
            read = FORMULA.convert(node[values.index(value)], reading)
            if not isinstance(read, Num) or read.value != (unit := read.unit).to_si(value):
                return super().convert(node, reading)
        items = Items(
            Num(unit.to_si(value), unit, each.where) for value, each in zip(values, node, strict=True)
        )
        items.where = node.where
        return items


_AXIS = Either(_Column(FORMULA), WORDS)
_TABLE = Record(
    {
        "x": (_AXIS, "The arguments, rising; or the name of their column"),
        "y": (_AXIS, "The values; or the name of their column"),
        "shape": (OneOf("constant", "linear", "smooth"), "Between the rows; linear by default"),
        "x_unit": (UnitText(), "The unit of bare numbers in x"),
        "y_unit": (UnitText(), "The unit of bare numbers in y"),
        "description": VARIABLE["description"],
    }
    | _FILE
)
MEMBERS = _Listed(_Member())
_SETS = "name: a range such as 1..N, or a list of members"
OWN_SETS: Keys = {"sets": (MapOf(Either(_Range(), MEMBERS), symbols=True), _SETS)}
DATA: Keys = {
    "sets": (MapOf(Either(_Range(), MEMBERS, _COLUMN), symbols=True), f"{_SETS}, or a file"),
    "tables": (MapOf(_TABLE, symbols=True), "Functions of one argument, given by their rows"),
}
