"""Process mass intensity, E-factor and impacts. Nothing is written for a case that does not ask for them."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from mldo.case.nodes import Entries, place
from mldo.errors import CaseError, Fault
from mldo.expr.tree import Call, Expr, Name, Num, call, expressions_in, missing, names_in, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE, Unit
from mldo.plant.accounts.impacts import FLOWS, Impact, read_impacts
from mldo.plant.accounts.indicators import Indicators
from mldo.plant.accounts.products import require_sinks, sinks_of
from mldo.plant.campaign import KILOGRAM
from mldo.plant.chemistry.components import of
from mldo.plant.layout import EnvironmentLayout, ImpactLayout
from mldo.plant.streams import Stream

_RATIOS = ("pmi", "e_factor")
_NAMES = ("input_mass", "waste_mass", *_RATIOS)
_PER_PRODUCT = "{}_per_product"
_STATEMENTS = ("objective", "constraints", "logic", "equations", "phases")
# Less product than this is none. A ratio to it would be one of the solver's noise.
_LEAST_PER_SIZE, _LEAST = Num(1e-3, parse_unit("kg/m3")), Num(1e-9, KILOGRAM)
# On the solver's way, a ratio divides by no less than these shares of the least product and of the input.
# The first keeps it finite; without the second, a limit on it is broken by too much to be explained.
_OF_LEAST, _OF_INPUT = Num(1e-3), Num(1e-7)


def write_environment(
    data: Entries,
    choices: Mapping[str, Any],
    indicators: Indicators,
    streams: list[Stream],
    components: Collection[str],
    taken: Collection[str],
) -> EnvironmentLayout | None:
    """`taken` are the names that the case gives a meaning of its own."""
    if data.get("environment") is None:
        asking = [*_statements(data), *(data.get(key) for key in ("definitions", "outputs", "pareto"))]
        used = _names(asking).intersection(_NAMES)
        if all(name in taken or name in indicators.own or name in indicators.constants for name in used):
            return None
    return _Environment(data, indicators, streams, components, taken).write(choices)


def _statements(holder: Mapping[str, Any], keys: Collection[str] = _STATEMENTS) -> Iterator[Any]:
    """An alternative that holds has been merged in, but for its logic."""
    yield from (holder.get(key) for key in keys)
    for options in (holder.get("disjunctions") or {}).values():
        for fragment in (options or {}).values():
            yield from _statements(fragment or {}, ["logic"])


def _names(value: object) -> set[str]:
    return {name for expr in expressions_in(value) for name in names_in(expr)}


def _binding_names(data: Entries) -> set[str]:
    """Those that the objective or a limit reads, directly or through the case's own definitions."""
    own, found = {**(data.get("outputs") or {}), **(data.get("definitions") or {})}, set[str]()
    more = _names([*_statements(data), data["plant"], data.get("unit_types")])
    while more := more - found:
        found |= more
        more = _names([own.get(name) for name in more])
    return found


