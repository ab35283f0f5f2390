"""Finds the families among a result's names and limits, such as T[1] to T[40], to show each as one block."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from mldo.report.document import Cell, Facts, Family, Part
from mldo.report.text import titled

Result = Mapping[str, Any]
Item = tuple[str, Cell, str]  # a name, its value and its unit
Indices = tuple[str, ...]

FINAL = ", final value"  # after the name of an output that was written as a profile
_INDEXED = re.compile(r"([^][]+)\[([^][]+)\]([^][]*)")
_BRACKETS = re.compile(r"(\[[^][]*\])")
_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d*)?(?:e[+-]?\d+)?)")
_PLACEHOLDERS, _VARIES = "ijklmn", "..."
_SPARSE = 0.25  # the share of filled cells below which a list is shorter than a matrix


def components_of(result: Result) -> set[str]:
    """A plant's n[A] and n[B] are no family in this sense: they are few, and each has its own story."""
    return {name for pipe in (result.get("plant") or {}).get("pipes", ()) for name in pipe.get("mass", ())}


def member_of(name: str, components: Collection[str] = ()) -> tuple[str, Indices] | None:
    """The name of its family, and its indices."""
    found = _INDEXED.fullmatch(name)
    if found is None or found[2] in components:
        return None
    return f"{found[1]}[...]{found[3]}" if found[3] else found[1], tuple(map(str.strip, found[2].split(",")))


def grouped(result: Result, items: Iterable[Item], finals: Collection[str] = ()) -> list[Part]:
    """The single values side by side, and then a block for each family. `finals` are labelled as such."""
    items, components, finals = list(items), components_of(result), set(finals)
    families: dict[tuple[str, str, int], dict[str, tuple[Indices, Cell]]] = {}
    for name, value, unit in items:
        if member := member_of(name, components):
            key = member[0] + FINAL * (name in finals), unit or "", len(member[1])
            families.setdefault(key, {})[name] = member[1], value
    families = {key: members for key, members in families.items() if len(members) > 1}
    taken = {name for members in families.values() for name in members}
    single = [(name + FINAL * (name in finals), v, unit) for name, v, unit in items if name not in taken]
    blocks = [block(titled(name, unit), dict(each.values())) for (name, unit, _), each in families.items()]
    return [Facts(single), *blocks]


def block(title: str, values: Mapping[Indices, Cell], order: Mapping[str, int] | None = None) -> Family:
    """The last index runs across, and the others down. `order` is for values that come in none."""
    rows = _in_order((indices[:-1] for indices in values), order)
    columns = _in_order((indices[-1:] for indices in values), order)
    cells = {indices: "undefined" if value is None else value for indices, value in values.items()}
    if rows == [()] or len(values) < _SPARSE * len(rows) * len(columns):
        members = _in_order(values, order)
        return Family(title, [], [",".join(m) for m in members], [[cells[m] for m in members]])
    grid = [[cells.get(row + column) for column in columns] for row in rows]
    return Family(title, [",".join(row) for row in rows], [column for (column,) in columns], grid)


def are_numbers(members: Iterable[Indices]) -> bool:
    return all(re.fullmatch(r"-?[0-9]{1,15}", index) for indices in members for index in indices)


def _in_order(members: Iterable[Indices], order: Mapping[str, int] | None) -> list[Indices]:
    """Numbers rise; names stay as they were declared."""
    listed = list(dict.fromkeys(members))
    if are_numbers(listed):
        return sorted(listed, key=lambda indices: tuple(map(int, indices)))
    return sorted(listed, key=lambda indices: [order.get(each, 0) for each in indices]) if order else listed


def limit_families(result: Result, rows: Sequence[Sequence[Any]]) -> list[tuple[str, dict[Indices, int]]]:
    """`rows` are the text, price, unit and place of each limit. Limits from one line that differ only in
    indices and numbers are a family. Each is given as its common text, and its rows by their indices."""
    components, alike = components_of(result), dict[object, dict[int, list[str]]]()
    for number, (text, _, unit, where) in enumerate(rows):
        pieces = _pieces(text)
        indices = {piece for piece, is_index in pieces[1::2] if is_index}
        if indices and not indices <= components:
            alike.setdefault((*pieces[::2], unit, where), {})[number] = [piece for piece, _ in pieces]
    return [
        family
        for members in alike.values()
        if len(members) > 1 and (family := _limit_family(members, rows[next(iter(members))][0]))
    ]


def _pieces(text: str) -> list[tuple[str, bool]]:
    """What stays and what may vary, in turns, and whether each is an index."""
    pieces = [("", False)]
    for position, part in enumerate(_BRACKETS.split(text)):
        fixed, *rest = re.split(r"([^][, ]+)", part) if position % 2 else _NUMBER.split(part)
        pieces[-1] = pieces[-1][0] + fixed, False
        pieces += [(piece, position % 2 == 1 and not turn % 2) for turn, piece in enumerate(rest)]
    return pieces


def _limit_family(members: Mapping[int, list[str]], first: str) -> tuple[str, dict[Indices, int]] | None:
    """Its indices are those that vary on their own; T[i-1] beside T[i] adds nothing."""
    words, named = [], dict[Indices, str]()
    for column, (piece, is_index) in zip(zip(*members.values(), strict=True), _pieces(first), strict=True):
        word = piece if len(set(column)) == 1 else _written(column, named) if is_index else _VARIES
        if is_index and word == _VARIES and len(named) < len(_PLACEHOLDERS):
            word = named[column] = _PLACEHOLDERS[len(named)]
        words.append(word)
    keys = list(zip(*named, strict=True))
    if len(set(keys)) < len(members):
        return None
    return "".join(words), dict(zip(keys, members, strict=True))


def _written(column: Indices, named: Mapping[Indices, str]) -> str:
    if column in named:
        return named[column]
    for other, letter in named.items():
        if are_numbers([column, other]):
            offsets = {int(own) - int(index) for own, index in zip(column, other, strict=True)}
            if len(offsets) == 1:
                return f"{letter}{offsets.pop():+d}"
    return _VARIES


def declared_order(result: Result) -> dict[str, int]:
    names = [*(result.get("decisions") or ()), *(result.get("profiles") or ())]
    indices = (index for name in names if (member := member_of(name)) for index in member[1])
    return {index: place for place, index in enumerate(dict.fromkeys(indices))}
