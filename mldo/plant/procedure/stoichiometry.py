"""What a vessel's reactions have done, and could still do: conversion, yield and the heat to come."""

from collections.abc import Iterator, Mapping
from typing import Any

from mldo.errors import Fault, Where
from mldo.expr.indices import split_indices
from mldo.expr.tree import ZERO, Expr, Name, Num, call, expressions_in, missing, names_in, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE, Unit
from mldo.plant.chemistry.components import with_properties
from mldo.plant.chemistry.kinetics import Reaction, formation
from mldo.plant.chemistry.limiting import Unlimited, limiting_weights
from mldo.plant.procedure.draft import Draft, formula

_RATES = {"charged": "entering[{}]", "formed": "liquid * forming[{}]", "consumed": "liquid * consuming[{}]"}
_NEEDS = {"conversion": tuple(_RATES), "yield": ("formed", "consumed")} | {name: (name,) for name in _RATES}
_TRACE = "1e-9 kmol/m3 * size"  # against 0/0 in the empty vessel
_HEAT = parse_unit("kJ/mol")


def write_tallies(vessel: Draft, reactions: list[Reaction], data: Mapping[str, Any]) -> list[str]:
    """Each tally is a further state, so only those that the case asks for are kept. Gives their names."""
    where, definitions = vessel.unit.name.where, vessel.sections["definitions"]
    tallies: dict[tuple[str, str], None] = {}
    for word, component in _mentions(vessel, data):
        tallies |= dict.fromkeys((tally, component) for tally in _NEEDS[word])
        if word == "conversion":
            text = f"consumed[{component}] / (charged[{component}] + formed[{component}] + {_TRACE})"
            definitions[f"conversion[{component}]"] = formula(text, where)
        elif word == "yield":
            most = _theoretical(vessel, reactions, component, where)
            definitions[f"theoretical[{component}]"] = most
            tallies |= dict.fromkeys(
                ("charged", each) for each in vessel.components if f"charged[{each}]" in names_in(most)
            )
            text = f"(formed[{component}] - consumed[{component}]) / (theoretical[{component}] + {_TRACE})"
            definitions[f"yield[{component}]"] = formula(text, where)
    rates = [Name(f"rate[{number}]") for number in range(1, len(reactions) + 1)]
    definitions["rate[1]"] = None  # the kinetics define it; this makes the name the vessel's own
    for tally, component in tallies:
        supplying = _supplying(reactions, component)
        terms = [formation([each], [rate], component) for each, rate in zip(reactions, rates, strict=True)]
        definitions[f"forming[{component}]"] = total(terms[index] for index in supplying)
        definitions[f"consuming[{component}]"] = total(-e for i, e in enumerate(terms) if i not in supplying)
        vessel.sections["states"][f"{tally}[{component}]"] = {"initial": formula("0 mol", where)}
        for phase in vessel.working:
            equation = f"der({tally}[{component}]) = {_RATES[tally].format(component)}"
            vessel.sections["phases"][phase]["equations"].append(formula(equation, where))
    return [f"{tally}[{component}]" for tally, component in tallies]


def _supplying(reactions: list[Reaction], component: str) -> list[int]:
    """The reactions that form `component`, net of any that undo them. One that only gives back what was made
    from it lowers its conversion instead."""
    found, made_from_it = [], {component}
    for index, reaction in enumerate(reactions):
        sides = reaction.products, reaction.reactants
        undone = next(
            (i for i, each in enumerate(reactions[:index]) if (each.reactants, each.products) == sides), None
        )
        is_new = reaction.coefficient(component) > 0 and (made_from_it - {component}).isdisjoint(
            reaction.reactants
        )
        if is_new if undone is None else undone in found:
            found.append(index)
        if any(reaction.coefficient(name) < 0 for name in made_from_it):
            made_from_it.update(reaction.products)
    return found


def _mentions(vessel: Draft, data: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    own = [vessel.entry, vessel.unit.model, vessel.task, dict(vessel.sections)]
    names = [name for expr in expressions_in(own) for name in names_in(expr)]
    names += [name for expr in expressions_in(dict(data)) for name in names_in(expr) if "." in name]
    for name in dict.fromkeys(name.removeprefix(f"{vessel.unit.name}.") for name in names):
        word, indices = split_indices(name)
        if word in _NEEDS and len(indices) == 1:
            yield from ((word, str(each)) for each in vessel.components if indices[0] in (each, "c"))


def _theoretical(vessel: Draft, reactions: list[Reaction], product: str, where: Where) -> Expr:
    """The most of `product` that the reactions could make of what has been charged."""
    gains = [each.coefficient(product) for each in reactions]
    if max(gains, default=0.0) <= 0:
        return missing(Fault(f"no reaction in {vessel.unit.name} forms {product}", where, "Name a product."))
    try:
        return _least(_weights(vessel, reactions, gains), "charged", ONE)
    except Unlimited as error:
        remedy = f"Write the yield out, as in formed[{product}] / charged[A]."
        return missing(Fault(f"the theoretical yield of {product} is not known: {error}", where, remedy))


def releasable_heat(vessel: Draft, reactions: list[Reaction]) -> Expr:
    """The most heat that any course of the reactions could release from the present contents."""
    try:
        gains = [-_constant(vessel, each.heat or ZERO, "a heat of reaction") for each in reactions]
        return _least(_weights(vessel, reactions, gains), "n", _HEAT) if any(gains) else ZERO
    except Unlimited as error:
        message = f"the accumulation in {vessel.unit.name} is not known: {error}"
        remedy = "Write the limit out, as in temperature + n[B] * 60 kJ/mol / heat_capacity <= 110 degC."
        return missing(Fault(message, vessel.unit.name.where, remedy))


def _weights(vessel: Draft, reactions: list[Reaction], gains: list[float]) -> list[dict[str, float]]:
    """A gas never limits: the headspace and the line may hold any amount of it."""
    for amount in (amount for each in reactions for amount in each.amounts.values()):
        _constant(vessel, amount, "a mass yield")
    gases = {name for name, entry in vessel.components.items() if entry.get("state") == "gas"}
    return limiting_weights(reactions, gains, gases)


def _constant(vessel: Draft, expr: Expr, label: str) -> float:
    if not vessel.constants.covers(known := with_properties(expr, vessel.properties)):
        raise Unlimited(f"{label} is not constant")
    return vessel.constants.value(known)


def _least(weights: list[dict[str, float]], amounts: str, unit: Unit) -> Expr:
    sums = [total(Num(w, unit) * Name(f"{amounts}[{name}]") for name, w in each.items()) for each in weights]
    return sums[0] if len(sums) == 1 else call("min", *sums)
