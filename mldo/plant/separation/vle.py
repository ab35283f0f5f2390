"""The case's one model of vapour-liquid equilibrium: constant volatility, Raoult's law or NRTL."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, Text, place
from mldo.errors import CaseError, Fault, Faults, Where
from mldo.expr.indices import indexed
from mldo.expr.tree import UNITY, ZERO, Expr, call, expecting, missing, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE
from mldo.plant.chemistry import volatility
from mldo.plant.chemistry.components import carried, of, require_component, slots
from mldo.plant.layout import ValidRange

Define = Callable[[str, Expr], Expr]  # may give a part of a formula a name, which then stands for it
_KELVIN = parse_unit("K")


@dataclass(frozen=True)
class _Pair:
    """tau = a + b / T, of the first component towards the second."""

    a: Expr = ZERO
    b: Expr = ZERO
    alpha: Expr = ZERO
    entry: Any = None


class Vle:
    """For the `components` that flow in one structure, in which `choices` fill the slots."""

    def __init__(self, data: Entries, choices: Mapping[str, Any], constants: Constants) -> None:
        self.components = components = carried(data, choices)
        self.constants, chemicals = constants, {slot: choices[slot] for slot in slots(data)}
        self._keys = {str(name): name for name in components}  # with their places in the file
        self._chemicals = {str(name): str(chemicals.get(name, name)) for name in components}
        self.volatile = [str(name) for name, entry in components.items() if volatility.is_volatile(entry)]
        stated = data.get("vle") or {}
        self.is_stated = bool(stated)
        self._pairs = _read_pairs(stated.get("pairs") or {}, data.get("components") or {})
        has_volatilities = any(entry.get("volatility") for entry in components.values())
        usual = "nrtl" if self._pairs else "volatility" if has_volatilities else "raoult"
        self.model: str = stated.get("model") or usual
        fitted = [
            name for name in self.volatile if volatility.stated(components[name], volatility.PRESSURE_FITS)
        ]
        # With constant volatilities, one vapour pressure gives all the others.
        self._reference = next((name for name in fitted if components[name].get("volatility")), None)

    @property
    def has_temperature(self) -> bool:
        return self.model != "volatility" or self._reference is not None

    def volatility(self, name: str) -> Expr:
        if self.components[name].get("volatility") is None:
            remedy = "Give it `volatility`, or use another `vle.model`."
            return missing(
                Fault(f"the component '{name}' has no volatility", place(self._keys[name]), remedy)
            )
        return of("volatility", name)

    def no_temperature(self, where: Where | None) -> Expr:
        remedy = "Give one of the components that has a `volatility` also `antoine` or `dippr101`."
        return missing(Fault("constant volatilities alone do not give a boiling point", where, remedy))

    def vapour_pressure(self, name: str, temperature: Expr) -> Expr:
        if self.model != "volatility":
            return volatility.vapour_pressure(self._keys[name], self.components[name], temperature)
        if (reference := self._reference) is None:
            return self.no_temperature(temperature.where)
        own = volatility.vapour_pressure(reference, self.components[reference], temperature)
        return self.volatility(name) / self.volatility(reference) * own

    def activity_coefficients(
        self, amounts: Mapping[str, Expr], temperature: Expr, define: Define, where: Where | None
    ) -> dict[str, Expr]:
        """Of the volatile components that have `amounts`, in any common measure (Renon and Prausnitz)."""
        if self.model != "nrtl" or len(amounts) < 2:
            return dict.fromkeys(amounts, UNITY)
        if fault := self._lacking(list(amounts), where):
            return dict.fromkeys(amounts, missing(fault))
        tau: dict[tuple[str, str], Expr] = {}
        weight: dict[tuple[str, str], Expr] = {}
        for i, j in ((i, j) for i in amounts for j in amounts):
            pair = self._pair(i, j) or _Pair()
            tau[i, j], weight[i, j] = ZERO, UNITY
            if pair.entry is not None:
                tau[i, j] = define(indexed("tau", i, j), pair.a + pair.b / temperature)
                weight[i, j] = define(indexed("G", i, j), call("exp", -(pair.alpha * tau[i, j])))
        around, mean = {}, {}
        for j in amounts:
            around[j] = define(indexed("around", j), total(n * weight[i, j] for i, n in amounts.items()))
            weighted = total(n * tau[i, j] * weight[i, j] for i, n in amounts.items())
            mean[j] = define(indexed("mean_tau", j), weighted / around[j])
        return {
            i: call(
                "exp",
                mean[i]
                + total(n * weight[i, j] / around[j] * (tau[i, j] - mean[j]) for j, n in amounts.items()),
            )
            for i in amounts
        }

    def _pair(self, first: str, second: str) -> _Pair | None:
        names = self._chemicals[first], self._chemicals[second]
        return _Pair() if names[0] == names[1] else self._pairs.get(names)

    def _lacking(self, names: Sequence[str], where: Where | None) -> Fault | None:
        keys = [
            " / ".join(self._chemicals[name] for name in pair)
            for pair in combinations(names, 2)
            if self._pair(*pair) is None
        ]
        if not keys:
            return None
        remedy = (
            f"Add `{keys[0]}: {{b: [... K, ... K], alpha: ...}}` to `vle.pairs`, or `{keys[0]}: ideal` "
            "to take that risk. `mldo components --estimate` estimates missing pairs."
        )
        return Fault(f"NRTL has no parameters for {', '.join(keys)}, which meet in this unit", where, remedy)

    def ranges(self, names: Sequence[str]) -> list[ValidRange]:
        """Those that are stated for what a mixture of these components uses."""
        return [
            ValidRange(quantity, label, members, *self._ends(entry["range"]))
            for quantity, label, members, entry in self._fits(names)
            if isinstance(entry, dict) and entry.get("range")
        ]

    def _fits(self, names: Sequence[str]) -> Iterator[tuple[str, str, tuple[str, ...], Any]]:
        for name in names:
            entry, chemical = self.components[name], self._chemicals[name]
            for key in volatility.HEAT_FITS:
                yield "latent_heat", f"latent heat of {chemical}", (name,), entry.get(key)
            for key in volatility.PRESSURE_FITS if self.model != "volatility" else ():
                yield "psat", f"vapour pressure of {chemical}", (name,), entry.get(key)
        for first, second in combinations(names, 2) if self.model == "nrtl" else ():
            label = f"NRTL fit of {self._chemicals[first]} and {self._chemicals[second]}"
            yield "gamma", label, (first, second), (self._pair(first, second) or _Pair()).entry

    def _ends(self, bounds: Any) -> tuple[float, float]:
        lower, upper = (
            default if end is None else self.constants.checked(end, _KELVIN, "the end of a range")
            for end, default in zip(bounds, (0.0, float("inf")), strict=True)
        )
        if lower > upper:
            raise CaseError.single("the range is reversed", bounds.where, "Write [lowest, highest].")
        return lower, upper


def _read_pairs(stated: Mapping[Text, Any], components: Mapping[Any, Any]) -> dict[tuple[str, str], _Pair]:
    """Each in both directions. One that a later file gives the other way round replaces the earlier."""
    faults, pairs, files = Faults(), {}, dict[object, Text]()
    for key, entry in ((key, entry) for key, entry in stated.items() if entry is not None):
        with faults.gathering():
            first, second = _members(key, components)
            if files.setdefault((key.where.file, frozenset([first, second])), key) is not key:
                raise CaseError.single("this pair is given twice", key.where, "Remove one of them.")
            pairs[first, second], pairs[second, first] = _directions(key, entry)
    faults.check()
    return pairs


def _members(key: Text, components: Mapping[Any, Any]) -> tuple[str, str]:
    names = [name.strip() for name in key.split("/")]
    if len(set(names)) != 2 or len(names) != 2:
        remedy = "Name two components, as in `methanol / toluene`."
        raise CaseError.single(f"'{key}' is not a pair", key.where, remedy)
    for name in names:
        require_component(name, components, key.where)
        if not volatility.is_volatile(components[name] or {}):
            remedy = "Remove the pair, or give the component `antoine` or `dippr101`."
            raise CaseError.single(f"this pair has no effect, as '{name}' is not volatile", key.where, remedy)
    return names[0], names[1]


def _directions(key: Text, entry: Any) -> tuple[_Pair, _Pair]:
    if not isinstance(entry, dict):
        return _Pair(), _Pair()
    if entry.get("alpha") is None or not (entry.get("a") or entry.get("b")):
        remedy = "Write it like `{b: [445 K, 507 K], alpha: 0.3}`, or `ideal`."
        raise CaseError.single(f"the pair {key} needs `alpha`, and `a` or `b`", key.where, remedy)
    parts = []
    for part, unit in (("a", ONE), ("b", _KELVIN)):
        values = entry.get(part)
        if values is not None and len(values) != 2:
            raise CaseError.single(f"`{part}` needs two values", values.where, f"Write [{part}12, {part}21].")
        parts.append([expecting(each, unit, f"`{part}` of {key}") for each in values or ()] or [ZERO, ZERO])
    alpha = expecting(entry["alpha"], ONE, f"`alpha` of {key}")
    forward, backward = (_Pair(a, b, alpha, entry) for a, b in zip(*parts, strict=True))
    return forward, backward
