"""Expression trees: the one form in which all mathematics and logic is held."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from operator import is_
from typing import cast

from mldo.errors import CaseError, Fault, Where
from mldo.expr.functions import function_of
from mldo.expr.indices import INDEXING, LIST, LOOP, RANGE, SUBSCRIPT
from mldo.expr.units import ONE, Unit

COMPARISONS = ("<=", ">=", "=")
CONNECTIVES = ("not", "and", "or", "xor", "implies", "iff")


class Expr:
    """Arithmetic on expressions builds new trees, which is how the plant layer writes its balances."""

    __slots__ = ()
    where: Where | None

    def __add__(self, other: Expr) -> Expr:
        return total([self, other])

    def __sub__(self, other: Expr) -> Expr:
        return total([self, -other])

    def __neg__(self) -> Expr:
        return self if is_zero(self) else Call("neg", (self,), self.where)

    def __mul__(self, other: Expr) -> Expr:
        if is_zero(self) or is_zero(other):
            return ZERO
        return other if self == UNITY else self if other == UNITY else call("*", self, other)

    def __truediv__(self, other: Expr) -> Expr:
        return self if is_zero(self) or other == UNITY else call("/", self, other)

    def __pow__(self, other: Expr) -> Expr:
        return self if other == UNITY else call("^", self, other)

    def __str__(self) -> str:
        return _render(self)


@dataclass(frozen=True, slots=True)
class Num(Expr):
    value: float  # in SI base units
    unit: Unit = ONE
    where: Where | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Name(Expr):
    name: str
    where: Where | None = field(default=None, compare=False, repr=False)
    is_generated: bool = field(default=False, compare=False, repr=False)  # and so means nothing to the user


@dataclass(frozen=True, slots=True)
class Call(Expr):
    """An operator or function. `+`, `and` and `or` take any number of arguments; a - b is a + neg(b)."""

    op: str
    args: tuple[Expr, ...]
    where: Where | None = field(default=None, compare=False, repr=False)


ZERO, UNITY = Num(0.0), Num(1.0)
TRUE, FALSE = Call("and", ()), Call("or", ())


def call(op: str, *args: Expr) -> Call:
    return Call(op, args, next((arg.where for arg in args if arg.where), None))


def expecting(expr: Expr, unit: Unit, label: str) -> Expr:
    """`expr`, which must have the dimension of `unit`. A mismatch is then reported where the user wrote
    `expr`, not in the generated equation that uses it."""
    return Call("expect", (expr, Num(1.0, unit), Name(label)), expr.where)


def derivative(value: Expr, of: Expr) -> Expr:
    """`value`, which is the time derivative `of` an expression, and takes its unit from that."""
    return Call("derivative", (value, of), of.where)


def unchecked(expr: Expr) -> Expr:
    """`expr` without what `expecting` and `derivative` added, for when the dimensions have been checked."""
    if type(expr) is not Call:
        return expr
    if expr.op in ("expect", "derivative"):
        return unchecked(expr.args[0])
    return with_args(expr, [unchecked(arg) for arg in expr.args])


def with_args(node: Call, args: list[Expr]) -> Call:
    """Most rewrites leave most of a tree alone, and sharing that part spares building it again."""
    return node if all(map(is_, args, node.args)) else Call(node.op, tuple(args), node.where)


def missing(fault: Fault) -> Expr:
    """Stands for a value that is not given or cannot be read; a fault only if the value is needed."""
    return Call("missing", (Name(fault.message), Name(fault.remedy)), fault.where)


def refuse_missing(expr: Expr) -> None:
    if isinstance(expr, Call) and expr.op == "missing":
        raise CaseError.single(str(expr.args[0]), expr.where, str(expr.args[1]))


def strict_sides(expr: Expr) -> tuple[Expr, str, Expr] | None:
    """a < b is held as not (a >= b); this gives back a, '<' and b."""
    inner = expr.args[0] if isinstance(expr, Call) and expr.op == "not" else None
    if isinstance(inner, Call) and inner.op in ("<=", ">="):
        return inner.args[0], "<" if inner.op == ">=" else ">", inner.args[1]
    return None


def is_zero(expr: Expr) -> bool:
    return isinstance(expr, Num) and expr.value == 0 and not expr.unit.dimension


def has_kink(node: Expr) -> bool:
    return isinstance(node, Call) and bool((function := function_of(node.op)) and function.has_kink)


def total(terms: Iterable[Expr]) -> Expr:
    kept = [term for term in terms if not is_zero(term)]
    return ZERO if not kept else kept[0] if len(kept) == 1 else call("+", *kept)


def signed_terms(expr: Expr, sign: int = 1) -> Iterator[tuple[int, Expr]]:
    """The terms of a sum, each with 1 if it is added and -1 if it is subtracted."""
    if isinstance(expr, Call) and expr.op in ("+", "neg"):
        for arg in expr.args:
            yield from signed_terms(arg, -sign if expr.op == "neg" else sign)
    else:
        yield sign, expr


def walk(expr: Expr) -> Iterator[Expr]:
    stack = [expr]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Call):
            stack += reversed(node.args)


def names_in(expr: Expr) -> list[str]:
    names, stack = [], [expr]
    while stack:  # walk() written out, as building a model spends much of its time here
        node = stack.pop()
        if type(node) is Name:
            names.append(node.name)
        elif type(node) is Call:
            stack += node.args[::-1]
    return names


def expressions_in(value: object) -> Iterator[Expr]:
    """Every expression in nested tables and lists."""
    stack = [value]
    while stack:
        node = stack.pop()
        if isinstance(node, Expr):
            yield node
        elif isinstance(node, dict | list):
            stack += reversed(node.values() if isinstance(node, dict) else node)


def rewrite(expr: Expr, rule: Callable[[Expr], Expr | None]) -> Expr:
    """Replaces, from the top down, each node for which `rule` returns an expression."""
    replaced = rule(expr)
    if replaced is not None:
        return replaced
    if isinstance(expr, Call):
        return with_args(expr, [rewrite(arg, rule) for arg in expr.args])
    return expr


def substitute(expr: Expr, values: dict[str, Expr]) -> Expr:
    return rewrite(expr, lambda node: values.get(node.name) if isinstance(node, Name) else None)


BINDING = {"iff": 1, "implies": 2, "or": 3, "xor": 3, "and": 4, "not": 5, "<=": 6, ">=": 6, "=": 6}
BINDING |= {"+": 7, "-": 7, "*": 8, "/": 8, "neg": 9, "^": 10}


def _render(expr: Expr, context: int = 0) -> str:
    if isinstance(expr, Name):
        return expr.name
    if isinstance(expr, Num):
        text = f"{expr.unit.from_si(expr.value):.12g} {expr.unit.text}".strip()
        return f"({text})" if context > BINDING["*"] and (expr.unit.text or expr.value < 0) else text
    assert isinstance(expr, Call)
    op, args = expr.op, expr.args
    if op == "expect":
        return _render(args[0], context)
    if op == "derivative":
        return f"der({_render(args[1])})"
    if op in INDEXING:
        return _render_indexing(expr)
    binding = BINDING.get(op)
    if binding is None:
        return f"{op.partition('#')[0]}({', '.join([_render(arg) for arg in args])})"
    if not args:
        return "true" if op == "and" else "false"
    if strict := strict_sides(expr):
        binding = BINDING["<="]
        text = f"{_render(strict[0], binding)} {strict[1]} {_render(strict[2], binding + 1)}"
    elif op in ("neg", "not"):
        text = ("-" if op == "neg" else "not ") + _render(args[0], BINDING["*"] if op == "neg" else binding)
    else:
        text = _render(args[0], binding + (op in ("^", "implies")))
        for arg in args[1:]:
            if op == "+" and isinstance(arg, Call) and arg.op == "neg":
                text += f" - {_render(arg.args[0], binding + 1)}"
            else:
                text += ("^" if op == "^" else f" {op} ") + _render(arg, binding + (op != "+"))
    return f"({text})" if binding < context else text


def _render_indexing(node: Call) -> str:
    first, *rest = map(_render, node.args)
    if node.op == LOOP:
        loops, body = "", cast(Expr, node)
        while isinstance(body, Call) and body.op == LOOP:
            body, variable, members, condition = body.args
            loops += f" for {variable} in {members}" + f" if {condition}" * (condition != TRUE)
        return f"{body}{loops}"
    if node.op == SUBSCRIPT:
        return first.format(*rest)
    if node.op == LIST:
        return f"[{', '.join([first, *rest])}]"
    return f"{first}..{rest[0]}" if node.op == RANGE else f"{first}({rest[0]})"
