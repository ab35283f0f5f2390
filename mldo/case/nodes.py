"""YAML text -> strings, lists and tables that remember their place.

Scalars stay text, and the format says what each one means. That sidesteps YAML 1.1, where `NO` is false,
`1e-3` is a string and `010` is 8. Tags are refused, so a file cannot construct objects.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import yaml

from mldo import limits
from mldo.errors import CaseError, Fault, Faults, Where

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_CHARACTERS_A_VALUE = 20  # long texts count as several values, or an alias could repeat them freely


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


class Entries(dict[Any, Any]):
    """A mapping whose keys are `Text`."""

    where: Where
    is_null = False  # an empty fragment that was written as `null`


def entries_at(where: Where, entries: Any = ()) -> Entries:
    table = Entries(entries)
    table.where = where
    return table


def place(value: object, otherwise: Where | None = None) -> Where | None:
    return getattr(value, "where", None) or otherwise


def words_in(node: Any) -> frozenset[str]:
    if isinstance(node, str):
        return frozenset([node, *re.findall(r"\w+", node)])
    children = [*node, *node.values()] if isinstance(node, dict) else node
    return frozenset().union(*map(words_in, children))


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
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # node, size, height
        self.count = self.deepest = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self.node(next(self.events), 0)
                if not getattr(node, "is_null", False):
                    documents.append(node)
        if not documents:
            remedy = "`mldo init` writes a starter case."
            raise CaseError.single("the file is empty", Where(self.file), remedy)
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
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise CaseError.single(
                    f"unknown alias '*{event.anchor}'", where, f"Mark a value above with '&{event.anchor}'."
                )
            node, size, height = self.anchors[event.anchor or ""]
            self.tally(size, depth + height, where)
            return node
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|map|seq)", event.tag):
            raise CaseError.single("YAML tags are not allowed", where, "Remove the tag; write 'not' for '!'.")
        count, deepest, self.deepest = self.count, self.deepest, 0
        self.tally(1 + len(getattr(event, "value", "")) // _CHARACTERS_A_VALUE, depth, where)
        if isinstance(event, yaml.ScalarEvent):
            node = Text.at(event.value, self.place_of_text(event, where))
            node.is_null = not event.style and event.value in _NULLS
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self.sequence(where, depth)
        else:
            node = self.mapping(where, depth)
        if event.anchor:
            self.anchors[event.anchor] = node, self.count - count, self.deepest - depth
        self.deepest = max(self.deepest, deepest)
        return node

    def place_of_text(self, event: Any, where: Where) -> Where:
        """Where the first character is: past an anchor, a quote, or the header of a block."""
        last, length = event.end_mark.line, len(event.value)
        if event.style in ("|", ">") and length:
            first = next((n for n in range(where.line, len(self.lines)) if self.lines[n].strip()), last)
            where = self.where(first, len(self.lines[first]) - len(self.lines[first].lstrip()))
            last -= event.end_mark.column == 0
        elif event.anchor or event.tag:
            marks = re.match(r"(?:[&!]\S+ *)*", where.text[where.column - 1 :])
            where = where.shifted(marks.end() if marks else 0, 1)
        if last >= where.line:
            where = replace(where, following=tuple(self.lines[where.line : last + 1]))
        return where.shifted(int(event.style in ("'", '"')), length)

    def tally(self, size: int, depth: int, where: Where) -> None:
        self.count += size
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            raise _too_deep(where)
        if self.count > limits.NODES:
            message = f"the file expands to more than the limit of {limits.NODES:,} values"
            raise CaseError.single(message, where, "Use fewer nested aliases.")

    def sequence(self, where: Where, depth: int) -> Items:
        items = Items()
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            item = self.node(event, depth + 1)
            if items and _cut_at_comma(items[-1]) and _gap(items[-1], item, across_lines=True):
                items[-1] = _joined(items[-1], item)
            else:
                items.append(item)
        items = Items(_with_split_numbers_joined(items))
        items.where = where
        return items

    def mapping(self, where: Where, depth: int) -> Entries:
        table, inherited = entries_at(where), []
        last = None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key, value = self.node(event, depth + 1), self.node(next(self.events), depth + 1)
            if not isinstance(key, Text):
                self.faults.add("a key must be a name", key.where, "Check the braces and colons.")
            elif last is not None and value == "" and _continues(table[last], key):
                table[last] = _joined(table[last], key)
            elif key == "<<":
                inherited += value if isinstance(value, list) else [value]
            elif key in table:
                first = next(earlier for earlier in table if earlier == key)
                message = f"duplicate key '{key}', first given on line {first.where.line}"
                remedy = "Merge the two entries, or rename one."
                self.faults.found.append(Fault(message, key.where, remedy, lost=words_in(value)))
            else:
                table[key], last = value, key
        for base in inherited:
            if isinstance(base, Entries):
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
        if where.text.startswith("```"):
            return CaseError.single("this is a Markdown code fence", where, "Remove the lines with ```.")
        if "nesting" in str(error):  # PyYAML's own limit, which is higher
            return _too_deep(where)
        if re.match(r" *\t", where.text):
            return CaseError.single("a tab is used as indentation", where, "Indent with spaces.")
        remedy = "Check the indentation, the brackets, and the space after each colon; or quote the text."
        if re.search(r"\] *[^\s,\]}#]", where.text[: where.column + 1]) and ": [" in where.text:
            remedy = "Put a unit on each value, as in [1 h, 2 h]; quote a text that has brackets of its own."
        elif where.marked in ("%", "@", "`", "[") or "mapping values" in str(error):
            remedy = "Check the indentation; and quote a text that has ': ' or '[', or starts with % or @."
        opened = getattr(error, "context_mark", None)
        if opened is not None and opened.line != mark.line:
            remedy += f" The unfinished entry starts on line {opened.line + 1}."
        return CaseError.single(f"not valid YAML: {getattr(error, 'problem', error)}", where, remedy)


def _too_deep(where: Where) -> CaseError:
    return CaseError.single(f"nested deeper than the limit of {limits.NESTING}", where, "Flatten it.")


def _cut_at_comma(node: Any) -> bool:
    """Inside braces, YAML cuts `final(x, load)` at its comma."""
    return isinstance(node, Text) and node.count("(") > node.count(")")


def _gap(left: Any, right: Any, across_lines: bool = False) -> str:
    """The comma, with its blanks, between two texts; empty if they are not neighbours in brackets."""
    if not isinstance(left, Text) or not isinstance(right, Text):
        return ""
    end = left.where.shifted(len(left), 1)
    if end.line != right.where.line:
        return ", " if across_lines and end.text[end.column - 1 :].lstrip().startswith(",") else ""
    gap = end.text[end.column - 1 : right.where.column - 1]
    return gap if gap.strip() == "," else ""


def _joined(left: Text, right: Text) -> Text:
    text = f"{left}{_gap(left, right, across_lines=True)}{right}"
    following = left.where.following
    if right.where.line > left.where.line + len(following):
        following += (right.where.text,)
    return Text.at(text, replace(left.where, length=len(text), following=following + right.where.following))


def _between_digits(left: Any, right: Any) -> bool:
    return _gap(left, right) == "," and left[-1:].isdigit() and right[:1].isdigit()


def _with_split_numbers_joined(items: list[Any]) -> list[Any]:
    """[1,2,3] is three numbers, but the commas in [1,5, 2,5] and [x <= 1,5] may be decimal ones. Joined, such
    a number is refused by the parser."""
    pairs = list(zip(items, items[1:], strict=False))
    if not any(_between_digits(*pair) for pair in pairs):
        return items
    mixed = any(len(_gap(*pair)) > 1 for pair in pairs)
    joined = items[:1]
    for left, right in pairs:
        if _between_digits(left, right) and (
            mixed or re.match(r"0\d", right) or is_comparison(left) != is_comparison(right)
        ):
            joined[-1] = _joined(joined[-1], right)
        else:
            joined.append(right)
    return joined


def is_comparison(text: str) -> bool:
    return any(sign in text for sign in "<>=≤≥")


def _continues(value: Any, key: Text) -> bool:
    """Whether `key` is really the rest of `value`, as in `{size: 1,5 m3}`."""
    if _cut_at_comma(value):
        return bool(_gap(value, key, across_lines=True))
    return _between_digits(value, key)


def without_nulls(table: Mapping[Any, Any] | None) -> dict[Any, Any]:
    return {key: value for key, value in (table or {}).items() if value is not None}
