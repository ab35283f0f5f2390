"""Writes out keys with indices, and all that stands under them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from mldo.case.expansion.indexer import Indexer, Loop, loops_of
from mldo.case.expansion.members import UNBOUND, Binding, implied
from mldo.case.keys import pattern_of
from mldo.case.merge import merge
from mldo.case.nodes import Entries, Items, Text, entries_at, place
from mldo.errors import Faults
from mldo.expr.indices import LIST, RANGE, split_indices
from mldo.expr.tree import Call, Expr, Name, names_in

# The value of one member, from the key as written, what it holds, and the member's binding.
Writer = Callable[[Any, Any, Binding], Any]
_REPEATED = (
    "equations",
    "constraints",
    "logic",
    "until",
    "values",
)  # lists in which a loop makes several items
_NAMING = ("profiles", "first_stage")  # lists of names


class Expander(Indexer):
    def value(self, value: Any, bound: Binding = UNBOUND, key: str = "") -> Any:
        if isinstance(value, Expr):
            return self.expr(value, bound)
        if isinstance(value, dict):
            entries = self.entries(value, bound)
            return entries_at(value.where, entries) if isinstance(value, Entries) else entries
        if not isinstance(value, list):
            return value
        faults, items = Faults(), Items()
        items.where = place(value)  # type: ignore[assignment]
        for item in value:
            with faults.gathering():
                if key in _REPEATED and isinstance(item, Expr):
                    items += self.statements([item], bound)
                elif key in _NAMING and isinstance(item, Text):
                    items += self.entries({item: None}, bound)
                else:
                    items.append(self.value(item, bound))
        faults.check()
        return items

    def entries(
        self, table: Mapping[Any, Any] | None, bound: Binding = UNBOUND, write: Writer | None = None
    ) -> dict[Any, Any]:
        """A key for one member refines the entry of its family, wherever it stands."""
        faults, found = Faults(), dict[Any, Any]()
        singles: list[tuple[Any, Any]] = []
        written: list[tuple[Any, Any, bool]] = []
        for key, value in (table or {}).items():
            with faults.gathering():
                body, value, loops = self.spread(key, value, bound)
                for each in self.in_turn(loops, bound, place(key)) if loops else [bound]:
                    name = key if body is None else self._key(key, body, each)
                    entry = write(key, value, each) if write else self.value(value, each, key)
                    written.append((name, entry, bool(loops)))
        faults.check()
        in_families = {name for name, _, is_family in written if is_family}
        for name, entry, is_family in written:
            if is_family or name not in in_families:
                self.refine(found, name, entry)
            else:
                singles.append((name, entry))
        for name, entry in singles:
            self.refine(found, name, entry)
        return found

    def refine(self, found: dict[Any, Any], name: Any, entry: Any) -> None:
        if name in found and entry is None:
            del found[name]
        elif isinstance(entry, Entries) and isinstance(found.get(name), Entries):
            found[name] = merge(found[name], entry)
        else:
            found[name] = entry

    def _key(self, key: Any, body: Expr, bound: Binding) -> Any:
        name = self.spelt(body, bound)
        where = self.placed(place(key), bound)
        return name if where is None else Text.at(name, where)

    def spread(self, key: Any, value: Any, bound: Binding) -> tuple[Expr | None, Any, list[Loop]]:
        """A key's name, its value and its loops; no name if the key is plain text. A loop that follows the
        value belongs to the key, if that has its variable."""
        if (pattern := pattern_of(key)) is None:
            return None, value, []
        body, loops = loops_of(pattern)
        held = value.get("value") if isinstance(value, Entries) else value
        inner, trailing = loops_of(held) if isinstance(held, Expr) else (held, [])
        indices = _indices(body)
        if trailing and any(loop.variable in names_in(index) for loop in trailing for index in indices):
            value = inner if held is value else entries_at(value.where, {**value, "value": inner})
            loops += trailing
        for position, index in enumerate(indices):
            if isinstance(index, Call) and index.op in (RANGE, LIST):
                loops.append(Loop(f"the index#{key}{position}", index))
                indices[position] = Name(loops[-1].variable)
        if isinstance(body, Call):
            body = replace(body, args=(body.args[0], *indices))
        return body, value, [*self.implied_loops(body, {*bound, *(loop.variable for loop in loops)}), *loops]

    def axes(self, key: Any) -> list[Loop]:
        """The loops of a key, in the order of its indices."""
        body, _, loops = self.spread(key, None, UNBOUND)
        words = [word for index in (_indices(body) if body else ()) for word in names_in(index)]
        variables = [(word, implied(word, words[:n].count(word))) for n, word in enumerate(words)]
        ranked = [loop for names in variables for loop in loops if loop.variable in names]
        return list(dict.fromkeys(ranked))


def _indices(name: Expr) -> list[Expr]:
    if isinstance(name, Call):
        return list(name.args[1:])
    return [Name(word) for word in split_indices(str(name))[1]]
