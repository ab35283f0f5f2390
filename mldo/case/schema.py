"""The vocabulary in which the case format is declared. Each kind reads a node and describes itself in JSON
Schema, so the loader and editors cannot disagree."""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from typing import Any

from mldo.case.keys import Pattern, has_loops, read_key
from mldo.case.nodes import Entries, Items, Text, entries_at, is_comparison, words_in
from mldo.errors import CaseError, Fault, Faults, Where, closest, suggest
from mldo.expr.parser import Declaring, parse
from mldo.expr.scanner import KEYWORDS, NAME, TRUTHS
from mldo.expr.tree import Call, Expr, Num, missing
from mldo.expr.unit_parser import parse_unit

Json = dict[str, Any]
_OTHER_WORDS = dict.fromkeys(("lower", "upper", "min", "max", "lb", "ub", "range", "limits"), "bounds")
_OTHER_WORDS |= {"variables": "decisions", "constants": "parameters", "stages": "phases", "start": "initial"}


@dataclass
class Reading:
    faults: Faults
    declared: Container[str]
    key: str = ""  # of the value being read
    has_loops: bool = False  # whether anything that was read must be written out

    def noting(self, expr: Expr, text: str) -> Expr:
        if not self.has_loops and ("[" in text or "for" in text):
            self.has_loops = has_loops(expr)
        return expr

    def lose(self, node: Any, fault: Fault) -> None:
        """Notes a fault for which `node` is left out."""
        self.faults.found.append(replace(fault, lost=words_in(node) | {self.key}))


class Kind:
    wanted = "a value"
    shape: type = Text

    def read(self, node: Any, reading: Reading) -> Any:
        """The checked value; None for `null`, and for a faulty one, whose fault is noted."""
        if getattr(node, "is_null", False):
            return None
        if not self.fits(node):
            remedy = "Check the indentation and brackets, and the space after each colon."
            if isinstance(node, Items) and self.shape is Entries:
                remedy = "Write 'name: value' lines, without dashes or square brackets."
            reading.lose(node, Fault(f"expected {self.wanted} here", node.where, remedy))
            return None
        try:
            return self.convert(node, reading)
        except CaseError as error:
            for fault in error.faults:
                reading.lose(node, fault)
            return None

    def entry(self, key: Text, node: Any, reading: Reading) -> Any:
        """The value under `key`. Nothing after the colon is an empty table or list, never `null`: a section
        whose lines are commented out must not remove that of the base case."""
        reading.key = key
        if node != "" or not node.is_null:
            return self.read(node, reading)
        if (empty := self.empty(key)) is None:
            reading.lose(key, Fault(f"'{key}' has no value", key.where, f"Give {self.wanted}, or remove it."))
        return empty

    def empty(self, key: Text) -> Any:
        return entries_at(key.where) if self.shape is Entries else None

    def fits(self, node: Any) -> bool:
        return isinstance(node, self.shape)

    def convert(self, node: Any, reading: Reading) -> Any:
        return node

    def json(self) -> Json:
        return {"type": ["string", "number", "boolean", "null"]}


class Words(Kind):
    wanted = "text"

    def empty(self, key: Text) -> Any:
        return Text.at("", key.where) if key in ("name", "description", "source") else None


class Formula(Kind):
    wanted = "a number, quantity or expression"

    def convert(self, node: Text, reading: Reading) -> Any:
        try:
            _check_dashes(node)
            return reading.noting(parse(node, node.where, reading.declared), node)
        except CaseError as error:
            return _unreadable(node, error.faults[0], reading)


def _check_dashes(text: Text) -> None:
    """YAML joins an item that is indented too far to the one above, and its dash becomes a minus."""
    if not text.where.following or not text.where.text[: text.where.column - 1].rstrip(" '\"").endswith("-"):
        return  # in a list in square brackets, a line may well start with a minus
    for number, line in enumerate(text.where.following, text.where.line + 1):
        if line.lstrip().startswith("-") and is_comparison(line) and is_comparison(text.where.marked):
            where = Where(text.where.file, number, line.index("-") + 1, line)
            raise CaseError.single("this item continues the one above", where, "Line up the dashes.")


