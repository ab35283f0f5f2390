"""Mass yields -> the coefficients of a reaction."""

from collections.abc import Mapping
from dataclasses import dataclass

from mldo.case.nodes import Entries, place
from mldo.errors import CaseError, Where
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Name, Num, expecting, refuse_missing, total
from mldo.expr.units import ONE
from mldo.plant.chemistry.medium import Medium
from mldo.plant.chemistry.stoichiometry import MASS_TOLERANCE, Equation, taking_part

_ROUNDING = 1e-12  # as in 1 - 0.7 - 0.3


@dataclass(frozen=True)
class Yields:
    amounts: dict[str, Expr]  # used or made, for one of the first reactant
    values: dict[str, float]  # the same, with decisions somewhere inside their bounds
    limits: tuple[Expr, ...]  # constraints that keep decided yields from turning negative


def read_yields(equation: Equation, stated: Entries, medium: Medium) -> Yields:
    where, quantities = place(stated), medium.quantities
    listed = {taking_part(n, equation): medium.coefficient(y) for n, y in stated.items() if y is not None}
    first, rest = _roles(equation, listed, where)
    shares = {first: UNITY} | {n: expecting(y, ONE, f"the mass yield of {n}") for n, y in listed.items()}
    used = total(shares[name] for name in equation.reactants)
    made = [shares[name] for name in equation.products if name != rest]
    if rest is not None:
        shares[rest] = Call("+", (used, *(-share for share in made)), where) if made else used
    weights = {n: medium.molar_mass(n, equation.text.where) if medium.is_molar(n) else UNITY for n in shares}
    for weight in weights.values():
        refuse_missing(weight)
    amounts = {n: UNITY if n == first else share * weights[first] / weights[n] for n, share in shares.items()}

    decided = quantities.decided(amounts.values())
    points = list(quantities.points(decided))
    samples = [
        {name: _value(share, point, medium, where) for name, share in shares.items()} for point in points
    ]
    if rest is None:
        _check_sums(equation, samples, bool(decided), where)
    # Where no species drops out, the numbers show all that the reaction can use and make.
    best = max(range(len(points)), key=lambda index: min(samples[index].values()))
    _check_signs(samples[best], rest, shares, bool(decided))
    values = {name: max(_value(each, points[best], medium, where), 0.0) for name, each in amounts.items()}
    is_open = not all(map(quantities.is_bounded, decided))
    limits = tuple(
        Call(">=", (share, ZERO), share.where)
        for name, share in shares.items()
        if quantities.decided([share]) and (is_open or any(sample[name] < 0 for sample in samples))
    )
    return Yields(amounts, values, limits)


def _roles(equation: Equation, listed: Mapping[str, Expr], where: Where | None) -> tuple[str, str | None]:
    """The first reactant, and the product that takes the rest."""
    reactants, products, text = equation.reactants, equation.products, equation.text
    if not reactants or not products:
        remedy = "Name the species on both sides; a second reaction such as 'CO2 ->' can remove one."
        raise CaseError.single("`mass_yields` needs a reactant and a product", text.where, remedy)
    if both := [name for name in reactants if name in products]:
        remedy = "Keep it on one side, with its net yield. The rate may use it all the same."
        raise CaseError.single(f"with `mass_yields`, '{both[0]}' cannot be on both sides", text.where, remedy)
    if any(count != 1 for count in (reactants | products).values()):
        remedy = "Remove the numbers from the equation; the yields take their place."
        raise CaseError.single("this reaction has both coefficients and `mass_yields`", text.where, remedy)
    first, *others = reactants
    if first in listed:
        message = f"the yields are per mass of '{first}', so it has none itself"
        raise CaseError.single(message, listed[first].where, "Remove it, or put another reactant first.")
    if unlisted := [name for name in others if name not in listed]:
        remedy = f"Give the mass of it that is used per mass of '{first}'."
        raise CaseError.single(f"the reactant '{unlisted[0]}' has no mass yield", where, remedy)
    if len(rest := [name for name in products if name not in listed]) > 1:
        message = f"only one product can take the rest, but {' and '.join(rest)} have no mass yield"
        raise CaseError.single(message, where, "Give a yield to all of them but one.")
    return first, rest[0] if rest else None


def _value(expr: Expr, point: Mapping[str, float], medium: Medium, where: Where | None) -> float:
    quantities = medium.quantities
    if (value := quantities.value(expr, point)) is not None:
        return value
    constants, declared = quantities.constants, [*quantities.definitions, *quantities.variables]
    for name in sorted(quantities.reached([expr]).difference(declared)):
        if name not in constants:
            otherwise = "A yield is written in numbers, parameters and decisions."
            remedy = constants.remedy(name, [*constants.parameters, *quantities.decisions], otherwise)
            raise CaseError.single(f"unknown name '{name}'", expr.where or where, remedy, (name,))
        constants.settle(Name(name))  # a faulty parameter is the better explanation
    remedy = "Write it in numbers, parameters and decisions."
    raise CaseError.single("this mass yield has no constant value", expr.where or where, remedy)


def _check_sums(
    equation: Equation, samples: list[dict[str, float]], is_decided: bool, where: Where | None
) -> None:
    for sample in samples:
        used, made = (sum(sample[name] for name in side) for side in (equation.reactants, equation.products))
        if abs(used - made) > MASS_TOLERANCE * used:
            how = "for every value of their decisions" if is_decided else f"to {used:.6g}, but to {made:.6g}"
            remedy = "Leave one product without a yield, or add one such as CO2: it takes the rest."
            raise CaseError.single(f"the mass yields of the products do not add up {how}", where, remedy)


def _check_signs(
    sample: Mapping[str, float], rest: str | None, shares: Mapping[str, Expr], is_decided: bool
) -> None:
    for name, value in sample.items():
        if value < -_ROUNDING:
            amount = "negative for all values of the decisions" if is_decided else str(Num(round(value, 9)))
            if name == rest:
                remedy = "Lower the yields, or add the reactant that supplies the mass, such as O2."
                message = f"the mass yields leave nothing for '{name}': its share is {amount}"
            else:
                remedy = "Give 0 or more; the side of the arrow tells whether it is used or made."
                message = f"the mass yield of '{name}' is {amount}"
            raise CaseError.single(message, shares[name].where, remedy)
