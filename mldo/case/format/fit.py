"""The keys of a fit to lab data, and of what it hands on."""

from typing import Any

from mldo.case.format.variables import FLAG, FORMULA, NAMES, VARIABLE, WORDS
from mldo.case.nodes import Entries, Text
from mldo.case.schema import Bounds, Either, Formula, ListOf, MapOf, Reading, Record, Short, UnitText

ERROR_WORDS = ("absolute", "relative", "equal")


class _ErrorWord(Formula):
    """One of `ERROR_WORDS`, which stays text, or a stated deviation."""

    wanted = f"{', '.join(ERROR_WORDS)} or a standard deviation"

    def convert(self, node: Text, reading: Reading) -> Any:
        if node.lower() in ERROR_WORDS:
            return Text.at(node.lower(), node.where)
        return super().convert(node, reading)


class _Files(ListOf):
    """A single file stands for a list of one, also where it is given with its worksheet."""

    def fits(self, node: Any) -> bool:
        return super().fits(node) or isinstance(node, Entries)

    def convert(self, node: Any, reading: Reading) -> Any:
        if not isinstance(node, Entries):
            return super().convert(node, reading)
        items = self.empty(node)
        items += filter(None, [self.item.read(node, reading)])
        return items

    def json(self) -> dict[str, Any]:
        return {"anyOf": [super().json(), self.item.json()]}


_ERROR = Either(
    _ErrorWord(),
    Record(
        {
            "absolute": (FORMULA, "The standard deviation of a reading"),
            "relative": (FORMULA, "The standard deviation as a share of the value, such as 2 %"),
        }
    ),
)
_FILE = Short(
    "file",
    Record(
        {
            "file": (WORDS, "A CSV file or a workbook, relative to this file"),
            "sheets": (NAMES, "The worksheets to read; by default all that hold a table"),
        },
        synonyms={"sheet": "sheets"},
    ),
)
_COLUMN = Short(
    "value",
    Record(
        {
            "value": (FORMULA, "What the column holds, if its name does not tell"),
            "error": (_ERROR, "Its error, if that differs from `errors`"),
            "detection_limit": (FORMULA, "Readings at or below this, and 'n.d.', mean 'no more than this'"),
        },
        synonyms={"errors": "error"},
    ),
)
_UNKNOWN = Record(
    {
        "bounds": (Bounds(), "[lower, upper]; they may be very wide"),
        "each_experiment": (FLAG, "Whether each experiment has a value of its own"),
        "description": VARIABLE["description"],
    }
)
FIT = Record(
    {
        "data": (_Files(_FILE), "The table of measurements, or several"),
        "estimate": (MapOf(_UNKNOWN, symbols=True), "parameter: {bounds}"),
        "errors": (_ERROR, "absolute (the default), relative, equal, or a standard deviation"),
        "time_zero": (WORDS, "The phase or operation from whose start the times of the data count"),
        "columns": (MapOf(_COLUMN), "header: the expression that it holds"),
        "outcomes": (FORMULA, "The number of joint samples for a design; 200 by default"),
        "ignore": (NAMES, "Columns that are left out"),
    }
)
FITTED_ORDERS = MapOf(UnitText())
MEASURED_RANGES = MapOf(MapOf(Bounds()))
