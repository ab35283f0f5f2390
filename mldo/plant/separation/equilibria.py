"""Writes the `equilibria` of unit types: each is a liquid, and the vapour that goes with it."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mldo.case.nodes import place
from mldo.errors import CaseError, Where
from mldo.expr.indices import indexed, split_indices
from mldo.expr.tree import UNITY, ZERO, Expr, Name, Num, call, expressions_in, names_in, total, unchecked
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import TEMPERATURE
from mldo.plant.audit.reading import names_read
from mldo.plant.chemistry.components import of
from mldo.plant.chemistry.quantities import Quantities
from mldo.plant.chemistry.volatility import latent_heat
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance
from mldo.plant.layout import Mixture
from mldo.plant.separation.vle import Vle
from mldo.plant.structural_zeros import Zeros

_KELVIN = parse_unit("K")
_BOILING_POINTS = [Num(150.0, _KELVIN), Num(700.0, _KELVIN)]
_FOR_VOLATILES = ("amount", "x", "psat", "gamma", "latent_heat", "y")


@dataclass(frozen=True)
class _Equilibrium:
    name: str  # with its unit's
    unit: Instance
    entry: Mapping[str, Any]
    where: Where | None

    def of(self, quantity: str, *component: str) -> Name:
        return Name(f"{self.name}.{indexed(quantity, *component) if component else quantity}", self.where)

    def liquid(self, component: str) -> Expr:
        return self.unit.names.of_component(self.entry["liquid"], component)


class Equilibria:
    def __init__(self, vle: Vle, fragment: Fragment) -> None:
        self.vle, self.fragment = vle, fragment
        self._written: dict[str, list[_Equilibrium]] = {}

    def write(self, unit: Instance) -> None:
        """All but the activity coefficients, which wait until it is known what reaches the unit."""
        for name, entry in (unit.model.get("equilibria") or {}).items():
            where = place(name, unit.unit.name.where)
            if (
                not entry
                or entry.get("liquid") is None
                or not (entry.get("temperature") or entry.get("pressure"))
            ):
                remedy = "Write for example `{liquid: 'n[c]', pressure: 1 atm}`."
                message = f"the equilibrium '{name}' needs `liquid`, and `pressure` or `temperature`"
                raise CaseError.single(message, where, remedy)
            each = _Equilibrium(unit.qualified(str(name)), unit, entry, where)
            self._written.setdefault(unit.name, []).append(each)
            self._write_temperature(each)
            self._write_vapour(each)

    def _write_temperature(self, each: _Equilibrium) -> None:
        name, unit = each.of("temperature").name, each.unit
        if (given := each.entry.get("temperature")) is not None:
            self.fragment.define(name, unit.names.expr(given))
        elif self.vle.has_temperature:
            shown = unit.constants.written.by_dimension.get(TEMPERATURE)
            entry = {"bounds": _BOILING_POINTS, "where": each.where, "shown": shown}
            self.fragment.algebraics[name] = entry | {"owner": unit.name, "hidden": True}
        else:
            self.fragment.define(name, self.vle.no_temperature(each.where))

    def _write_vapour(self, each: _Equilibrium) -> None:
        vle, temperature = self.vle, each.of("temperature")

        def define(quantity: str, expr: Expr, *component: str) -> Name:
            return self.fragment.define(each.of(quantity, *component).name, expr)

        components = each.unit.names.components
        for c in (c for c in components if c not in vle.volatile):
            for quantity in _FOR_VOLATILES:
                define(quantity, ZERO, c)
        for c in components:
            define("is_rest", ZERO, c)
        amounts = {c: define("amount", each.liquid(c), c) for c in vle.volatile}
        solutes = total(of("is_fluid", c) * each.liquid(c) for c in components if c not in amounts)
        dissolved = define("dissolved", total([*amounts.values(), define("solutes", solutes)]))
        define("is_stated", UNITY if vle.is_stated else ZERO)  # the evaporator counts solutes only then
        tendencies = {}
        for c, amount in amounts.items():
            fraction, gamma = define("x", amount / dissolved, c), define("gamma", UNITY, c)
            psat = define("psat", vle.vapour_pressure(c, temperature), c)
            partial = define("partial_pressure", fraction * gamma * psat, c)
            define("latent_heat", latent_heat(c, vle.components[c], temperature), c)
            tendencies[c] = amount * vle.volatility(c) if vle.model == "volatility" else partial
        define("vapour_pressure", total(each.of("partial_pressure", c) for c in amounts))
        whole = define("tendency", total(tendencies.values()))
        for c, tendency in tendencies.items():
            define("y", tendency / whole, c)
        define("latent_heat", total(each.of("y", c) * each.of("latent_heat", c) for c in amounts))

    def write_bubble_points(self, own_definitions: Mapping[str, Any]) -> None:
        """In the phases that need them, since an empty unit has none. The pipes must have been written."""
        for own in self._written.values() if self.vle.has_temperature else ():
            boiling, unit = [each for each in own if each.entry.get("temperature") is None], own[0].unit
            read = names_read(unit, self.fragment, own_definitions) if boiling else {}
            for each, stage in ((each, stage.name) for each in boiling for stage in unit.stages):
                if not read[stage].isdisjoint([each.of("temperature").name, each.of("tendency").name]):
                    ratio = each.of("vapour_pressure") / unit.names.expr(each.entry["pressure"])
                    self.fragment.phases[stage]["equations"].append(call("=", call("log", ratio), ZERO))

    def choose_rests(self, find_zeros: Callable[[], set[str]]) -> None:
        """`is_rest` marks the last volatile component that is there, for the types that ask for it."""
        read = {name for own in self._written.values() for name in _read_by(own[0].unit)}
        asking = [each for own in self._written.values() for each in own if each.of("is_rest").name in read]
        zeros = find_zeros() if asking else set()
        for each in asking:
            for c in [c for c in self.vle.volatile if each.of("amount", c).name not in zeros][-1:]:
                self.fragment.define(each.of("is_rest", c).name, UNITY)

    def write_activities(self, zeros: Zeros) -> list[Mixture]:
        """Only components that are there together need parameters as a pair."""
        return [mixture for own in self._written.values() for mixture in self._mixtures(own, zeros)]

    def _mixtures(self, own: list[_Equilibrium], zeros: Zeros) -> Iterator[Mixture]:
        unit, vle = own[0].unit, self.vle
        groups: dict[tuple[tuple[str, ...], float | None], dict[str, list[_Equilibrium]]] = {}
        for each, stage in ((each, stage.name) for each in own for stage in unit.stages):
            present = tuple(c for c in vle.volatile if not zeros.holds_in(stage, each.of("amount", c)))
            pressure = self._fixed_pressure(each, stage)
            groups.setdefault((present, pressure), {}).setdefault(stage, []).append(each)
        for (present, pressure), stages in groups.items():
            if vle.model == "nrtl":
                written = {each.name: each for members in stages.values() for each in members}
                formulas = {name: self._activities(each, present) for name, each in written.items()}
                for stage, each in ((stage, each) for stage, members in stages.items() for each in members):
                    self.fragment.phases[stage]["definitions"] |= formulas[each.name]
            amounts: dict[str, Expr] = {c: Name(Mixture.amount(c)) for c in present}
            temperature = Name(Mixture.TEMPERATURE)
            gammas = vle.activity_coefficients(amounts, temperature, lambda _, expr: expr, None)
            yield Mixture(
                unit=unit.name,
                equilibria={stage: [each.name for each in members] for stage, members in stages.items()},
                model=vle.model if vle.is_stated or vle.model == "volatility" else None,
                pressure=pressure,
                vapour_pressures={c: unchecked(vle.vapour_pressure(c, temperature)) for c in present},
                activities={c: unchecked(gamma) for c, gamma in gammas.items()},
                ranges=vle.ranges(present),
            )

    def _fixed_pressure(self, each: _Equilibrium, stage: str) -> float | None:
        if (stated := each.unit.names.value(each.entry.get("pressure"))) is None:
            return None
        definitions = ChainMap(self.fragment.phases[stage]["definitions"], self.fragment.definitions)
        return Quantities(each.unit.constants, definitions, {}, {}).value(stated, {}) or None

    def _activities(self, each: _Equilibrium, present: tuple[str, ...]) -> dict[str, Expr]:
        definitions: dict[str, Expr] = {}

        def define(name: str, expr: Expr) -> Expr:
            definitions[each.of(name).name] = expr
            return each.of(name)

        amounts = {c: each.of("amount", c) for c in present}
        where = each.unit.unit.name.where  # so that a missing pair is told once for the unit
        gammas = self.vle.activity_coefficients(amounts, each.of("temperature"), define, where)
        return definitions | {each.of("gamma", c).name: gamma for c, gamma in gammas.items()}


def _read_by(unit: Instance) -> set[str]:
    """The names in a unit's type, without their last index."""
    return {
        unit.qualified(split_indices(name)[0])
        for expr in expressions_in(unit.model)
        for name in names_in(expr)
    }
