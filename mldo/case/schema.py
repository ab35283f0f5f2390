"""The vocabulary in which the case format is declared. Each kind reads a node and describes itself in JSON
Schema, so the loader and editors cannot disagree."""

from __future__ import annotations

import re
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from typing import Any

from mldo.case.nodes import Items, Table, Text, table_at
from mldo.case.parser import KEYWORDS, NAME, parse
from mldo.case.unit_parser import parse_unit
from mldo.errors import CaseError, Faults, suggest

Json = dict[str, Any]


@dataclass
class Reading:
    faults: Faults
    declared: Container[str]


class Kind:
    wanted = "a value"
    shape: type = Text

    def read(self, node: Any, reading: Reading) -> Any:
        """The checked value; None for `null`, and for a faulty one, whose fault is noted."""
        if getattr(node, "is_null", False):
            return None
        with reading.faults.gathering():
            if not self.fits(node):
                remedy = "Check the indentation and brackets, and the space after each colon."
                raise CaseError.single(f"expected {self.wanted} here", node.where, remedy)
            return self.convert(node, reading)
        return None

    def fits(self, node: Any) -> bool:
        return isinstance(node, self.shape)

    def convert(self, node: Any, reading: Reading) -> Any:
        return node

    def json(self) -> Json:
        return {"type": ["string", "number", "boolean", "null"]}


class Words(Kind):
    wanted = "text"


class Formula(Kind):
    wanted = "a number, quantity or expression"

    def convert(self, node: Text, reading: Reading) -> Any:
        return parse(node, node.where, reading.declared)


class UnitText(Kind):
    wanted = "a unit"

    def convert(self, node: Text, reading: Reading) -> Any:
        return parse_unit(node, node.where)


class Flag(Kind):
    wanted = "true or false"

    def convert(self, node: Text, reading: Reading) -> bool:
        return read_flag(node)

    def json(self) -> Json:
        return {"type": ["boolean", "null"]}


def read_flag(text: Text) -> bool:
    if text.lower() not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise CaseError.single(f"'{text}' is neither true nor false", text.where, "Write true or false.")
    return text.lower() in ("true", "yes", "on", "1")


class OneOf(Kind):
    def __init__(self, *options: str) -> None:
        self.options, self.wanted = options, " or ".join(options)

    def convert(self, node: Text, reading: Reading) -> str:
        if node.lower() not in self.options:
            raise CaseError.single(f"'{node}' is not allowed here", node.where, suggest(node, self.options))
        return node.lower()

    def json(self) -> Json:
        return {"enum": [*self.options, None]}


class Bounds(Kind):
    wanted, shape = "bounds, [lower, upper],", Items

    def convert(self, node: Items, reading: Reading) -> Items:
        if len(node) != 2:
            remedy = "Write [lower, upper], with `null` for an open end; numbers take no commas."
            raise CaseError.single(f"bounds need two values, not {len(node)}", node.where, remedy)
        bounds = Items()
        bounds.where = node.where
        for item, sign in zip(node, ("-", r"\+?"), strict=True):
            is_open = isinstance(item, Text) and re.fullmatch(rf"{sign}(\.?inf(inity)?|∞)", item.lower())
            bounds.append(None if is_open else Formula().read(item, reading))
        return bounds

    def json(self) -> Json:
        return {"type": ["array", "null"], "items": super().json(), "minItems": 2, "maxItems": 2}


class ListOf(Kind):
    """A list; a single value stands for a list of one."""

    wanted = "a list"

    def __init__(self, item: Kind) -> None:
        self.item = item

    def fits(self, node: Any) -> bool:
        return isinstance(node, Items | Text)

    def convert(self, node: Any, reading: Reading) -> Items:
        values = (self.item.read(item, reading) for item in (node if isinstance(node, Items) else [node]))
        items = Items(value for value in values if value is not None)
        items.where = node.where
        return items

    def json(self) -> Json:
        return {"type": ["array", "string", "number", "null"], "items": self.item.json()}


class MapOf(Kind):
    """Entries under names of the user's choosing; `symbols` are names that expressions can use."""

    wanted, shape = "'name: value' entries", Table

    def __init__(self, entry: Kind, symbols: bool = False) -> None:
        self.entry, self.symbols = entry, symbols

    def convert(self, node: Table, reading: Reading) -> Table:
        for key in node:
            if self.symbols and (not NAME.fullmatch(key) or key in KEYWORDS):
                remedy = "Use letters, digits and '_', start with a letter, and avoid the words of logic."
                reading.faults.add(f"'{key}' cannot be used as a name in expressions", key.where, remedy)
        return table_at(node.where, {key: self.entry.read(value, reading) for key, value in node.items()})

    def json(self) -> Json:
        return {"type": ["object", "null"], "additionalProperties": self.entry.json()}


@dataclass
class Record(Kind):
    """Fixed keys, each with its kind and a line of help; `others` takes any further keys."""

    keys: dict[str, tuple[Kind, str]]
    others: Kind | None = None
    synonyms: dict[str, str] = field(default_factory=dict)
    shape = Table

    def __post_init__(self) -> None:
        self.wanted = f"keys such as {', '.join(list(self.keys)[:3])}"

    def convert(self, node: Table, reading: Reading) -> Table:
        record = table_at(node.where)
        for written, value in node.items():
            key = Text.at(self.synonyms.get(written, written), written.where)
            kind = self.keys[key][0] if key in self.keys else self.others
            if kind is None:
                remedy = "Put a space after the colon." if ":" in key else suggest(key, self.keys)
                reading.faults.add(f"unknown key '{key}'", key.where, remedy)
            elif key in record:
                reading.faults.add(f"duplicate key '{key}'", key.where, "Remove one of them.")
            else:
                record[key] = kind.read(value, reading)
        return record

    def json(self) -> Json:
        keys = {key: kind.json() | {"description": text} for key, (kind, text) in self.keys.items()}
        return {
            "type": ["object", "null"],
            "properties": keys | {synonym: keys[key] for synonym, key in self.synonyms.items()},
            "additionalProperties": self.others.json() if self.others else False,
        }


class Either(Kind):
    """The first kind that fits the node's shape."""

    def __init__(self, *kinds: Kind) -> None:
        self.kinds, self.wanted = kinds, " or ".join(kind.wanted for kind in kinds)

    def fits(self, node: Any) -> bool:
        return any(kind.fits(node) for kind in self.kinds)

    def convert(self, node: Any, reading: Reading) -> Any:
        return next(kind for kind in self.kinds if kind.fits(node)).convert(node, reading)

    def json(self) -> Json:
        return {"anyOf": [kind.json() for kind in self.kinds]}


class Short(Either):
    """A record that may be written as just the value of its main key."""

    def __init__(self, key: str, record: Record) -> None:
        super().__init__(record, record.keys[key][0])
        self.key = key

    def convert(self, node: Any, reading: Reading) -> Any:
        if not isinstance(node, Table):
            node = table_at(node.where, {Text.at(self.key, node.where): node})
        return self.kinds[0].convert(node, reading)


class Recursive(Kind):
    """A record that contains itself. `null` is an empty one: an alternative that adds nothing."""

    wanted, shape = "keys of a case", Table

    def __init__(self, name: str, target: Callable[[], Kind]) -> None:
        self.name, self.target = name, target

    def read(self, node: Any, reading: Reading) -> Any:
        return self.target().read(node, reading) or table_at(node.where)

    def json(self) -> Json:
        return {"$ref": f"#/$defs/{self.name}"}
