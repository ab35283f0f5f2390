"""The chain rule on expression trees, for der() of anything but a state."""

from collections.abc import Callable
from functools import cache

from mldo.errors import CaseError
from mldo.expr.evaluate import evaluate
from mldo.expr.functions import STEPWISE, record_of
from mldo.expr.parser import parse
from mldo.expr.tables import Lookup
from mldo.expr.tree import ZERO, Call, Expr, Name, Num, call, is_zero, rewrite, total, walk


def differentiated(expr: Expr, rate_of: Callable[[Name], Expr]) -> Expr:
    """The time derivative. `rate_of` gives that of a name, and ZERO for one that does not vary."""
    if not isinstance(expr, Call):
        return rate_of(expr) if isinstance(expr, Name) else ZERO
    op, args = expr.op, expr.args
    if op in ("expect", "derivative"):
        return differentiated(args[0], rate_of)
    if op in STEPWISE:
        remedy = "Make the control a state, and its slope the control."
        raise CaseError.single(f"the slope of '{args[0]}' jumps, so it has no der()", expr.where, remedy)
    rates = [differentiated(arg, rate_of) for arg in args]
    if all(map(is_zero, rates)):
        return ZERO
    if op == "+":
        return total(rates)
    if op == "if":
        return Call("if", (args[0], *rates[1:]), expr.where)
    if op in ("min", "max"):
        return _of_extreme(expr, rates)
    if isinstance(op, Lookup) and not op.table.jumps:
        return Call(op.table.slope.op, args, expr.where) * rates[0]
    if not (slopes := record_of(op).slopes):
        remedy = "Write it smoothly, as with tanh() or a smooth table."
        raise CaseError.single(f"'{expr}' jumps, so der() cannot be taken of it", expr.where, remedy)
    moving = [(text, rate) for text, rate in zip(slopes, rates, strict=True) if not is_zero(rate)]
    return total(_partial(text, expr) * rate for text, rate in moving)


def _of_extreme(node: Call, rates: list[Expr]) -> Expr:
    rate = rates[0]
    for count, (arg, own) in enumerate(zip(node.args[1:], rates[1:], strict=True), 1):
        so_far = call(node.op, *node.args[:count]) if count > 1 else node.args[0]
        rate = call("if", Call(">=" if node.op == "max" else "<=", (so_far, arg), node.where), rate, own)
    return rate


@cache
def _template(text: str) -> Expr:
    return parse(text, None, ("x", "y"))


def _partial(text: str, node: Call) -> Expr:
    """Numbers are worked out, so that a whole exponent stays one."""
    values = dict(zip("xy", node.args, strict=False))

    def filled(part: Expr) -> Expr | None:
        if not isinstance(part, Call):
            return values[part.name] if isinstance(part, Name) else Num(evaluate(part, float))
        whole = Call(part.op, tuple(rewrite(arg, filled) for arg in part.args), node.where)
        is_number = part.op in ("+", "neg") and not any(isinstance(each, Name) for each in walk(whole))
        return Num(evaluate(whole, float)) if is_number else whole

    return rewrite(_template(text), filled)
