"""Writes out a unit type's statements for one unit: [c] for each component, local names with the unit's."""

from collections.abc import Callable, Mapping
from typing import Any

from mldo.case.nodes import Entries, Items, Text, entries_at, place
from mldo.errors import CaseError, suggest
from mldo.expr.functions import FUNCTIONALS
from mldo.expr.indices import family_of, indexed, split_indices
from mldo.expr.tree import Call, Expr, Name, rewrite, total

EACH = ("c",)  # the index that stands for each component


def stem(name: str) -> str:
    """What makes a name local: `n[]` for n[A], and the port for in.mass."""
    head, dot, _ = name.partition(".")
    return head if dot else family_of(name)


def _is_for_each(name: str) -> bool:
    return split_indices(name)[1] == EACH


def _for_component(name: str, component: str | None) -> str:
    return indexed(split_indices(name)[0], component) if component and _is_for_each(name) else name


def is_template(expr: Expr) -> bool:
    if isinstance(expr, Call):
        return expr.op != "sum" and any(is_template(arg) for arg in expr.args)
    return isinstance(expr, Name) and _is_for_each(expr.name)


class Namespace:
    """`stages` maps the unit's phases to stages; without a `unit`, only sums and [c] are written out."""

    def __init__(
        self,
        components: list[str],
        unit: str = "",
        local: frozenset[str] = frozenset(),
        stages: Mapping[str, str] | None = None,
    ) -> None:
        self.components, self.unit, self.local, self.stages = components, unit, local, stages or {}

    def expr(self, expr: Expr, component: str | None = None) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Name):
                name = _for_component(node.name, component)
                return Name(f"{self.unit}.{name}" if stem(name) in self.local else name, node.where)
            if not isinstance(node, Call):
                return node
            if node.op == "sum":
                return total(self.expr(node.args[0], each) for each in self.components)
            if node.op == "duration":
                return Call(node.op, (self._stage(node.args[0]),), node.where)
            if node.op in FUNCTIONALS:
                stages = [self._stage(arg) for arg in node.args[1:]] or [*map(Name, self.stages.values())]
                return Call(node.op, (self.expr(node.args[0], component), *stages), node.where)
            if node.op == "expect":
                return Call(node.op, (self.expr(node.args[0], component), *node.args[1:]), node.where)
            return node if node.op == "missing" else None

        return rewrite(expr, rule)

    def _stage(self, phase: Expr) -> Expr:
        name = str(phase)
        if not self.unit or "." in name:
            return phase
        if name not in self.stages:
            raise CaseError.single(
                f"{self.unit} has no phase '{name}'", phase.where, suggest(name, self.stages)
            )
        return Name(self.stages[name], phase.where)

    def value(self, value: Any, component: str | None = None) -> Any:
        if isinstance(value, Expr):
            return self.expr(value, component)
        if isinstance(value, dict):
            entries = {key: self.value(entry, component) for key, entry in value.items()}
            return entries_at(value.where, entries) if isinstance(value, Entries) else entries
        if isinstance(value, list):
            items = Items(self.value(item, component) for item in value)
            items.where = place(value)  # type: ignore[assignment]
            return items
        return value

    def statements(self, exprs: list[Expr] | None) -> list[Expr]:
        return [
            self.expr(expr, component)
            for expr in exprs or ()
            for component in (self.components if is_template(expr) else [None])
        ]

    def section(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """A phase, with each of its parts written out."""
        writers: dict[str, Callable[[Any], Any]] = dict.fromkeys(
            ("equations", "constraints", "until"), self.statements
        )
        writers |= dict.fromkeys(("controls", "definitions", "reset"), self.entries)
        return {key: part and writers.get(key, self.value)(part) for key, part in table.items()}

    def entries(self, table: Mapping[Any, Any] | None) -> dict[Any, Any]:
        """Entries under their local names. One for a named component refines the entry for [c]."""
        found: dict[Any, Any] = {}
        for key, value in sorted((table or {}).items(), key=lambda item: not _is_for_each(item[0])):
            for component in self.components if _is_for_each(key) else [None]:
                name = _for_component(key, component)
                entry = self.value(value, component)
                if isinstance(entry, dict) and isinstance(found.get(name), dict):
                    entry = found[name] | entry
                found[Text.at(name, key.where) if isinstance(key, Text) else name] = entry
        return found
