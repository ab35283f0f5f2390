"""Writes out the loops and indices of expressions."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from mldo import limits
from mldo.case.constants import Constants
from mldo.case.expansion.members import (
    UNBOUND,
    Binding,
    Member,
    Members,
    Word,
    check_size,
    implied,
    listed,
    member_of,
    numbered,
)
from mldo.errors import CaseError, Where, suggest
from mldo.expr.evaluate import NotANumber, evaluate
from mldo.expr.functions import COUNTS, EXTREMES, FUNCTIONALS, record_of
from mldo.expr.indices import LIST, LOOP, RANGE, SUBSCRIPT, TABLE, indexed, split_indices
from mldo.expr.tables import Table
from mldo.expr.tree import COMPARISONS, FALSE, TRUE, Call, Expr, Name, Num, names_in, rewrite, walk, with_args
from mldo.expr.units import ONE

COMPONENT = "c"  # in a plant, the set of the components that flow, which only the plant layer knows
_CLEARLY = (
    10  # times the limit on terms: what the first turn of a loop promises, for it to be refused at once
)


class Loop(NamedTuple):
    variable: str
    members: Expr
    condition: Expr = TRUE


def loops_of(expr: Expr) -> tuple[Expr, list[Loop]]:
    """The body, and the loops around it from the outermost on."""
    loops = []
    while isinstance(expr, Call) and expr.op == LOOP:
        expr, variable, members, condition = expr.args
        loops.append(Loop(str(variable), members, condition))
    return expr, loops


class Indexer:
    """A set's name in brackets implies a loop over it: around a `sum`, or else around the statement.
    `literal` words are members or components wherever they stand as an index, though a parameter has the
    same name."""

    def __init__(
        self,
        sets: Mapping[str, Members],
        constants: Constants | None = None,
        tables: Mapping[str, Table] | None = None,
        literal: Container[str] = (),
    ) -> None:
        self.sets, self.constants, self.tables, self.literal = sets, constants, tables or {}, literal
        self._terms = 0

    def is_parameter(self, name: str) -> bool:
        return self.constants is not None and name in self.constants

    def is_fixed(self, expr: Expr) -> bool:
        """Whether an expression that has been written out has one value, in every structure."""
        return self.constants is not None and self.constants.covers(expr)

    def quantity(self, expr: Expr) -> Num:
        """The value of an expression that has been written out."""
        assert self.constants is not None
        value, measure = self.constants.quantity(expr)
        return Num(value, self.constants.shown(measure), expr.where)

    def placed(self, where: Where | None, bound: Binding) -> Where | None:
        if where is None or not bound:
            return where
        return Where(
            where.file, where.line, where.column, where.text, where.length, where.following, bound.label
        )

    def index(self, expr: Expr, bound: Binding) -> Member:
        if isinstance(expr, Name) and "[" not in expr.name:
            return self._word(expr.name, bound, expr.where)
        if isinstance(expr, Call) and expr.op in (RANGE, LIST):
            remedy = "Write a loop, as in sum(x[i] for i in 2..N)."
            raise CaseError.single("an index in an expression is one member", expr.where, remedy)
        return self._whole(expr, bound, "an index")

    def _word(self, word: str, bound: Binding, where: Where | None, occurrence: int = 0) -> Member:
        if word in bound:
            return bound[word]
        if (member := bound.get(implied(word, occurrence), bound.get(implied(word)))) is not None:
            return member
        if word in self.sets and not self.is_parameter(word):
            remedy = f"Give one member, or add them up: sum(... for i in {word})."
            raise CaseError.single(f"'{word}' is a set, but one value is needed here", where, remedy)
        if self.is_parameter(word) and word not in self.literal:
            return self._whole(Name(word, where), bound, "an index")
        return member_of(word)

    def _whole(self, expr: Expr, bound: Binding, label: str) -> int:
        value = self._number(expr, bound, label)
        if abs(value - round(value)) > 1e-9:
            where = self.placed(expr.where, bound)
            raise CaseError.single(f"{label} cannot be {value:g}", where, "It must be a whole number.")
        return round(value)

    def _number(self, expr: Expr, bound: Binding, label: str) -> float:
        def loop_number(name: str) -> float:
            return bound[name] + 0  # type: ignore[operator]

        if all(each.unit is ONE for each in walk(expr) if isinstance(each, Num)):
            try:  # most are arithmetic on loop variables, which needs no tree
                return evaluate(expr, loop_number)
            except (KeyError, TypeError, NotANumber):
                pass
        written = self.expr(self._compared(expr, bound), bound)
        for node in walk(written):
            if isinstance(node, Name) and not self.is_parameter(node.name) and node.name in bound.values():
                remedy = "Number the set, as in 1..3, to compute with its members."
                raise CaseError.single(f"'{node.name}' is a word, not a number", node.where, remedy)
        found = self.quantity(written)
        if found.unit.dimension:
            raise CaseError.single(f"{label} has no unit", written.where, "Divide by the unit.")
        return found.value

    def members(self, expr: Expr, bound: Binding) -> Members:
        if isinstance(expr, Name) and expr.name in self.sets:
            return self.sets[expr.name]
        if isinstance(expr, Call) and expr.op == RANGE:
            first, last = (self._whole(end, bound, "the end of a range") for end in expr.args)
            check_size(last - first + 1, expr.where)
            return numbered(first, last)
        if isinstance(expr, Call) and expr.op == LIST:
            return listed((each for item in expr.args for each in self._items(item, bound)), expr.where)
        if isinstance(expr, Call) and expr.op == LOOP:
            body, loops = loops_of(expr)
            picked = [self.index(body, each) for each in self.bindings(loops, bound, expr.where)]
            return listed(dict.fromkeys(picked), expr.where)
        remedy = f"Write a range such as 1..{expr}, a list such as [a, b], or the name of a set."
        if isinstance(expr, Name) and not self.is_parameter(expr.name):
            remedy = suggest(expr.name, self.sets, "Declare it under `sets`.")
        raise CaseError.single(f"'{expr}' is not a set", expr.where, remedy, (str(expr),))

    def _items(self, item: Expr, bound: Binding) -> list[Member]:
        is_range = isinstance(item, Call) and item.op == RANGE
        return list(self.members(item, bound)) if is_range else [self.index(item, bound)]

    def bindings(self, loops: Sequence[Loop], outer: Binding, where: Where | None) -> list[Binding]:
        found = [outer]
        for variable, members, condition in loops:
            count, choices = 0, []
            for bound in found:
                choices.append(self.members(members, bound))
                if (count := count + len(choices[-1])) > limits.COMBINATIONS:
                    message = (
                        f"these loops run over more than the limit of {limits.COMBINATIONS:,} combinations"
                    )
                    raise CaseError.single(message, where, "Use smaller sets.")
            found = [bound.also(variable, m) for bound, own in zip(found, choices, strict=True) for m in own]
            if condition != TRUE:
                found = [bound for bound in found if self._number(condition, bound, "a condition")]
        return found

    def in_turn(self, loops: Sequence[Loop], outer: Binding, where: Where | None) -> Iterator[Binding]:
        """The bindings, with a watch on how much is written out under them."""
        found, before = self.bindings(loops, outer, where), self._terms
        for turn, bound in enumerate(found):
            promised = (self._terms - before) * len(found) if turn == 1 else 0
            if self._terms > limits.TERMS or promised > _CLEARLY * limits.TERMS:
                message = f"the loops write out more than the limit of {limits.TERMS:,} terms"
                remedy = "Use smaller sets, or make a sum that every member repeats a definition."
                raise CaseError.single(message, where, remedy)
            self._terms += 1
            yield bound

    def implied_loops(self, expr: Expr, bound: Container[str] = ()) -> list[Loop]:
        found: dict[str, Loop] = {}
        pending = [expr]
        while pending:
            node, words = pending.pop(), tuple[str, ...]()
            if type(node) is Name:
                words = split_indices(node.name)[1] if node.name[-1] == "]" else ()
            elif type(node) is Call and node.op == SUBSCRIPT:
                words = tuple(word for index in node.args[1:] for word in names_in(index))
                pending += reversed(node.args[1:])
            elif type(node) is Call and not self._sums_implied(node):
                pending += reversed(node.args)
            for position, word in enumerate(words):
                variable = implied(word, words[:position].count(word))
                if word in self.sets and word not in bound and variable not in bound:
                    found.setdefault(variable, Loop(variable, Name(word, node.where)))
        explicit = {str(n.args[1]) for n in walk(expr) if type(n) is Call and n.op == LOOP} if found else ()
        return [loop for loop in found.values() if str(loop.members) not in explicit]

    def _sums_implied(self, node: Call) -> bool:
        """A sum over the components is left for the plant layer."""
        if node.op != "sum" or loops_of(node.args[0])[1]:
            return False
        is_late = COMPONENT in self.literal and COMPONENT not in self.sets
        return not (is_late and any(COMPONENT in _index_words(each) for each in walk(node)))

    def statements(self, exprs: Sequence[Expr] | None, bound: Binding = UNBOUND) -> list[Expr]:
        return [
            each
            for expr in exprs or ()
            for each in self.repeated(expr, bound, self.implied_loops(expr, bound))
        ]

    def repeated(self, expr: Expr, bound: Binding, outer: Sequence[Loop] = ()) -> list[Expr]:
        body, loops = loops_of(expr)
        if not loops and not outer:
            return [self.expr(expr, bound)]
        return [self.expr(body, each) for each in self.in_turn([*outer, *loops], bound, expr.where)]

    def expr(self, node: Expr, bound: Binding = UNBOUND) -> Expr:
        self._terms += bool(bound)
        if type(node) is Name:
            return self.name(node, bound)
        if type(node) is not Call or node.op == "missing":
            return node
        op, args = node.op, node.args
        if op in _OWN_RULES and (found := _OWN_RULES[op](self, node, bound)) is not None:
            return found
        if op in _OVER_PHASES:
            values = [self.expr(arg, bound) for arg in args[: op != "duration"]]
            return self._call(node, [*values, *self.phases(args[len(values) :], bound)], bound)
        if op in _OVER_LOOPS:
            return self._call(node, [each for arg in args for each in self.repeated(arg, bound)], bound)
        return self._call(node, [self.expr(arg, bound) for arg in args], bound)

    def _call(self, node: Call, args: list[Expr], bound: Binding) -> Expr:
        where = self.placed(node.where, bound)
        if node.op in ("min", "max") and len(args) < 2:
            if not args:
                raise CaseError.single(f"{node.op}() of no members has no value", where, "Check the set.")
            return args[0]
        is_same = where is node.where and len(args) == len(node.args)
        return with_args(node, args) if is_same else Call(node.op, tuple(args), where)

    def phases(self, names: Sequence[Expr], bound: Binding) -> list[Expr]:
        return [Name(self.spelt(name, bound), self.placed(name.where, bound)) for name in names]

    def name(self, node: Name, bound: Binding) -> Expr:
        where, member = self.placed(node.where, bound), bound.get(node.name)
        if member is None and not self.is_parameter(node.name):
            member = bound.get(implied(node.name))
        if isinstance(member, int):
            return Num(float(member), ONE, where)
        name = self.spelt(node, bound)
        return node if where is node.where and name == node.name else Name(name, where)

    def spelt(self, node: Expr, bound: Binding) -> str:
        """A name with its indices filled in. A loop variable may also be the name, or a part between dots."""
        if isinstance(node, Call):
            template = self._parts_bound(str(node.args[0]), bound)
            return template.format(*[self.index(index, bound) for index in node.args[1:]])
        assert isinstance(node, Name)
        base, words = split_indices(self._parts_bound(node.name, bound))
        if not words:
            return base
        where = self.placed(node.where, bound)
        members = [self._word(word, bound, where, words[:n].count(word)) for n, word in enumerate(words)]
        return indexed(base, *map(str, members))

    @staticmethod
    def _parts_bound(name: str, bound: Binding) -> str:
        if "." not in name:
            return str(bound.get(name, name))
        return ".".join([str(bound.get(part, part)) for part in name.split(".")])

    def _subscript(self, node: Call, bound: Binding) -> Expr:
        return Name(self.spelt(node, bound), self.placed(node.where, bound))

    def _lookup(self, node: Call, bound: Binding) -> Expr:
        name, where = self.spelt(node.args[0], bound), self.placed(node.where, bound)
        if name not in self.tables:
            raise CaseError.single(f"there is no table '{name}'", where, suggest(name, self.tables), (name,))
        return Call(self.tables[name].op, (self.expr(node.args[1], bound),), where)

    def sum(self, node: Call, bound: Binding) -> Expr | None:
        loops: list[Loop] = []
        if self._sums_implied(node):
            loops = self._summed(node, bound)
        if not loops and not loops_of(node.args[0])[1]:
            return None
        terms, where = self.repeated(node.args[0], bound, loops), self.placed(node.where, bound)
        return Call("+", tuple(terms), where) if terms[1:] else terms[0] if terms else Num(0.0, ONE, where)

    def _summed(self, node: Call, bound: Binding) -> list[Loop]:
        """What a sum without `for` runs over: its one set, or those that nothing around it runs over."""
        loops = self.implied_loops(node.args[0], [each for each in bound if "#" not in each])
        free = [loop for loop in loops if loop.variable not in bound or len(loops) == 1]
        if loops and not free:
            raise CaseError.single("this sum has no set left to run over", node.where, "Write it with `for`.")
        return free

    def _branch(self, node: Call, bound: Binding) -> Expr | None:
        """Where the indices decide an `if`, the other branch may name what does not exist."""
        test = node.args[0]
        words = {
            word for each in walk(test) for word in (*_index_words(each), str(each)) if type(each) is Name
        }
        if self.constants is None or not any(word in bound or implied(word) in bound for word in words):
            return None
        if not self.is_fixed(test := self.expr(self._compared(test, bound), bound)):
            return self._call(node, [test, *(self.expr(arg, bound) for arg in node.args[1:])], bound)
        return self.expr(node.args[1 if self.quantity(test).value else 2], bound)

    def _compared(self, test: Expr, bound: Binding) -> Expr:
        """`test`, with each comparison of words decided, by their order in the set."""

        def rule(node: Expr) -> Expr | None:
            if type(node) is Call and node.op == LOOP:  # its own condition is decided for each member
                return node
            if type(node) is not Call or node.op not in COMPARISONS or Call in map(type, node.args):
                return None
            names = list(map(str, node.args))
            sides = [bound.get(name, bound.get(implied(name), member_of(name))) for name in names]
            word = next((side for side in sides if isinstance(side, Word)), None)
            if word is None or (self.is_parameter(word) and not all(side in word.among for side in sides)):
                return None
            if node.op == "=" and all(name in bound or name in self.literal for name in names):
                return TRUE if sides[0] == sides[1] else FALSE
            if strangers := [str(side) for side in sides if side not in word.among]:
                remedy = suggest(strangers[0], map(str, word.among))
                raise CaseError.single(f"'{strangers[0]}' is not in the set of '{word}'", node.where, remedy)
            return TRUE if record_of(node.op).on_floats(*[word.among[side] for side in sides]) else FALSE

        return rewrite(test, rule)

    def _misplaced_loop(self, node: Call, bound: Binding) -> Expr:
        """One over a set that the key runs over only names that member."""
        body, loops = loops_of(node)
        names = [str(loop.members) for loop in loops]
        for position, loop in enumerate(loops):
            member = bound.get(implied(names[position], names[:position].count(names[position])))
            if member is None or loop.condition != TRUE:
                remedy = "Put the loop into the key, as in `r[i] for i in cells:`, or into a sum()."
                raise CaseError.single(
                    "this loop gives several values, but one is needed", node.where, remedy
                )
            bound = bound.also(loop.variable, member)
        return self.expr(body, bound)


def _index_words(node: Expr) -> Sequence[str]:
    if isinstance(node, Call):
        return list(map(str, node.args[1:])) if node.op == SUBSCRIPT else ()
    return split_indices(node.name)[1] if isinstance(node, Name) else ()


_OVER_PHASES = {*FUNCTIONALS, *EXTREMES, "duration"}
_OVER_LOOPS = {"min", "max", *COUNTS}
_OWN_RULES: dict[str, Callable[[Indexer, Call, Binding], Expr | None]] = {
    SUBSCRIPT: Indexer._subscript,
    TABLE: Indexer._lookup,
    LOOP: Indexer._misplaced_loop,
    "sum": lambda self, node, bound: self.sum(node, bound),
    "if": Indexer._branch,
    "expect": lambda self, node, bound: with_args(node, [self.expr(node.args[0], bound), *node.args[1:]]),
}
