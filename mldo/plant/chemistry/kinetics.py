"""The entries under `kinetics` -> reactions, each with its coefficients, rate and heat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mldo.case.nodes import Entries
from mldo.errors import CaseError, Faults
from mldo.expr.tree import UNITY, Expr, Num, expecting, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import Unit
from mldo.plant.chemistry.medium import Medium
from mldo.plant.chemistry.rate_laws import PowerLaw, check_keys
from mldo.plant.chemistry.stoichiometry import (
    MASS_TOLERANCE,
    Equation,
    check_mass,
    read_equation,
    taking_part,
)
from mldo.plant.chemistry.yields import read_yields

__all__ = ["MASS_TOLERANCE", "Reaction", "formation", "read_reactions"]


@dataclass(frozen=True)
class Reaction(Equation):
    """`reactants` and `products` are molar coefficients at the parameters' values, and for a decided yield at
    some value inside its bounds. `rate` and `heat` are those of one amount of reaction with them."""

    entry: Entries
    amounts: dict[str, Expr]  # the size of each net coefficient, in terms of the yields
    rate: Expr
    heat: Expr | None
    limits: tuple[Expr, ...]  # constraints on decided yields


def read_reactions(entries: list[Entries], medium: Medium) -> list[Reaction]:
    faults, reactions = Faults(), []
    for entry in entries:
        with faults.gathering():
            reactions.append(_Reader(entry, medium).reaction())
    faults.check()
    return reactions


def formation(reactions: Sequence[Reaction], rates: Sequence[Expr], species: str) -> Expr:
    """The net rate at which `species` forms."""
    terms = []
    for reaction, rate in zip(reactions, rates, strict=True):
        if (amount := reaction.amounts.get(species)) is not None:
            is_made = species not in reaction.reactants or reaction.coefficient(species) > 0
            terms.append(amount * rate if is_made else -(amount * rate))
    return total(terms)


class _Reader:
    def __init__(self, entry: Entries, medium: Medium) -> None:
        if entry.get("reaction") is None:
            remedy = "Add for example 'reaction: A -> B'."
            raise CaseError.single("`reaction` is missing", entry.where, remedy)
        self.entry, self.medium = entry, medium
        self.written = self.equation = equation = read_equation(entry["reaction"], medium)
        check_keys(equation, entry)
        self.limits: tuple[Expr, ...] = ()
        if entry.get("mass_yields") is None:
            check_mass(equation, medium)
            sizes = {name: abs(equation.coefficient(name)) for name in equation.species}
            self.amounts: dict[str, Expr] = {name: Num(size) for name, size in sizes.items() if size}
        else:
            yields = read_yields(equation, entry["mass_yields"], medium)
            reactants = {name: yields.values[name] for name in equation.reactants}
            products = {name: yields.values[name] for name in equation.products}
            self.equation = replace(equation, reactants=reactants, products=products)
            self.amounts, self.limits = yields.amounts, yields.limits

    def reaction(self) -> Reaction:
        heat, equation = self._heat(), self.equation
        sides = equation.text, equation.reactants, equation.products, equation.is_reversible
        return Reaction(*sides, self.entry, self.amounts, self._rate(heat), heat, self.limits)

    def _rate(self, heat: Expr | None) -> Expr:
        if self.entry.get("rate") is None:
            return PowerLaw(self.written, self.entry, self.medium).rate(heat) / self._per_reaction(False)
        rate = self.medium.formula(self.entry["rate"])
        is_mass = _is_per(self.medium.quantities.unit_of(rate), kg=1, mol=0) and self._is_counted_by_amount()
        return self.medium.checked_rate(rate, is_mass) / self._per_reaction(is_mass)

    def _is_counted_by_amount(self) -> bool:
        name = self.entry.get("rate_of") or next(iter(self.amounts), None)
        is_asked = any(self.entry.get(key) is not None for key in ("rate_of", "mass_yields"))
        return name is not None and self.medium.is_molar(name) and (is_asked or self.medium.may_weigh(name))

    def _heat(self) -> Expr | None:
        if self.entry.get("heat") is None:
            return None
        heat, per_mass = self.medium.formula(self.entry["heat"]), parse_unit("kJ/kg")
        unit = self.medium.quantities.unit_of(heat)
        is_mass = unit is not None and unit.dimension == per_mass.dimension
        heat = expecting(heat, per_mass if is_mass else parse_unit("kJ/mol"), "the heat")
        return heat * self._per_reaction(is_mass)

    def _per_reaction(self, is_mass: bool) -> Expr:
        """How much of what the rate or the heat counts goes with one amount of reaction."""
        named, where = self.entry.get("rate_of"), self.equation.text.where
        if named is None and not is_mass:
            return UNITY
        name = taking_part(named, self.equation) if named is not None else next(iter(self.amounts), None)
        if name is None or not self.equation.coefficient(name):
            remedy = "Name a species whose amount the reaction changes."
            message = f"the reaction neither uses nor makes {f'{name!r}' if name else 'anything'}"
            raise CaseError.single(message, named.where if named is not None else where, remedy)
        return self.amounts[name] * (self.medium.molar_mass(name, where) if is_mass else UNITY)


def _is_per(unit: Unit | None, **exponents: int) -> bool:
    return unit is not None and all(dict(unit.dimension).get(base, 0) == n for base, n in exponents.items())
