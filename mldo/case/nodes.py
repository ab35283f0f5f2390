"""YAML text -> strings, lists and tables that remember their place.

Scalars stay text, and the format says what each one means. That sidesteps YAML 1.1, where `NO` is false,
`1e-3` is a string and `010` is 8. Tags are refused, so a file cannot construct objects.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import yaml

from mldo import limits
from mldo.errors import CaseError, Faults, Where

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}


class Text(str):
    where: Where
    is_null = False

    @classmethod
    def at(cls, value: str, where: Where) -> Text:
        text = cls(value)
        text.where = where
        return text


class Items(list[Any]):
    where: Where


class Table(dict[Any, Any]):
    """A mapping whose keys are `Text`."""

    where: Where


def table_at(where: Where, entries: Any = ()) -> Table:
    table = Table(entries)
    table.where = where
    return table


def place(value: object, otherwise: Where | None = None) -> Where | None:
    return getattr(value, "where", None) or otherwise


def parse_yaml(source: str, file: str, faults: Faults) -> Any:
    reader = _Reader(source, file, faults)
    try:
        return reader.document()
    except yaml.YAMLError as error:
        raise reader.syntax_error(error) from None


class _Reader:
    def __init__(self, source: str, file: str, faults: Faults) -> None:
        self.source, self.file, self.faults = source, file, faults
        self.lines = source.split("\n")
        self.events: Iterator[Any] = yaml.parse(source, Loader=_LOADER)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self.node(next(self.events), 0)
                if not getattr(node, "is_null", False):
                    documents.append(node)
        if not documents:
            raise CaseError.single(
                "the file is empty", Where(self.file), "`mldo init` writes a starter case."
            )
        if len(documents) > 1:
            raise CaseError.single(
                "a second YAML document starts here", documents[1].where, "Remove the '---' above it."
            )
        return documents[0]

    def where(self, line: int, column: int, length: int = 1) -> Where:
        line = min(line, len(self.lines) - 1)
        return Where(self.file, line + 1, column + 1, self.lines[line], length)

    def node(self, event: Any, depth: int) -> Any:
        where = self.where(event.start_mark.line, event.start_mark.column)
        if depth > limits.NESTING:
            raise CaseError.single(f"nested deeper than the limit of {limits.NESTING}", where, "Flatten it.")
        before = self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise CaseError.single(
                    f"unknown alias '*{event.anchor}'", where, f"Mark a value above with '&{event.anchor}'."
                )
            node, size = self.anchors[event.anchor or ""]
            self.tally(size, where)
            return node
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|map|seq)", event.tag):
            raise CaseError.single("YAML tags are not allowed", where, "Remove the tag; write 'not' for '!'.")
        self.tally(1, where)
        if isinstance(event, yaml.ScalarEvent):
            quoted = event.style in ("'", '"')
            node = Text.at(event.value, where.shifted(int(quoted), len(event.value)))
            node.is_null = not event.style and event.value in _NULLS
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self.sequence(where, depth)
        else:
            node = self.mapping(where, depth)
        if event.anchor:
            self.anchors[event.anchor] = node, self.count - before
        return node

    def tally(self, size: int, where: Where) -> None:
        self.count += size
        if self.count > limits.NODES:
            raise CaseError.single(
                f"the file expands to more than the limit of {limits.NODES:,} values",
                where,
                "Use fewer nested aliases.",
            )

    def sequence(self, where: Where, depth: int) -> Items:
        items = Items()
        items.where = where
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            item = self.node(event, depth + 1)
            if items and _cut_at_comma(items[-1]) and isinstance(item, Text):
                items[-1] = Text.at(f"{items[-1]}, {item}", items[-1].where)
            else:
                items.append(item)
        return items

    def mapping(self, where: Where, depth: int) -> Table:
        table, inherited = table_at(where), []
        last = None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key, value = self.node(event, depth + 1), self.node(next(self.events), depth + 1)
            if not isinstance(key, Text):
                self.faults.add("a key must be a name", key.where, "Check the braces and colons.")
            elif last is not None and getattr(value, "is_null", False) and _continues(table[last], key):
                separator = ", " if _cut_at_comma(table[last]) else ","
                table[last] = Text.at(f"{table[last]}{separator}{key}", table[last].where)
            elif key == "<<":
                inherited += value if isinstance(value, list) else [value]
            elif key in table:
                first = next(earlier for earlier in table if earlier == key)
                self.faults.add(
                    f"duplicate key '{key}', first given on line {first.where.line}",
                    key.where,
                    "Merge the two entries, or rename one.",
                )
            else:
                table[key], last = value, key
        for base in inherited:
            if isinstance(base, Table):
                table.update({key: value for key, value in base.items() if key not in table})
            else:
                self.faults.add("'<<' needs a mapping", base.where, "Write '<<: *anchor'.")
        return table

    def syntax_error(self, error: yaml.YAMLError) -> CaseError:
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            found = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", self.source)
            before = self.source[: found.start() if found else 0].split("\n")
            where = self.where(len(before) - 1, len(before[-1]))
            return CaseError.single("the file holds a control character", where, "Save it as plain text.")
        where = self.where(mark.line, mark.column)
        if re.match(r" *\t", where.text):
            return CaseError.single("a tab is used as indentation", where, "Indent with spaces.")
        remedy = "Check the indentation, the brackets, and the space after each colon; or quote the text."
        opened = getattr(error, "context_mark", None)
        if opened is not None and opened.line != mark.line:
            remedy += f" The unfinished entry starts on line {opened.line + 1}."
        return CaseError.single(f"not valid YAML: {getattr(error, 'problem', error)}", where, remedy)


def _cut_at_comma(node: Any) -> bool:
    """Inside braces, YAML cuts `final(x, load)` at its comma."""
    return isinstance(node, Text) and not node.endswith(" ") and node.count("(") > node.count(")")


def _continues(value: Any, key: Text) -> bool:
    """Whether `key` is really the rest of `value`, as in `{size: 1,5 m3}`."""
    if not isinstance(value, Text) or value.where.line != key.where.line:
        return False
    return _cut_at_comma(value) or (value[-1:].isdigit() and key[:1].isdigit())
