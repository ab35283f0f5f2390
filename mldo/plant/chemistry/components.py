"""Components, the chemicals that fill slots, and their properties as definitions."""

import math
from collections.abc import Mapping
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, place
from mldo.errors import CaseError, Fault, Where, suggest
from mldo.expr.tree import UNITY, ZERO, Expr, Name, Num, expecting, missing, rewrite, unchecked
from mldo.expr.unit_parser import parse_unit
from mldo.plant.chemistry.volatility import PRESSURE_FITS, coefficients, is_volatile

_PER_MASS = {"molar_mass": "kg/kmol", "density": "kg/m3", "molar_density": "kmol/m3", "cp": "kJ/(kg K)"}
_OF_SOLIDS = {"crystal_size": "um", "shape_factor": "1"}
_POSITIVE = _PER_MASS | _OF_SOLIDS | {"viscosity": "mPa s"}
_SPHERE = Num(math.pi / 6)


def of(prop: str, component: str) -> Name:
    return Name(f"{prop}[{component}]")


def slots(data: Entries) -> dict[Any, list[Any]]:
    components = data.get("components") or {}
    found = {slot: options for slot, options in (data.get("chemicals") or {}).items() if options}
    for slot, options in found.items():
        if slot in components:
            raise CaseError.single(f"'{slot}' is already a component", slot.where, "Rename the slot.")
        for option in options:
            require_component(option, components, option.where)
    return found


def require_component(name: str, components: Any, where: Where | None) -> None:
    if name not in components:
        remedy = suggest(name, components, "List it under `components`.")
        raise CaseError.single(f"unknown component '{name}'", place(name, where), remedy)


def carried(data: Entries, choices: Mapping[str, Any]) -> dict[Any, Any]:
    """The components that flow: a slot under its own name, with the data of the chosen chemical."""
    components = {name: entry or {} for name, entry in (data.get("components") or {}).items()}
    filled = slots(data)
    options = {option for candidates in filled.values() for option in candidates}
    return {name: entry for name, entry in components.items() if name not in options} | {
        slot: components[choices[slot]] for slot in filled
    }


def property_definitions(components: dict[Any, Any], money: str, constants: Constants) -> dict[str, Expr]:
    further = {prop for entry in components.values() for prop in entry.get("properties") or {}}
    definitions = {}
    for name, entry in components.items():
        given = {key: value for key, value in (entry.get("properties") or {}).items() if value is not None}
        for prop, unit in (_POSITIVE | {"price": f"{money}/kg"}).items():
            if entry.get(prop) is not None:
                given[prop] = expecting(entry[prop], parse_unit(unit), f"the {prop} of {name}")
        for prop in (prop for prop in _POSITIVE if entry.get(prop) is not None):
            constants.require_positive(entry[prop], f"the {prop} of {name}", or_zero=prop == "cp")
        if "molar_density" in given and "density" in given:
            remedy = "Remove one; the other follows from the molar mass."
            raise CaseError.single(f"'{name}' has both density and molar_density", place(name), remedy)
        if "molar_density" in given:
            given["density"] = of("molar_density", name) * of("molar_mass", name)
        elif "density" in given:
            given["molar_density"] = of("density", name) / of("molar_mass", name)
        takes_no_room = entry.get("state") == "gas" and "density" not in given
        given["molar_volume"] = ZERO if takes_no_room else UNITY / of("molar_density", name)
        given = _state(name, entry, constants) | given | coefficients(name, entry, constants)
        for prop in (
            *_PER_MASS,
            "crystal_size",
            "price",
            "henry",
            "watson_a",
            "watson_b",
            "watson_tc",
            *sorted(further),
            *given,
        ):
            key = "watson" if prop.startswith("watson") else prop
            absent = Fault(f"the component '{name}' has no {key}", place(name), f"Give it `{key}`.")
            definitions[of(prop, name).name] = given.get(prop) or missing(absent)
    return definitions


def with_properties(expr: Expr, properties: Mapping[str, Expr]) -> Expr:
    """`expr` with the components' properties written out, so that its value can be had before a solve."""

    def rule(node: Expr) -> Expr | None:
        is_property = isinstance(node, Name) and node.name.endswith("]") and node.name in properties
        return with_properties(properties[str(node)], properties) if is_property else None

    return rewrite(unchecked(expr), rule)


def _state(name: str, entry: Mapping[str, Any], constants: Constants) -> dict[str, Expr]:
    """Switches, so that one balance serves all components and its needless terms fold away."""
    is_gas, is_solid, henry = entry.get("state") == "gas", entry.get("state") == "solid", entry.get("henry")
    if henry is not None and not is_gas:
        raise CaseError.single(f"'{name}' has `henry`, but is no gas", henry.where, "Add `state: gas`.")
    if is_volatile(entry) and (is_gas or is_solid):
        key = next(key for key in (*PRESSURE_FITS, "volatility") if entry.get(key))
        message = f"'{name}' has `{key}`, but only a liquid boils"
        raise CaseError.single(message, place(entry[key], place(name)), f"Remove `{key}` or `state`.")
    for key in (key for key in _OF_SOLIDS if entry.get(key) is not None and not is_solid):
        raise CaseError.single(
            f"'{name}' has `{key}`, but is no solid", entry[key].where, "Add `state: solid`."
        )
    escapes = is_gas and henry is None
    switches = {"is_solid": is_solid, "is_fluid": not is_solid, "is_soluble_gas": is_gas and not escapes}
    switches |= {
        "escapes": escapes,
        "stays": not escapes,
        "has_viscosity": entry.get("viscosity") is not None,
    }
    given: dict[str, Expr] = {switch: UNITY if holds else ZERO for switch, holds in switches.items()}
    given |= {"shape_factor": _SPHERE if is_solid else ZERO, "viscosity": ZERO}
    if henry is not None:
        constants.require_positive(henry, f"the henry of {name}")
        given["henry"] = expecting(henry, parse_unit("mol/(m3 bar)"), f"the henry of {name}")
    return given
