"""The epigraph form: a `max` that the objective presses down is the least number above its arguments.

Stated so, it has no kink, and a makespan stays linear. The same goes for a `min` that is pressed up.
"""

from dataclasses import replace

from mldo.expr.tree import Call, Expr, Name, Num, has_kink, walk
from mldo.model.heuristics import Heuristic
from mldo.model.model import Functional, Model, reach
from mldo.model.transforms.base import Rewrite, Transform


class Epigraph(Transform):
    heuristic = Heuristic.EPIGRAPH

    def apply(self, model: Model) -> Rewrite | None:
        if model.objective is None:
            return None
        maxima: dict[str, Functional] = {}
        expr = _lowered(model.objective.expr, model.goal.sign, model, maxima)
        objective = replace(model.objective, expr=expr)
        if not maxima:
            return None
        return Rewrite(replace(model, objective=objective, functionals=model.functionals | maxima))


def _lowered(expr: Expr, sign: int, model: Model, maxima: dict[str, Functional]) -> Expr:
    """`expr`, which times `sign` is minimized, with names for its maxima. They are added to `maxima`."""
    if isinstance(expr, Name) and has_kink(definition := model.definitions.get(expr.name, expr)):
        return _lowered(definition, sign, model, maxima)
    if not isinstance(expr, Call):
        return expr
    if expr.op == ("max" if sign > 0 else "min") and _are_smooth(expr.args, model):
        maximum = Name(f"@maximum {len(maxima)}", is_generated=True)
        args = expr.args if sign > 0 else tuple(-arg for arg in expr.args)
        maxima[maximum.name] = Functional("greatest", args, (), model.readable(expr), expr.where)
        return maximum if sign > 0 else -maximum
    is_weighted = expr.op == "*" and any(isinstance(arg, Num) and arg.value > 0 for arg in expr.args)
    if expr.op in ("+", "neg") or is_weighted:
        inner = -sign if expr.op == "neg" else sign
        return replace(expr, args=tuple(_lowered(arg, inner, model, maxima) for arg in expr.args))
    return expr


def _are_smooth(exprs: tuple[Expr, ...], model: Model) -> bool:
    used = [model.definitions[name] for name in reach(exprs, model.definitions) & model.definitions.keys()]
    return not any(has_kink(node) for expr in (*exprs, *used) for node in walk(expr))
