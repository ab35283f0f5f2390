"""Propositions over choices, in a normal form of three kinds of node, with three-valued truth."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product
from math import comb, prod

from mldo.expr.tree import Expr

Option = str | bool | None  # None: the choice does not arise, being nested in an alternative not taken
Domains = Mapping[str, frozenset[Option]]  # what is still open for each choice
_MOST_CLAUSES = 2_000


@dataclass(frozen=True, slots=True)
class Is:
    """The choice takes one of `options`; `others` are the rest."""

    choice: str
    options: frozenset[Option]
    others: frozenset[Option]


@dataclass(frozen=True, slots=True)
class AtLeast:
    count: int
    parts: tuple[Proposition, ...]


@dataclass(frozen=True, slots=True)
class Condition:
    """A comparison of continuous quantities."""

    comparison: Expr
    negated: bool = False


Proposition = Is | AtLeast | Condition | bool


def at_least(count: int, parts: Iterable[Proposition]) -> Proposition:
    listed = list(parts)
    count -= sum(part is True for part in listed)
    listed = [part for part in listed if not isinstance(part, bool)]
    if count <= 0 or count > len(listed):
        return count <= 0
    if count in (1, len(listed)):
        # Fusing the tests of one choice keeps a rule over hundreds of modes small.
        tests: dict[str, Is] = {}
        for part in listed:
            if isinstance(part, Is):
                known = tests.get(part.choice, part)
                options = known.options | part.options if count == 1 else known.options & part.options
                tests[part.choice] = Is(part.choice, options, (part.options | part.others) - options)
        fused: list[Proposition] = [t if t.options and t.others else bool(t.options) for t in tests.values()]
        fused += [part for part in listed if not isinstance(part, Is)]
        if len(fused) < len(listed) or any(isinstance(part, bool) for part in fused):
            return at_least(1 if count == 1 else len(fused), fused)
    return listed[0] if len(listed) == 1 else AtLeast(count, tuple(listed))


def any_of(*parts: Proposition) -> Proposition:
    return at_least(1, parts)


def all_of(*parts: Proposition) -> Proposition:
    return at_least(len(parts), parts)


def negate(proposition: Proposition) -> Proposition:
    if isinstance(proposition, bool):
        return not proposition
    if isinstance(proposition, Is):
        return Is(proposition.choice, proposition.others, proposition.options)
    if isinstance(proposition, Condition):
        return Condition(proposition.comparison, not proposition.negated)
    parts = proposition.parts
    return AtLeast(len(parts) - proposition.count + 1, tuple([negate(part) for part in parts]))


def implies(premise: Proposition, conclusion: Proposition) -> Proposition:
    return any_of(negate(premise), conclusion)


def truth(proposition: Proposition, domains: Domains) -> bool | None:
    """None where the open choices could make it either."""
    if isinstance(proposition, Is):
        domain = domains[proposition.choice]
        return True if domain <= proposition.options else False if domain <= proposition.others else None
    if isinstance(proposition, AtLeast):
        values = [truth(part, domains) for part in proposition.parts]
        true = values.count(True)
        return (
            True
            if true >= proposition.count
            else False
            if true + values.count(None) < proposition.count
            else None
        )
    return None if isinstance(proposition, Condition) else proposition


def leaves(proposition: Proposition) -> Iterator[Is | Condition]:
    if isinstance(proposition, AtLeast):
        for part in proposition.parts:
            yield from leaves(part)
    elif not isinstance(proposition, bool):
        yield proposition


def linear_rows(proposition: Proposition) -> list[tuple[int, tuple[Is, ...]]]:
    """Rows (count, tests): at least `count` of the tests hold. They are the clauses of the conjunctive
    normal form. Where that would be huge, some are left out, and the rows only relax the proposition."""
    if isinstance(proposition, Is):
        return [(1, (proposition,))]
    if not isinstance(proposition, AtLeast):
        return []
    count, parts = proposition.count, proposition.parts
    if count == len(parts):
        return [row for part in parts for row in linear_rows(part)]
    tests = tuple(part for part in parts if isinstance(part, Is))
    return [(count, tests)] if len(tests) == len(parts) else [(1, clause) for clause in _clauses(proposition)]


def _clauses(proposition: Proposition) -> list[tuple[Is, ...]]:
    if not isinstance(proposition, AtLeast):
        return [(proposition,)] if isinstance(proposition, Is) else []
    size = len(proposition.parts) - proposition.count + 1  # every subset of this size has a true member
    if comb(len(proposition.parts), size) > _MOST_CLAUSES:
        return []
    clauses = []
    for subset in combinations([_clauses(part) for part in proposition.parts], size):
        if prod(map(len, subset)) <= _MOST_CLAUSES:
            clauses += [sum(picked, ()) for picked in product(*subset)]
    return clauses[:_MOST_CLAUSES]
