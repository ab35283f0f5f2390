"""The places where a model is not smooth: kinks, switches, roots and poles."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import reduce
from operator import mul

from mldo.expr.functions import function_of
from mldo.expr.tables import Lookup
from mldo.expr.tree import UNITY, Call, Expr, Name, Num, call, has_kink, rewrite, walk
from mldo.model.model import Model, reach

_LOGIC = ("not", "and", "or")


class Kind(Enum):
    KINK = "abs, min and max: the slope jumps"
    SWITCH = "a comparison or sign: the value jumps"
    ROOT = "a fractional power: the slope is infinite, and there is no value beyond"
    POLE = "a quotient, which may be 0/0"
    ROWS = "a dense table: its kinks lie all along the argument, which is the gap"


@dataclass(frozen=True)
class Singularity:
    """It lies where `gap` is zero. `phase` is None in a static expression."""

    kind: Kind
    gap: Expr
    phase: int | None
    node: Call = field(compare=False)


def singularities_at(node: Call, phase: int | None) -> list[Singularity]:
    """A `min` or `max` has one for each argument after the first; a comparison holds above zero."""
    args, kind = node.args, Kind.SWITCH
    gaps: list[Expr] = []
    if has_kink(node):
        firsts = [args[0], *(call(node.op, *args[:count]) for count in range(2, len(args)))]
        kind, gaps = Kind.KINK, [a - b for a, b in zip(firsts, args[1:], strict=False)] or [args[0]]
    elif node.op in ("<=", ">=", "sign"):
        gaps = [args[0] if node.op == "sign" else args[0] - args[1] if node.op == ">=" else args[1] - args[0]]
    elif node.op == "sqrt" or (node.op == "^" and not _is_whole(args[1])):
        kind, gaps = Kind.ROOT, [args[0]]
    elif node.op == "/":
        kind, gaps = Kind.POLE, [args[1]]
    elif isinstance(node.op, Lookup) and node.op.table.is_dense and not node.op.table.holds:
        kind, gaps = Kind.ROWS, [args[0]]
    return [Singularity(kind, gap, phase, node) for gap in gaps if not isinstance(gap, Num)]


def _is_whole(exponent: Expr) -> bool:
    if isinstance(exponent, Call) and exponent.op == "neg":
        return _is_whole(exponent.args[0])
    return isinstance(exponent, Num) and exponent.value.is_integer()


def singularities_in(
    exprs: Iterable[Expr], definitions: Mapping[str, Expr], phase: int | None
) -> Iterator[Singularity]:
    """Also those in the definitions that `exprs` use. One may come several times."""
    used = reach(exprs := list(exprs), definitions)
    for expr in (*exprs, *(expr for name, expr in definitions.items() if name in used)):
        for node in walk(expr):
            if isinstance(node, Call):
                yield from singularities_at(node, phase)


def vanishes(model: Model, expr: Expr, phase: int | None, names: Collection[str]) -> bool:
    """Whether `expr` is zero wherever all of `names` are, as far as its form tells."""

    def test(node: Expr) -> bool:
        if isinstance(node, Num):
            return node.value == 0
        if isinstance(node, Call):
            if node.op in ("+", "max", "min", "*"):
                return (any if node.op == "*" else all)(map(test, node.args))
            function = function_of(node.op)
            return (node.op == "^" or bool(function and function.keeps_zero)) and test(node.args[0])
        assert isinstance(node, Name)
        if node.name in names:
            return True
        if phase is not None and node.name in model.phases[phase].definitions:
            return test(model.phases[phase].definitions[node.name])
        if (functional := model.functionals.get(node.name)) and functional.kind in ("initial", "final"):
            return vanishes(model, functional.exprs[0], functional.phases[0], names)
        return node.name in model.definitions and test(model.definitions[node.name])

    return test(expr)


class Blender:
    """Replaces the chosen switches of one phase by weights from 0 to 1, and the logic on them by arithmetic.
    `weight_of` gets a switch and its gap, as rewritten."""

    def __init__(
        self,
        chosen: Iterable[Singularity],
        phase: int | None,
        definitions: Mapping[str, Expr],
        weight_of: Callable[[Singularity, Expr], Expr],
    ) -> None:
        self.chosen = {each for each in chosen if each.kind is Kind.SWITCH and each.phase == phase}
        self.phase, self.definitions, self.weight_of = phase, definitions, weight_of

    def __call__(self, expr: Expr) -> Expr:
        return rewrite(expr, lambda node: self.rule(node, self))

    def rule(self, node: Expr, inner: Callable[[Expr], Expr]) -> Expr | None:
        """For `rewrite`; `inner` rewrites the arguments."""
        if not self.chosen or not isinstance(node, Call):
            return None
        if switch := self._switch(node):
            weight = self.weight_of(switch, inner(switch.gap))
            return Num(2.0) * weight - UNITY if node.op == "sign" else weight
        if node.op == "if" and self._is_weight(node.args[0]):
            return Call("blend", tuple(map(inner, node.args)), node.where)
        if node.op not in _LOGIC or not self._is_weight(node):
            return None
        if node.op == "and":
            return reduce(mul, map(inner, node.args))
        neither = reduce(mul, (UNITY - inner(arg) for arg in node.args))
        return neither if node.op == "not" else UNITY - neither

    def _switch(self, node: Call) -> Singularity | None:
        return next((each for each in singularities_at(node, self.phase) if each in self.chosen), None)

    def _is_weight(self, test: Expr) -> bool:
        if isinstance(test, Name):
            return test.name in self.definitions and self._is_weight(self.definitions[test.name])
        if not isinstance(test, Call) or test.op == "sign":
            return False
        return any(map(self._is_weight, test.args)) if test.op in _LOGIC else self._switch(test) is not None
