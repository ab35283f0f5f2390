"""The vapour pressure and the latent heat of a pure component."""

from collections.abc import Mapping
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import place
from mldo.errors import CaseError, Fault
from mldo.expr.indices import indexed
from mldo.expr.tree import UNITY, ZERO, Expr, Name, Num, call, expecting, missing
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE

PRESSURE_FITS, HEAT_FITS = ("antoine", "dippr101"), ("watson", "dippr106", "latent_heat")
_COEFFICIENTS = {
    "antoine": dict.fromkeys("abc", "1"),
    "dippr101": dict.fromkeys("abcde", "1"),
    "watson": {"a": "kJ/kmol", "b": "1", "tc": "K"},
    "dippr106": {"a": "kJ/kmol", "b": "1", "c": "1", "d": "1", "tc": "K"},
}
_KELVIN, _BAR, _PASCAL = (Num(unit.factor, unit) for unit in map(parse_unit, ("K", "bar", "Pa")))
_NEAR_CRITICAL = Num(1e-9)  # beyond the critical point, the power would be no number


def stated(entry: Mapping[str, Any], keys: tuple[str, ...]) -> str | None:
    """Which of these rival keys a component has."""
    values = {key: entry.get(key) for key in keys}
    given = [key for key, v in values.items() if (v.get("coefficients") if isinstance(v, dict) else v)]
    if given[1:]:
        message = f"it has both `{given[0]}` and `{given[1]}`"
        raise CaseError.single(message, place(entry[given[1]]), "Keep one of them.")
    return next(iter(given), None)


def is_volatile(entry: Mapping[str, Any]) -> bool:
    return bool(stated(entry, PRESSURE_FITS) or entry.get("volatility"))


def coefficients(name: str, entry: Mapping[str, Any], constants: Constants) -> dict[str, Expr]:
    """As properties, such as antoine_a."""
    for key in (key for key in _COEFFICIENTS if entry.get(key) and "coefficients" not in entry[key]):
        raise CaseError.single(f"`{key}` has no coefficients", entry[key].where, "Add `coefficients`.")
    if not is_volatile(entry):
        inert = dict.fromkeys(("volatile", "antoine_a", "antoine_b", "antoine_c", "watson_a"), ZERO)
        return {**inert, "watson_b": UNITY, "watson_tc": Num(1e4, _KELVIN.unit)}
    given: dict[str, Expr] = {"volatile": UNITY}
    for key, unit in (("volatility", ONE), ("latent_heat", parse_unit("kJ/mol"))):
        if (value := entry.get(key)) is not None:
            constants.require_positive(value, f"the {key} of {name}")
            given[key] = expecting(value, unit, f"the {key} of {name}")
    for key in filter(None, (stated(entry, PRESSURE_FITS), stated(entry, HEAT_FITS))):
        if key in _COEFFICIENTS:
            parts, values = _COEFFICIENTS[key], entry[key]["coefficients"]
            if len(values) != len(parts):
                count, listed = {3: "three", 5: "five"}[len(parts)], ", ".join(map(str.capitalize, parts))
                raise CaseError.single(f"{key} needs {count} values", values.where, f"Write [{listed}].")
            for (part, like), value in zip(parts.items(), values, strict=True):
                label = f"{key} {part.capitalize()} of {name}"
                given[f"{key}_{part}"] = expecting(value, parse_unit(like), label)
    return given


def _parts(key: str, component: str) -> list[Expr]:
    return [Name(indexed(f"{key}_{part}", component)) for part in _COEFFICIENTS[key]]


def vapour_pressure(component: str, entry: Mapping[str, Any], temperature: Expr) -> Expr:
    kelvins = temperature / _KELVIN
    match stated(entry, PRESSURE_FITS):
        case "antoine":
            a, b, c = _parts("antoine", component)
            return _BAR * Num(10.0) ** (a - b / (kelvins + c))
        case "dippr101":
            a, b, c, d, e = _parts("dippr101", component)
            return _PASCAL * call("exp", a + b / kelvins + c * call("log", kelvins) + d * kelvins**e)
    message = f"the component '{component}' has no vapour pressure"
    return missing(Fault(message, place(component), "Give it `antoine` or `dippr101`."))


def latent_heat(component: str, entry: Mapping[str, Any], temperature: Expr) -> Expr:
    match stated(entry, HEAT_FITS):
        case "latent_heat":
            return Name(indexed("latent_heat", component))
        case "dippr106":
            a, b, c, d, critical = _parts("dippr106", component)
            reduced = temperature / critical
            exponent = b + c * reduced + d * reduced * reduced
        case _:  # without any, Watson's coefficients tell what is missing
            a, exponent, critical = _parts("watson", component)
    return a * call("max", UNITY - temperature / critical, _NEAR_CRITICAL) ** exponent
