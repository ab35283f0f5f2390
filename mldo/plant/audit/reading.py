"""Which names a unit's statements read, and in which stage."""

from collections.abc import Iterator, Mapping
from typing import Any

from mldo.expr.functions import EXTREMES, FUNCTIONALS
from mldo.expr.indices import indexed
from mldo.expr.tree import Call, Expr, Name, expressions_in
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance


def names_read(unit: Instance, fragment: Fragment, own: Mapping[str, Any]) -> dict[str, set[str]]:
    """By stage, what the unit's equations, limits and outlets read: directly, or through the definitions of
    the plant and the case's `own`. What lies upstream of its inlets is not followed."""
    inlets = tuple(f"{unit.name}.{port}{mark}" for port in unit.unit.ports("inlets") for mark in ".[")
    read: dict[str, set[str]] = {name: set() for name in fragment.phases}
    pending = [(expr, stage.name) for stage in unit.stages for expr in _statements(unit, stage.name)]
    while pending:
        node, stage = pending.pop()
        if isinstance(node, Call) and node.op in (*FUNCTIONALS, *EXTREMES):
            named = [str(arg) for arg in node.args[1:]]
            pending += [(node.args[0], each) for each in (named if named and {*named} <= {*read} else read)]
        elif isinstance(node, Call):
            pending += [(arg, stage) for arg in node.args]
        elif isinstance(node, Name) and node.name not in read[stage]:
            read[stage].add(node.name)
            if not node.name.startswith(inlets):
                tables = fragment.phases[stage]["definitions"], fragment.definitions, own
                pending += [(table[node.name], stage) for table in tables if table.get(node.name)][:1]
    return read


def _statements(unit: Instance, stage: str) -> Iterator[Expr]:
    model, names, phase = unit.model, unit.names, unit.phase_in(stage)
    for holder in (model, phase):
        for key in ("equations", "constraints", "until"):
            yield from names.statements(holder.get(key))
    yield from expressions_in([names.entries(model.get("states")), names.entries(phase.get("reset"))])
    for port in unit.unit.ports("outlets"):
        yield from (Name(f"{unit.name}.{indexed(port, c)}") for c in names.components)