def _unreadable(text: Text, fault: Fault, reading: Reading) -> Expr:
    """A stand-in that repeats `fault` wherever it is used, and so adds no other."""
    is_statement = is_comparison(text)
    reading.faults.found.append(replace(fault, lost=words_in(text.partition("=")[0] if is_statement else "")))
    rate = re.match(rf"der\({NAME.pattern}\)(?= *=(?!.* for ))", text)
    return Call("=", (parse(rate[0], text.where), missing(fault)), text.where) if rate else missing(fault)


class Ratio(Formula):
    """A plain number that is meant as a share of something: read as a percentage."""

    def convert(self, node: Text, reading: Reading) -> Any:
        expr = super().convert(node, reading)
        return replace(expr, unit=parse_unit("%")) if isinstance(expr, Num) and not expr.unit.text else expr


class UnitText(Kind):
    wanted = "a unit"

    def convert(self, node: Text, reading: Reading) -> Any:
        return parse_unit(node, node.where)


class Flag(Kind):
    wanted = "true or false"

    def convert(self, node: Text, reading: Reading) -> bool:
        return read_flag(node)

    def json(self) -> Json:
        return {"enum": [True, False, "yes", "no", "on", "off", 1, 0, None]}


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
    wanted, shape = "[lower, upper]", Items

    def convert(self, node: Items, reading: Reading) -> Items:
        if len(node) != 2:
            remedy = "Write [lower, upper], with `null` for an open end; numbers take no commas."
            raise CaseError.single(f"bounds need two values, not {len(node)}", node.where, remedy)
        bounds = Items()
        bounds.where = node.where
        for item, sign in zip(node, ("-", r"\+?"), strict=True):
            word = item if isinstance(item, Text) and item.lstrip("+-") not in reading.declared else ""
            is_open = re.fullmatch(rf"{sign}(\.?inf(inity)?|∞)|none", word.lower())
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
        if isinstance(node, Text) and node.startswith("-") and node.where.text.lstrip().startswith(node[:2]):
            raise CaseError.single("this dash would be read as a minus", node.where, "Put a space after it.")
        items = self.empty(node)
        for item in node if isinstance(node, Items) else [node]:
            if isinstance(item, Text) and item.is_null and item:
                reading.faults.add(f"'{item}' cannot be an item of this list", item.where, "Remove it.")
            elif (value := self.item.read(item, reading)) is not None:
                items.append(value)
        return items

    def empty(self, key: Any) -> Any:
        items = Items()
        items.where = key.where
        return items

    def json(self) -> Json:
        return {"type": ["array", "string", "number", "boolean", "null"], "items": self.item.json()}


class Condition(ListOf):
    """One comparison, held as a list of one."""

    def convert(self, node: Any, reading: Reading) -> Items:
        if isinstance(node, Items) and len(node) > 1:
            remedy = "For the first of several, compare their minimum: min(x - 0.5, 2 - t) <= 0."
            raise CaseError.single("give one condition here", node.where, remedy)
        return super().convert(node, reading)


class MapOf(Kind):
    """Entries under names of the user's choosing; `symbols` are names that expressions can use."""

    wanted, shape = "'name: value' entries", Entries

    def __init__(
        self, entry: Kind, symbols: bool = False, indexed: Kind | None = None, by_member: bool = False
    ) -> None:
        """`indexed` is the kind of an entry whose key has indices, if that differs. With `by_member`, even
        symbols may be the members of a set: `k for k in cuts`."""
        self.kind, self.symbols, self.indexed = entry, symbols, indexed
        self.by_member = by_member or not symbols

    def convert(self, node: Entries, reading: Reading) -> Entries:
        table = entries_at(node.where)
        for key, value in node.items():
            try:
                key = read_key(key, reading.declared, self.symbols and ":" not in key)
            except CaseError as error:
                reading.lose(key, error.faults[0])
                continue
            if key in table:
                reading.faults.add(f"duplicate key '{key}'", key.where, "Remove one of them.")
            elif isinstance(key, Pattern) and ("[" in key or self.by_member):
                table[key] = self._indexed(key, value, reading)
            elif ":" in key and value == "":
                fault = Fault(f"'{key}' is read as one name", key.where, "Put a space after the colon.")
                reading.lose(key, fault)
            elif self.symbols and (not NAME.fullmatch(key) or key in KEYWORDS or key.lower() in TRUTHS):
                remedy = "Use letters, digits and '_', start with a letter, and avoid the words of logic."
                fault = Fault(f"'{key}' cannot be used as a name in expressions", key.where, remedy)
                reading.lose(key, fault)
            else:
                table[key] = self.kind.entry(key, value, reading)
        return table

    def _indexed(self, key: Pattern, value: Any, reading: Reading) -> Any:
        if self.symbols or ".." in key or "[" in key.partition(" for ")[2]:  # else it may be free text
            reading.noting(key.expr, key)
        declared, reading.declared = reading.declared, Declaring(reading.declared, key)
        try:
            return (self.indexed or self.kind).entry(key, value, reading)
        finally:
            reading.declared = declared

    def json(self) -> Json:
        indexed = {"patternProperties": {r"\[": self.indexed.json()}} if self.indexed else {}
        return {"type": ["object", "null"], "additionalProperties": self.kind.json()} | indexed


