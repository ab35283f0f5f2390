"""What an operator must know of a unit that no profile shows: its fixed settings and its limits."""

from collections.abc import Mapping
from typing import Any

from mldo.expr.tree import Call, Expr, Name, Num, names_in, rewrite, substitute
from mldo.plant.instance import Instance
from mldo.plant.templates import stem


def fixed_settings(unit: Instance) -> dict[str, dict[str, float | str | None]]:
    """Those that it is given, and the defaults of its type that are not zero. A vessel's describe only the
    equipment; what is set comes with its operations."""
    constants, found = unit.constants, dict[str, dict[str, float | str | None]]()
    for name, default in (
        () if unit.unit.procedure else unit.names.entries(unit.model.get("settings")).items()
    ):
        value = unit.given.get(name, default)
        if (
            isinstance(value, Expr)
            and constants.covers(value)
            and (name in unit.given or constants.value(value))
        ):
            shown = constants.shown(constants.measure(value))
            found[str(name)] = {"value": shown.shown(constants.value(value)), "unit": shown.text}
    return found


def limits_of(entry: Mapping[str, Any], unit: Instance) -> list[str]:
    """Those that the entry of a unit or an operation states, on the temperature or under `constraints`."""
    given = entry.get("temperature") if unit.unit.procedure else None
    bounds = zip((">=", "<="), given.get("bounds") or () if isinstance(given, dict) else (), strict=False)
    limits: list[Expr] = [Call(op, (Name("temperature"), bound)) for op, bound in bounds if bound is not None]
    return [with_values(each, unit) for each in (*limits, *(entry.get("constraints") or ()))]


def end_points(unit: Instance) -> dict[str, str]:
    """By phase, but for those that only empty the unit. A vessel's come with its operations."""
    phases = {} if unit.unit.procedure else unit.model.get("phases") or {}
    ends = {str(name): phase["until"][0] for name, phase in phases.items() if phase and phase.get("until")}
    given = {name: value for name, value in unit.given.items() if isinstance(value, Num)}
    return {
        name: with_values(substitute(end, dict(given)), unit)
        for name, end in ends.items()
        if "remaining" not in names_in(end)
    }


def with_values(statement: Expr, unit: Instance) -> str:
    """With each parameter's value in place of its name."""
    constants = unit.constants

    def rule(node: Expr) -> Expr | None:
        if (
            isinstance(node, Name)
            and node.name in constants.values
            and stem(node.name) not in unit.names.local
        ):
            return Num(constants.values[node.name], constants.shown(constants.measures[node.name]))
        return None

    return str(rewrite(statement, rule))
