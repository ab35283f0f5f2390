"""The equation of a reaction, as it is written."""

import re
from dataclasses import dataclass

from mldo.case.nodes import Text, place
from mldo.errors import CaseError, suggest
from mldo.expr.unit_parser import parse_unit
from mldo.plant.chemistry.medium import Medium

MASS_TOLERANCE = 2e-3  # molar masses are usually rounded
_ARROW = re.compile(r"(<-+>|<=+>|[⇌⇄↔])|-+>|=>|→")
_TERM = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*\*?\s*([^\W\d]\w*)\s*")


@dataclass(frozen=True)
class Equation:
    text: Text
    reactants: dict[str, float]
    products: dict[str, float]
    is_reversible: bool

    @property
    def species(self) -> list[str]:
        return list(self.reactants | self.products)

    def coefficient(self, species: str) -> float:
        return self.products.get(species, 0) - self.reactants.get(species, 0)


def read_equation(text: Text, medium: Medium) -> Equation:
    arrows = list(_ARROW.finditer(text))
    sides = [text[: arrows[0].start()], text[arrows[0].end() :]] if len(arrows) == 1 else []
    if not sides or any("<" in side for side in sides):
        remedy = "Write 'A + 2 B -> C', or 'A + 2 B <=> C' if it is reversible."
        raise CaseError.single("a reaction needs one arrow, '->' or '<=>'", text.where, remedy)
    amounts: list[dict[str, float]] = [{}, {}]
    for side, amount in zip(sides, amounts, strict=True):
        for term in side.split("+") if side.strip() else ():
            if not (found := _TERM.fullmatch(term)):
                raise CaseError.single(f"cannot read '{term.strip()}'", text.where, "Write 'A + 2 B -> C'.")
            amount[known(found[2], text, medium)] = amount.get(found[2], 0) + float(found[1] or 1)
    return Equation(text, amounts[0], amounts[1], bool(arrows[0][1]))


def known(name: str, text: Text, medium: Medium) -> str:
    if name not in medium.species:
        where = place(name, text.where.shifted(max(text.find(name), 0), len(name)))
        remedy = suggest(name, medium.species, f"List it under `{medium.kind}s`.")
        raise CaseError.single(f"unknown {medium.kind} '{name}'", where, remedy)
    return str(name)


def taking_part(name: str, equation: Equation) -> str:
    if name not in equation.species:
        where, remedy = place(name, equation.text.where), suggest(name, equation.species)
        raise CaseError.single(f"'{name}' takes no part in this reaction", where, remedy)
    return str(name)


def check_mass(equation: Equation, medium: Medium) -> None:
    """A reaction with an empty side is a declared source or loss, and is exempt."""
    sides, constants = (equation.reactants, equation.products), medium.quantities.constants
    masses = {name: (medium.components.get(name) or {}).get("molar_mass") for name in equation.species}
    given = {name: mass for name, mass in masses.items() if mass is not None and constants.covers(mass)}
    if not all(sides) or len(given) < len(masses):
        return
    unit = parse_unit("kg/kmol")
    values = {n: constants.checked(mass, unit, f"the molar_mass of {n}") for n, mass in given.items()}
    before, after = (sum(count * values[name] for name, count in side.items()) for side in sides)
    if abs(before - after) > MASS_TOLERANCE * max(before, after):
        message = f"the reaction does not conserve mass: {unit.format(before)} become {unit.format(after)}"
        remedy = "Check the coefficients and molar masses, add the missing species, or give `mass_yields`."
        raise CaseError.single(message, equation.text.where, remedy)