class _Environment:
    def __init__(
        self,
        data: Entries,
        indicators: Indicators,
        streams: list[Stream],
        components: Collection[str],
        taken: Collection[str],
    ) -> None:
        self.data, self.indicators, self.components, self.taken = data, indicators, components, taken
        self.campaign, self.fragment = indicators.campaign, indicators.fragment
        self.where = place(data.get("environment"), self.campaign.where)
        self.binding, units = _binding_names(data), self.campaign.sheet.units
        self.recovering = (data.get("environment") or {}).get("recovered") or ()
        require_sinks(self.recovering, sinks_of(self.campaign.sheet.plant.units))
        ends = [each for each in streams if not units[each.pipe.receiver.unit].ports("outlets")]
        self.streams = {
            "consumed": [each for each in streams if units[each.pipe.sender.unit].kind == "source"],
            "recovered": [each for each in ends if each.pipe.receiver.unit in self.recovering],
            "discharged": [each for each in ends if each.pipe.receiver.unit not in self.recovering],
        }
        products = self.campaign.products
        self.sold = {
            (c, s) for p in products for c in p.components for s in p.sinks if s not in self.recovering
        }
        if products and not self.sold:
            remedy = "List only sinks whose contents are used again, such as one for solvent."
            raise CaseError.single("all the product would count as recovered", place(self.recovering), remedy)
        self.product = self.fragment.define("environment.product_mass", self._product_mass())
        self.least = self.fragment.define("environment.least_product", self._least_product())
        self.is_product_required = False

    def _product_mass(self) -> Expr:
        if not self.sold:
            message = "a figure per mass of product needs a product"
            return missing(Fault(message, self.where, "Add `product` under `campaign`."))
        return total(
            each.batches * each.amount(c) * of("molar_mass", c)
            for each in self.streams["discharged"]
            for c in self.components
            if (c, each.pipe.receiver.unit) in self.sold
        )

    def _least_product(self) -> Expr:
        """By the last batch unit with a size, through which the product most likely passes."""
        sheet = self.campaign.sheet
        members = [unit for stage in self.campaign.timeline.stages for unit in stage.members]
        sized = [unit for unit in members if sheet.units[unit].kind == "batch" and unit in sheet.plant.sizes]
        return _LEAST + total(
            _LEAST_PER_SIZE * Name(f"{u}.size") * self.campaign.batches(u) for u in sized[-1:]
        )

    def _mass(self, flow: str) -> Expr:
        return total(each.batches * each.per_batch(each.rate("mass")) for each in self.streams[flow])

    def _mass_of(self, component: str, flow: str) -> Expr:
        units = self.campaign.sheet.units
        streams = [
            each
            for each in self.streams[flow]
            if (
                component in units[each.pipe.sender.unit].contents
                if flow == "consumed"
                else (component, each.pipe.receiver.unit) not in self.sold
            )
        ]
        return total(each.batches * each.amount(component) for each in streams) * of("molar_mass", component)

    def write(self, choices: Mapping[str, Any]) -> EnvironmentLayout:
        indicators, define, report = self.indicators, self.fragment.define, self.fragment.report
        mass = indicators.mass
        impacts = read_impacts(self.data, choices, indicators.costing.utilities, mass, indicators.constants)
        drawn = define("environment.input_mass", self._mass("consumed"))
        # By difference, so that what stays in a vessel or leaves by no pipe is waste too.
        kept = self._mass("recovered") + (self.product if self.sold else total([]))
        waste = define("environment.waste_mass", drawn - kept)
        self._publish("input_mass", drawn, mass)
        self._publish("waste_mass", waste, mass)
        pmi, e_factor = self._per_product("pmi", drawn, ONE), self._per_product("e_factor", waste, ONE)
        flows = {flow: {c: self._mass_of(c, flow) for c in self.components} for flow in FLOWS}
        consumed, discharged, recovered = ({c: report(m, mass) for c, m in flows[f].items()} for f in FLOWS)
        layout = EnvironmentLayout(
            product_mass=report(self.product, mass),
            input_mass=report(drawn, mass),
            waste_mass=report(waste, mass),
            pmi=report(pmi, ONE),
            e_factor=report(e_factor, ONE),
            consumed=consumed,
            discharged=discharged,
            recovered=recovered,
            impacts={str(name): self._write_impact(name, each, flows) for name, each in impacts.items()},
        )
        if self.is_product_required:
            self.fragment.constraints.append(Call(">=", (self.product, self.least), self.campaign.where))
        return layout

    def _is_free(self, name: str) -> bool:
        return not (name in self.taken or name in self.indicators.own or name in self.indicators.constants)

    def _publish(self, name: str, expr: Expr, unit: Unit) -> None:
        if self._is_free(name):
            self.indicators.publish(name, expr, unit, is_optional=False)

    def _per_product(self, name: str, whole: Expr, unit: Unit) -> Expr:
        """Gives the value to report, which is no number where there is no product."""
        product, least = self.product, self.least
        shown = whole / (product * call(">=", Num(2.0) * product, least))
        if not self._is_free(name):
            return shown
        if name in self.binding:
            self.is_product_required = True
            parts = product, _OF_LEAST * least, _OF_INPUT * Name("environment.input_mass")
            self.fragment.define(name, whole / call("sqrt", total(part * part for part in parts)))
        else:
            self.fragment.define(name, whole / product)
        self.fragment.outputs[name] = {"value": shown, "unit": unit, "optional": True}
        return shown

    def _write_impact(self, name: Any, impact: Impact, flows: Mapping[str, dict[str, Expr]]) -> ImpactLayout:
        costing, report, unit = self.indicators.costing, self.fragment.report, impact.unit
        ratio = _PER_PRODUCT.format(name)
        for each in (str(name), ratio):
            if (
                not self._is_free(each)
                or each in self.fragment.definitions
                or each in self.fragment.decisions
            ):
                raise CaseError.single(f"the name '{each}' is taken twice", place(name), "Rename the impact.")
        energies = {"energy": costing.plain_energies, **costing.utilities}
        amounts = {**flows, "utilities": {utility: total(uses) for utility, uses in energies.items()}}
        parts = {
            key: {of: factor * amounts[key][of] for of, factor in factors.items()}
            for key, factors in impact.factors.items()
        }
        self._publish(str(name), total(part for table in parts.values() for part in table.values()), unit)
        basis = unit if unit == self.indicators.mass else KILOGRAM  # t/t, and not t/kg
        text, dimension = f"{unit.text or 1}/{basis.text}", unit.times(basis, -1).dimension
        whole, per_mass = Name(str(name)), Unit(text, unit.factor / basis.factor, dimension)
        return ImpactLayout(
            unit=unit.text,
            total=report(whole, unit),
            per_product=report(self._per_product(ratio, whole, per_mass), per_mass),
            parts={key: {of: report(x, unit) for of, x in table.items()} for key, table in parts.items()},
        )
