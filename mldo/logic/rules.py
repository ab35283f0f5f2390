"""Finds a case's choices, and reads its logic into rules and conditional constraints."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, count
from math import comb

from mldo import limits
from mldo.case.constants import Constants, circular
from mldo.case.merge import SYMBOL_SECTIONS, merge
from mldo.case.nodes import Entries, Text, place
from mldo.case.schema import read_flag
from mldo.errors import CaseError, Faults, Where, suggest
from mldo.expr.functions import COUNTS
from mldo.expr.tree import (
    COMPARISONS,
    FALSE,
    TRUE,
    Call,
    Expr,
    Name,
    Num,
    names_in,
    refuse_missing,
    substitute,
)
from mldo.logic.propositions import (
    AtLeast,
    Condition,
    Is,
    Option,
    Proposition,
    all_of,
    any_of,
    at_least,
    implies,
    leaves,
    negate,
)
from mldo.logic.space import Rule, Space
from mldo.plant.structure.superstructure import Superstructure

Path = tuple[tuple[str, str], ...]  # the alternatives within which a fragment lies
PLANT_KEYS = ("plant", "tasks", "chemicals", "unit_types")
_MOST_ATOMS = 10  # in a comparison that is written out as a truth table
_TOO_LARGE = f"the proposition expands to more than the limit of {limits.PROPOSITION_TESTS:,} tests"


@dataclass(frozen=True)
class Alternative:
    path: Path
    fragment: Entries


def alternatives_in(data: Entries, path: Path = ()) -> Iterator[Alternative]:
    """Outer alternatives before those nested in them."""
    for name, options in (data.get("disjunctions") or {}).items():
        if not options:
            raise CaseError.single(
                f"the disjunction '{name}' has no alternatives", name.where, "List some.", (name,)
            )
        for option, fragment in options.items():
            within = (*path, (str(name), str(option)))
            yield Alternative(within, fragment)
            yield from alternatives_in(fragment, within)


class Logic:
    def __init__(
        self,
        data: Entries,
        pins: Mapping[str, Text],
        constants: Constants,
        plant_of: Callable[[Entries], Superstructure | None],
        faults: Faults,
    ) -> None:
        """Faulty propositions are noted in `faults` and left out, so that the rest can still be checked."""
        self.constants = constants
        self.alternatives = list(alternatives_in(data))
        self.options: dict[str, tuple[Option, ...]] = {}
        self.places: dict[str, Where | None] = {}
        self.conditional: list[tuple[Proposition, Expr]] = []  # constraints that hold where a guard does
        self.plant_choices: set[str] = set()
        self._offered: dict[str, dict[Option, list[Path]]] = {}
        self._facts: dict[str, Expr] = {}
        self._rules: list[Rule] = []
        self._open_facts: list[Name] = []
        self._varying = {
            name
            for each in self.alternatives
            for section in SYMBOL_SECTIONS
            for name in each.fragment.get(section) or ()
        }
        self._read: dict[str, Proposition] = {}
        statements = self._discover(data, plant_of)
        for name, offered in self._offered.items():
            self._restrict_to_offers(name, offered)
        nesting = list(self._rules)
        for path, expr, meaning in statements:
            with faults.gathering():
                self._add(implies(self.within(path), self.read(expr)), meaning, expr.where)
        self.pinned = {name for name in pins if name in self.options or self.atom(name) is not None}
        for name in sorted(self.pinned):
            with faults.gathering():
                self._add(self._pin(name, pins[name]), f"{name} = {pins[name]}", pins[name].where)
        self.space = Space(self.options, self._rules)
        if not self.space.is_satisfiable():
            faults.found += self.space.contradiction().faults
            self.space, self.conditional = Space(self.options, nesting), []

    def _discover(
        self, data: Entries, plant_of: Callable[[Entries], Superstructure | None]
    ) -> list[tuple[Path, Expr, str]]:
        statements: list[tuple[Path, Expr, str]] = []
        merged: dict[Path, Entries] = {}
        for alternative in [Alternative((), data), *self.alternatives]:
            path, fragment = alternative.path, alternative.fragment
            merged[path] = merge(merged[path[:-1]], fragment) if path else data
            for name, options in (fragment.get("disjunctions") or {}).items():
                self._offer(name, tuple(map(str, options)), path)
            for name, entry in (fragment.get("decisions") or {}).items():
                if entry and entry.get("boolean"):
                    self._offer(name, (False, True), path)
            statements += [(path, expr, str(expr)) for expr in fragment.get("logic") or ()]
            if any(fragment.get(key) for key in PLANT_KEYS) and (plant := plant_of(merged[path])):
                for name, offered in plant.choices().items():
                    if name in self._offered and name not in self.plant_choices:
                        raise CaseError.single(f"two choices are called '{name}'", name.where, "Rename one.")
                    self._offer(name, offered, path)
                    self.plant_choices.add(str(name))
                self._facts |= plant.facts()
                statements += [(path, expr, meaning) for expr, meaning in plant.rules()]
        for name, by_option in self._offered.items():
            if True in by_option and len(by_option) > 2:
                raise CaseError.single(f"two choices are called '{name}'", self.places[name], "Rename one.")
            always = any(() in paths for paths in by_option.values())
            self.options[name] = (*by_option, *(() if always else (None,)))
        return statements

    def _offer(self, name: Text, options: tuple[Option, ...], path: Path) -> None:
        self.places.setdefault(str(name), place(name))
        for option in options:
            self._offered.setdefault(str(name), {}).setdefault(option, []).append(path)

    def _restrict_to_offers(self, name: str, offered: dict[Option, list[Path]]) -> None:
        """A nested choice arises, and has its options, only within the alternatives that state it."""
        available = {option: any_of(*map(self.within, paths)) for option, paths in offered.items()}
        rules = [implies(self.takes(name, option), where) for option, where in available.items()]
        if None in self.options[name]:
            rules.append(implies(any_of(*available.values()), negate(self.takes(name, None))))
        self._rules.append(Rule(all_of(*rules), f"{name} is nested in another choice", self.places[name]))

    def takes(self, name: str, *options: Option) -> Proposition:
        others = frozenset(self.options[name]).difference(options)
        return Is(name, frozenset(options), others) if others else True

    def within(self, path: Path) -> Proposition:
        return all_of(*(self.takes(name, option) for name, option in path))

    def atom_names(self) -> list[str]:
        names = list(self._facts)
        for name, options in self.options.items():
            names += [name] if True in options else [f"{name}.{o}" for o in options if o is not None]
        return names

    def atom(self, name: str) -> Proposition | None:
        """The meaning of a Boolean, of `choice.alternative`, or of a fact such as `U1.used`."""
        if name in self._read:
            return self._read[name]
        found: Proposition | None = None
        if True in self.options.get(name, ()):
            found = self.takes(name, True)
        elif name in self._facts:
            reference = Name(name, self._facts[name].where)
            if reference in self._open_facts:
                raise circular(self._open_facts, reference)
            self._open_facts.append(reference)
            try:
                found = self.read(self._facts[name])
            finally:
                self._open_facts.pop()
        else:
            for dot in re.finditer(r"\.", name):
                choice, option = name[: dot.start()], name[dot.end() :]
                if option in self.options.get(choice, ()):
                    found = self.takes(choice, option)
        if found is not None:
            self._read[name] = found
        return found

    def read(self, expr: Expr) -> Proposition:
        if isinstance(expr, Name):
            if (found := self.atom(expr.name)) is not None:
                return found
            if expr.name in self._varying and expr.name in self.constants:
                return Condition(Call(">=", (expr, Num(0.5)), expr.where))
            if expr.name in self.constants:
                return bool(self.constants.value(expr))
            remedy = suggest(expr.name, self.atom_names(), "Use a Boolean decision, or name.alternative.")
            raise CaseError.single(
                f"'{expr.name}' is not a Boolean or an alternative",
                expr.where,
                remedy,
                (expr.name, *expr.name.split(".")),
            )
        refuse_missing(expr)
        if isinstance(expr, Call) and expr.op in COMPARISONS:
            return self._compare(expr)
        if isinstance(expr, Call) and expr.op in COUNTS:
            number = self.constants.count(expr.args[0], "the count", limits.NODES, least=0)
            parts = self._read_all(expr.args[1:])
            _check_size(parts, expr)
            enough = expr.op == "atmost" or at_least(number, parts)
            return all_of(enough, expr.op == "atleast" or negate(at_least(number + 1, parts)))
        if not isinstance(expr, Call) or expr.op not in ("not", "and", "or", "implies", "xor", "iff"):
            remedy = "Combine Booleans and comparisons with not, and, or, xor, implies and iff."
            raise CaseError.single(f"'{expr}' is not a proposition", expr.where, remedy)
        parts = self._read_all(expr.args)
        if expr.op in ("xor", "iff"):
            _check_size(parts, expr)
            same = all_of(implies(*parts), implies(*reversed(parts)))
            return same if expr.op == "iff" else negate(same)
        connectives: dict[str, Callable[..., Proposition]]
        connectives = {"not": negate, "and": all_of, "or": any_of, "implies": implies}
        return connectives[expr.op](*parts)

    def _read_all(self, exprs: tuple[Expr, ...]) -> list[Proposition]:
        faults, parts = Faults(), []
        for expr in exprs:
            with faults.gathering():
                parts.append(self.read(expr))
        faults.check()
        return parts

    def _compare(self, comparison: Expr) -> Proposition:
        """One on Booleans and parameters alone, such as `a + b <= 1`, is pure logic."""
        names = dict.fromkeys(names_in(comparison))
        if len(names) == 2 and self.atom(meant := ".".join(names)) and str(comparison) == " = ".join(names):
            raise CaseError.single("a choice is not compared with '='", comparison.where, f"Write {meant}.")
        atoms = {name: atom for name in names if (atom := self.atom(name)) is not None}
        known = self.constants.covers(substitute(comparison, dict.fromkeys(atoms, TRUE)))
        if not known or len(atoms) > _MOST_ATOMS or not self._varying.isdisjoint(names.keys() - atoms.keys()):
            return Condition(comparison)
        if not atoms:
            return bool(self.constants.quantity(comparison)[0])
        name, atom = next(iter(atoms.items()))
        yes, no = (self._compare(substitute(comparison, {name: value})) for value in (TRUE, FALSE))
        return yes if yes == no else all_of(implies(atom, yes), any_of(atom, no))

    def _pin(self, name: str, value: Text) -> Proposition:
        named = {re.sub(r"\s", "", o): o for o in self.options.get(name, ()) if isinstance(o, str)}
        if (option := named.get(re.sub(r"\s", "", value))) is not None:
            return self.takes(name, option)
        atom = self.atom(name)
        if atom is None or (named and value.lower() not in ("true", "false")):
            message = f"'{value}' is not an alternative of '{name}'"
            raise CaseError.single(message, value.where, suggest(value, named.values()))
        return atom if read_flag(value) else negate(atom)

    def _add(
        self, proposition: Proposition, text: str, where: Where | None, guard: Proposition = True
    ) -> None:
        """Splits a proposition into pure logic and constraints under guards."""
        if not _has_condition(proposition):
            self._rules.append(Rule(implies(guard, proposition), text, where))
        elif isinstance(proposition, Condition):
            self.conditional.append((guard, _comparison(proposition)))
        elif isinstance(proposition, AtLeast) and proposition.count > 1:
            if comb(len(proposition.parts), proposition.count - 1) > limits.COUNTED_COMPARISONS:
                remedy = "Tie each comparison to a Boolean, and count those."
                raise CaseError.single("this counts too many comparisons", where, remedy)
            for subset in combinations(proposition.parts, len(proposition.parts) - proposition.count + 1):
                self._add(any_of(*subset), text, where, guard)
        elif isinstance(proposition, AtLeast):
            open_parts = [part for part in proposition.parts if _has_condition(part)]
            guard = all_of(guard, *(negate(part) for part in proposition.parts if part not in open_parts))
            guards = [guard]
            if len(open_parts) > 1:  # which of them holds is a choice of its own
                name = next(f"condition{n}" for n in count(1) if f"condition{n}" not in self.options)
                numbers = [str(number) for number in range(1, len(open_parts) + 1)]
                self.options[name], self.places[name] = (*numbers, None), where
                arises = self.takes(name, *numbers)
                self._rules.append(Rule(all_of(implies(guard, arises), implies(arises, guard)), text, where))
                guards = [self.takes(name, number) for number in numbers]
            for part, part_guard in zip(open_parts, guards, strict=True):
                self._add(part, text, where, part_guard)


def _check_size(parts: list[Proposition], expr: Expr) -> None:
    if sum(1 for part in parts for _ in leaves(part)) > limits.PROPOSITION_TESTS:
        raise CaseError.single(_TOO_LARGE, expr.where, "Split it with more Booleans.")


def _has_condition(proposition: Proposition) -> bool:
    return any(isinstance(leaf, Condition) for leaf in leaves(proposition))


def _comparison(condition: Condition) -> Expr:
    comparison = condition.comparison
    assert isinstance(comparison, Call)
    if not condition.negated:
        return comparison
    if comparison.op == "=":
        remedy = "Use 'implies' toward the equality, or compare with <= or >=."
        raise CaseError.single("an equality cannot be required to fail", comparison.where, remedy)
    return Call("not", (comparison,), comparison.where)
