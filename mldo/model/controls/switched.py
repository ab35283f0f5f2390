"""The controls of a model whose steps are tied together, by limits on switching or as the modes of one."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.tree import Expr, is_zero
from mldo.model.controls.switching import Switching, SwitchLimit
from mldo.model.model import LimitId, Model, Phase, Relation, Variable, reach
from mldo.model.ranges import Ranges


@dataclass(frozen=True)
class Switched:
    """One control of the case in one phase. With modes, it has a variable for each that is not pinned."""

    phase: int
    variables: tuple[Variable, ...]
    switching: Switching

    @property
    def steps(self) -> int:
        return self.variables[0].steps or 1

    @property
    def options(self) -> list[tuple[float, ...]]:
        """The values that its variables may have together."""
        if self.switching.modes:
            return [tuple(float(each is on) for each in self.variables) for on in self.variables]
        control, grid = self.variables[0], self.variables[0].grid
        assert grid is not None
        count = round((control.upper - control.lower) / grid.step) + 1
        values = grid.values or [grid.nearest(control.lower + index * grid.step) for index in range(count)]
        return [(value,) for value in values if control.lower <= value <= control.upper]


def switched_controls(model: Model, also_pinned: bool = False) -> Iterator[Switched]:
    """None in a model whose discrete variables have been relaxed."""
    for index, phase in enumerate(model.phases):
        members: dict[Switching, list[Variable]] = {}
        for control in phase.controls.values():
            if control.switching and control.grid and (also_pinned or control.lower < control.upper):
                members.setdefault(control.switching, []).append(control)
        yield from (Switched(index, tuple(own), switching) for switching, own in members.items())


def named_modes(model: Model) -> dict[str, tuple[str, ...]]:
    """By control, the modes that it has in any phase."""
    found: dict[str, tuple[str, ...]] = {}
    for switching in (each.switching for each in switched_controls(model, also_pinned=True)):
        if switching.modes:
            found[switching.control] = tuple(
                dict.fromkeys(found.get(switching.control, ()) + switching.modes)
            )
    return found


def value_at(model: Model, expr: Expr, decisions: Mapping[str, float]) -> float:
    """Of a static expression, such as a duration; NaN if it takes more than these decisions to tell."""
    known = model.parameters | dict(decisions)

    def value_of(name: str) -> float:
        if name not in known:
            known[name] = evaluate(model.definitions[name], value_of)
        return known[name]

    try:
        return evaluate(expr, value_of)
    except (KeyError, NotANumber):
        return math.nan


def duration_range(model: Model, phase: Phase) -> tuple[float, float]:
    pinned = {name: each.lower for name, each in model.decisions.items() if each.lower == each.upper}
    if math.isfinite(fixed := value_at(model, phase.duration, pinned)):
        return fixed, fixed
    shortest, longest = Ranges(model, None).of(phase.duration)
    return max(shortest, 0.0), longest


def duration_floor(model: Model, phase: Phase) -> Relation | None:
    """The constraint that a free duration is not negative. A dwell time is kept by raising it."""
    floors = (c for c in model.constraints if is_zero(c.left) and c.right == phase.duration)
    return next((floor for floor in floors if floor.guard is True and not floor.is_equality), None)


def own_constraints(model: Model) -> set[LimitId]:
    """Those that belong to the switched controls, and so cannot give like the limits that a case states."""
    found = set()
    for switched in switched_controls(model, also_pinned=True):
        phase, names = model.phases[switched.phase], {each.name for each in switched.variables}
        if switched.switching.dwell and (floor := duration_floor(model, phase)):
            found.add(floor.id)
        declared = (c for c in phase.constraints if c.is_equality and c.where == switched.variables[0].where)
        found |= {each.id for each in declared if reach([each.left]) == names}
    return found


def switch_limits(model: Model) -> list[SwitchLimit]:
    return list(dict.fromkeys(limit for each in switched_controls(model) for limit in each.switching.limits))


def without_limits(model: Model, dropped: list[SwitchLimit]) -> Model:
    def freed(control: Variable) -> Variable:
        if (switching := control.switching) is None:
            return control
        most, dwell = (None if limit in dropped else limit for limit in (switching.most, switching.dwell))
        is_left = most or dwell or switching.modes
        return replace(control, switching=replace(switching, most=most, dwell=dwell) if is_left else None)

    phases = (replace(p, controls={n: freed(u) for n, u in p.controls.items()}) for p in model.phases)
    return replace(model, phases=tuple(phases))
