"""Writes out a unit type's statements for one unit: [c] for each component, local names with the unit's."""

from collections.abc import Mapping, Sequence
from typing import Any

from mldo.case.expansion.entries import Expander, Writer
from mldo.case.expansion.indexer import COMPONENT, Loop
from mldo.case.expansion.members import UNBOUND, Binding, implied
from mldo.case.nodes import Items
from mldo.errors import CaseError, Where, suggest
from mldo.expr.indices import family_of, split_indices
from mldo.expr.tree import Call, Expr, Name, total

_EACH = [Loop(implied(COMPONENT), Name(COMPONENT))]
_OUTSIDE = "outside"


def outside(value: Any) -> Any:
    """A value, or the entry of a variable, whose names are the whole case's though it stands in a unit."""
    if isinstance(value, Call | Name):
        return Call(_OUTSIDE, (value,), value.where)
    if isinstance(value, dict):
        return {key: outside(part) for key, part in value.items()}
    if isinstance(value, Items):
        items = Items(map(outside, value))
        items.where = value.where
        return items
    return [outside(item) for item in value] if isinstance(value, list) else value


def stem(name: str) -> str:
    """What makes a name local: `n[]` for n[A], and the port for in.mass."""
    head, dot, _ = name.partition(".")
    return head if dot else family_of(name)


def is_for_each(name: str) -> bool:
    return COMPONENT in split_indices(name)[1]


class Namespace(Expander):
    """Its one set is `c`. `stages` maps the unit's phases to stages; without a `unit`, names stay."""

    def __init__(
        self,
        components: list[str],
        unit: str = "",
        local: frozenset[str] = frozenset(),
        stages: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__({COMPONENT: {name: position for position, name in enumerate(components)}})
        self.components, self.unit, self.local, self.stages = components, unit, local, stages or {}

    def placed(self, where: Where | None, bound: Binding) -> Where | None:
        """The names in a message tell the component."""
        return where

    def expr(self, node: Expr, bound: Binding = UNBOUND) -> Expr:
        if type(node) is Call and node.op == _OUTSIDE:
            return Namespace(self.components).expr(node.args[0])
        return super().expr(node, bound)

    def name(self, node: Name, bound: Binding) -> Expr:
        name = self.spelt(node, bound) if bound and node.name[-1] == "]" else node.name
        return Name(f"{self.unit}.{name}" if stem(name) in self.local else name, node.where)

    def of_component(self, expr: Expr, component: str) -> Expr:
        return self.expr(expr, Binding({implied(COMPONENT): component}))

    def sum(self, node: Call, bound: Binding) -> Expr:
        """Every sum that is left runs over the components."""
        return total(self.repeated(node.args[0], UNBOUND, _EACH))

    def phases(self, names: Sequence[Expr], bound: Binding) -> list[Expr]:
        return [self._stage(name) for name in names] or [*map(Name, self.stages.values())]

    def _stage(self, phase: Expr) -> Expr:
        name = str(phase)
        if not self.unit or "." in name:
            return phase
        if name not in self.stages:
            raise CaseError.single(
                f"{self.unit} has no phase '{name}'", phase.where, suggest(name, self.stages)
            )
        return Name(self.stages[name], phase.where)

    def section(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """A phase, with each of its parts written out."""
        return {key: part and self.value(part, key=key) for key, part in table.items()}

    def entries(
        self, table: Mapping[Any, Any] | None, bound: Binding = UNBOUND, write: Writer | None = None
    ) -> dict[Any, Any]:
        """Those for each component come first."""
        ordered = sorted((table or {}).items(), key=lambda item: not is_for_each(item[0]))
        return super().entries(dict(ordered), bound, write)

    def refine(self, found: dict[Any, Any], name: Any, entry: Any) -> None:
        is_refined = isinstance(entry, dict) and isinstance(found.get(name), dict)
        found[name] = found[name] | entry if is_refined else entry
