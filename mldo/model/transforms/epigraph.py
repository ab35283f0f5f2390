"""A `max` that the objective presses down is the least number above its arguments. Stated so, it has no
corner, and a makespan stays linear."""

from __future__ import annotations

from dataclasses import replace

from mldo.expr.tree import Call, Expr, Name, Num, walk
from mldo.model.model import Functional, Model, reach

_CORNERS = ("abs", "min", "max")


def with_peaks(model: Model) -> Model:
    """Also for a `min` that the objective presses up."""
    functionals: dict[str, Functional] = {}

    def is_smooth(args: tuple[Expr, ...]) -> bool:
        used = [model.definitions[name] for name in reach(args, model.definitions) & model.definitions.keys()]
        return not any(isinstance(n, Call) and n.op in _CORNERS for e in (*args, *used) for n in walk(e))

    def lowered(expr: Expr, sign: int) -> Expr:
        if isinstance(expr, Name) and expr.name in model.definitions:
            definition = model.definitions[expr.name]
            is_corner = isinstance(definition, Call) and definition.op in _CORNERS
            return lowered(definition, sign) if is_corner else expr
        if not isinstance(expr, Call):
            return expr
        if expr.op == ("max" if sign > 0 else "min") and is_smooth(expr.args):
            name = f"@peak {len(functionals)}"
            args = expr.args if sign > 0 else tuple(-arg for arg in expr.args)
            functionals[name] = Functional("peak", args, (), str(expr), expr.where)
            return Name(name) if sign > 0 else -Name(name)
        is_weighed = expr.op == "*" and any(isinstance(arg, Num) and arg.value > 0 for arg in expr.args)
        if expr.op in ("+", "neg") or is_weighed:
            inner = -sign if expr.op == "neg" else sign
            return replace(expr, args=tuple(lowered(arg, inner) for arg in expr.args))
        return expr

    if model.objective is None:
        return model
    objective = replace(model.objective, expr=lowered(model.objective.expr, model.sign))
    return (
        replace(model, objective=objective, functionals=model.functionals | functionals)
        if functionals
        else model
    )