@dataclass
class Record(Kind):
    """Fixed keys, each with its kind and a line of help; `others` takes any further keys."""

    keys: dict[str, tuple[Kind, str]]
    others: Kind | None = None
    synonyms: dict[str, str] = field(default_factory=dict)
    synonym_kinds: dict[str, Kind] = field(default_factory=dict)  # where a synonym is read differently
    shape = Entries

    def __post_init__(self) -> None:
        self.wanted = f"keys such as {', '.join(list(self.keys)[:3])}"

    def convert(self, node: Entries, reading: Reading) -> Entries:
        record = entries_at(node.where)
        for written, value in node.items():
            key = Text.at(self.synonyms.get(written, written), written.where)
            if key not in self.keys and self.others is None:
                meant = self._unknown(key, node, reading)
                if meant is None:
                    continue
                key = Text.at(meant, key.where)
            kind = self.keys[key][0] if key in self.keys else self.others
            kind = self.synonym_kinds.get(written, kind)
            assert kind is not None
            if key in record:
                reading.faults.add(f"duplicate key '{key}'", key.where, "Remove one of them.")
            elif value == "" and value.is_null:
                kind.entry(key, value, reading)
            elif (read := kind.entry(key, value, reading)) is not None or getattr(value, "is_null", False):
                record[key] = read
        return record

    def _unknown(self, key: Text, node: Entries, reading: Reading) -> str | None:
        """Notes the fault. A plainly misspelt key is returned corrected, so that its value is checked too."""
        reading.key, remedy = key, suggest(key, self.keys)
        if ":" in key:
            remedy = "Put a space after the colon."
        elif key in _OTHER_WORDS and _OTHER_WORDS[key] in self.keys:
            remedy = f"Did you mean '{_OTHER_WORDS[key]}'?"
        elif node[key] == "" and not remedy.startswith("Did"):
            remedy = f"In braces, quote a text that has commas. {remedy}"
        fault = Fault(f"unknown key '{key}'", key.where, remedy)
        meant = closest(key, self.keys, 0.75)
        if meant and ":" not in key and meant not in node and self.keys[meant][0].fits(node[key]):
            reading.faults.found.append(fault)
            return meant
        reading.lose([key, node[key], _OTHER_WORDS.get(key) or closest(key, self.keys) or ""], fault)
        return None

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

    def empty(self, key: Text) -> Any:
        return None if any(isinstance(kind, Formula) for kind in self.kinds) else self.kinds[0].empty(key)

    def json(self) -> Json:
        return {"anyOf": [kind.json() for kind in self.kinds]}


class Short(Either):
    """A record that may be written as just the value of its main key."""

    def __init__(self, key: str, record: Record) -> None:
        super().__init__(record, record.keys[key][0])
        self.key = key

    def convert(self, node: Any, reading: Reading) -> Any:
        if not isinstance(node, Entries):
            node = entries_at(node.where, {Text.at(self.key, node.where): node})
        return self.kinds[0].convert(node, reading)


class Recursive(Kind):
    """A record that contains itself. `null` is an empty one, unless there is one to remove."""

    wanted, shape = "keys of a case", Entries

    def __init__(self, name: str, target: Callable[[], Kind]) -> None:
        self.name, self.target = name, target

    def read(self, node: Any, reading: Reading) -> Any:
        fragment = self.target().read(node, reading) or entries_at(node.where)
        fragment.is_null = getattr(node, "is_null", False)
        return fragment

    def json(self) -> Json:
        return {"$ref": f"#/$defs/{self.name}"}
