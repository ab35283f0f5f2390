"""Reactions -> rates, and the balances that follow from them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, Text
from mldo.errors import CaseError, Faults, suggest
from mldo.expr.tree import UNITY, Call, Expr, Name, Num, call, expecting, expressions_in, total, walk
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE, TEMPERATURE, Unit, spell

GAS_CONSTANT = Num(8.314462618, parse_unit("J/(mol K)"))
_TERM = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*\*?\s*([^\W\d]\w*)\s*")
MASS_TOLERANCE = 2e-3  # molar masses are usually rounded


@dataclass(frozen=True)
class Reaction:
    text: Text
    reactants: dict[str, float]
    products: dict[str, float]
    entry: Entries

    def coefficient(self, species: str) -> float:
        return self.products.get(species, 0) - self.reactants.get(species, 0)


def read_reactions(entries: list[Entries], species: Mapping[Any, Any], kind: str) -> list[Reaction]:
    faults, reactions = Faults(), []
    for entry in entries:
        with faults.gathering():
            reactions.append(_read(entry, species, kind))
    faults.check()
    return reactions


def _read(entry: Entries, species: Mapping[Any, Any], kind: str) -> Reaction:
    text = entry.get("reaction")
    if text is None:
        raise CaseError.single("`reaction` is missing", entry.where, "Add for example 'reaction: A -> B'.")
    sides = re.split(r"-+>|=>|→", text)
    if len(sides) != 2 or "<" in text:
        remedy = "Write 'A + 2 B -> C'; for a reversible one give two reactions, or a net `rate`."
        raise CaseError.single("a reaction needs one arrow, '->'", text.where, remedy)

    def known(name: str) -> str:
        if name not in species:
            where = text.where.shifted(max(text.find(name), 0), len(name))
            remedy = suggest(name, species, f"List it under `{kind}s`.")
            raise CaseError.single(f"unknown {kind} '{name}'", getattr(name, "where", where), remedy)
        return str(name)

    amounts: list[dict[str, float]] = [{}, {}]
    for side, amount in zip(sides, amounts, strict=True):
        for term in side.split("+") if side.strip() else ():
            if not (found := _TERM.fullmatch(term)):
                raise CaseError.single(f"cannot read '{term.strip()}'", text.where, "Write 'A + 2 B -> C'.")
            amount[known(found[2])] = amount.get(found[2], 0) + float(found[1] or 1)
    for name in entry.get("orders") or ():
        known(name)
    power_law = [key for key in ("k0", "Ea", "orders") if entry.get(key) is not None]
    if (entry.get("rate") is None and "k0" not in power_law) or (entry.get("rate") and power_law):
        remedy = "Give either `k0` (with `Ea` and `orders` if needed) or `rate`."
        raise CaseError.single("a reaction needs exactly one rate law", text.where, remedy)
    return Reaction(text, amounts[0], amounts[1], entry)


def check_mass(reaction: Reaction, components: Mapping[str, Any], constants: Constants) -> None:
    """A reaction with an empty side is a declared source or loss, and is exempt."""
    sides = (reaction.reactants, reaction.products)
    masses: dict[str, Any] = {n: (components.get(n) or {}).get("molar_mass") for side in sides for n in side}
    if not all(sides) or not all(mass is not None and constants.covers(mass) for mass in masses.values()):
        return
    unit = parse_unit("kg/kmol")
    values = {n: constants.checked(mass, unit, f"the molar_mass of {n}") for n, mass in masses.items()}
    before, after = (sum(count * values[name] for name, count in side.items()) for side in sides)
    if abs(before - after) > MASS_TOLERANCE * max(before, after):
        message = f"the reaction does not conserve mass: {unit.format(before)} become {unit.format(after)}"
        remedy = "Check the coefficients and molar masses, or add the missing species."
        raise CaseError.single(message, reaction.text.where, remedy)


def rate_law(
    reaction: Reaction,
    concentration: Callable[[str], Expr],
    temperature: Expr,
    constants: Constants,
    molar: bool,
) -> Expr:
    """The power law of `reaction`. With `molar`, concentrations are known to be amounts per volume."""
    entry, where = reaction.entry, reaction.text.where
    orders = dict(reaction.reactants)
    for name, order in (entry.get("orders") or {}).items():
        if order is not None:
            orders[name] = constants.checked(order, ONE, "a reaction order")
    rate: Expr = entry["k0"]
    constants.require_positive(rate, "k0", or_zero=True)
    if molar:
        excess = sum(orders.values()) - 1
        like = ONE.times(parse_unit("m3/kmol"), excess).times(parse_unit("h"), -1)
        text = spell({"m": 3 * excess, "kmol": -excess, "h": -1})
        rate = expecting(rate, Unit(text, like.factor, like.dimension), f"k0 at order {excess + 1:g}")
    if (energy := entry.get("Ea")) is not None:
        measure = constants.measure(energy) if constants.covers(energy) else None
        if measure is None or measure.unit.dimension != TEMPERATURE:
            energy = expecting(energy, parse_unit("kJ/mol"), "Ea") / GAS_CONSTANT
        elif measure.celsius:
            raise CaseError.single("Ea / R cannot be in Celsius", energy.where, "Give it in K.")
        kelvin = Call("expect", (temperature, Num(1.0, parse_unit("K")), Name("the temperature")), where)
        rate = rate * call("exp", -(energy / kelvin))
    for name, order in orders.items():
        if order:
            op = "^" if order == round(order) else "signed_power"
            rate = rate * (concentration(name) if order == 1 else call(op, concentration(name), Num(order)))
    return rate


def formation(reactions: list[Reaction], rates: list[Expr], species: str) -> Expr:
    """The net rate at which `species` forms."""
    terms = []
    for reaction, rate in zip(reactions, rates, strict=True):
        if coefficient := reaction.coefficient(species):
            term = (UNITY if abs(coefficient) == 1 else Num(abs(coefficient))) * rate
            terms.append(term if coefficient > 0 else -term)
    return total(terms)


def balances_on_states(data: Entries, constants: Constants) -> dict[str, Any]:
    """Without a plant, species are states that hold concentrations. Each gets its balance, unless the case
    writes that itself with `production(species)`."""
    states = data.get("states") or {}
    entries = [entry for listed in data["kinetics"].values() for entry in listed or ()]
    reactions = read_reactions(entries, states, "state")
    declared = {name for section in data.values() if isinstance(section, dict) for name in section}
    temperature = "temperature" if "temperature" in declared else "T"
    definitions: dict[str, Expr] = {}
    rates: list[Expr] = []
    for number, reaction in enumerate(reactions, 1):
        check_mass(reaction, data.get("components") or {}, constants)
        where = reaction.text.where
        named = partial(Name, where=where)
        rate = reaction.entry.get("rate") or rate_law(
            reaction, named, named(temperature), constants, molar=False
        )
        definitions[f"rate[{number}]"] = rate
        rates.append(Name(f"rate[{number}]", where))
    phases = (data.get("phases") or {}).values()
    statements = [(holder or {}).get("equations") for holder in (data, *phases)]
    nodes = (node for equation in expressions_in(statements) for node in walk(equation))
    written = {str(node.args[0]) for node in nodes if isinstance(node, Call) and node.op == "der"}
    equations = []
    for name in states:
        if any(name in reaction.reactants or name in reaction.products for reaction in reactions):
            net = definitions[f"production({name})"] = formation(reactions, rates, name)
            if name not in written:
                equations.append(call("=", Call("der", (Name(name),), net.where or name.where), net))
    return {"definitions": definitions, "equations": equations}
