"""A campaign's figures as names for expressions, as outputs, and as blanks of the layout."""

from collections.abc import Iterator, Mapping
from typing import Any

from mldo.case.merge import SYMBOL_SECTIONS
from mldo.case.nodes import Entries
from mldo.errors import CaseError
from mldo.expr.tree import ZERO, Expr, Name, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE, Unit, common_unit
from mldo.plant.campaign import HOUR, KILOGRAM
from mldo.plant.chemistry.components import of
from mldo.plant.costs import Costing
from mldo.plant.layout import ProductLayout, Reported
from mldo.plant.streams import Stream

_MASSES, _SUMS = ("production", "demand", "shortfall"), ("revenue", "penalty")  # of each of several products


class Indicators:
    """Each is reported, and usable by its plain name unless the case takes that name for its own."""

    def __init__(
        self, data: Entries, costing: Costing, streams: list[Stream], components: Mapping[Any, Any]
    ) -> None:
        self.costing, self.campaign, self.fragment = costing, costing.campaign, costing.fragment
        self.constants = self.campaign.constants
        self.own = {name for section in (*SYMBOL_SECTIONS, "outputs") for name in data.get(section) or ()}
        figures = self.campaign.indicators(streams, components)
        sums = costing.totals(components)
        shown = self.constants.written.preferred_to
        self.money, time = shown(parse_unit(costing.money)), shown(HOUR)
        self.mass, self.energy = self._mass_unit(), self._energy_unit()
        units = {"cycle_time": time, "campaign_time": time, "selectivity": ONE}
        reported = {name: (expr, self.money) for name, expr in sums.items()}
        per_time = parse_unit(f"{self.money.text}/{time.text}")
        reported["profitability"] = sums["profit"] / figures["campaign_time"], per_time
        reported |= {name: (expr, units.get(name, self.mass)) for name, expr in figures.items()}
        reported["energy"] = total(costing.energies), self.energy
        reported |= {f"{n}_energy": (total(uses), self.energy) for n, uses in costing.utilities.items()}
        self._write_batches()
        for name, (expr, unit) in reported.items():
            self.publish(name, expr, unit)
        self._write_products()

    def publish(self, name: str, expr: Expr, unit: Unit, is_optional: bool = True) -> None:
        if name not in self.own:
            self.fragment.define(name, expr)
            self.fragment.outputs[name] = {"value": Name(name), "unit": unit, "optional": is_optional}

    def _mass_unit(self) -> Unit:
        """That of the first demand."""
        constants, mass = self.constants, self.constants.written.preferred_to(KILOGRAM)
        demands = [each.demand for each in self.campaign.products if each.demand]
        if demands and constants.covers(demands[0]):
            mass = constants.shown(constants.measure(demands[0]))
        return mass if mass.dimension == KILOGRAM.dimension else KILOGRAM

    def _energy_unit(self) -> Unit:
        """The unit in which energy is bought."""
        usual, price = parse_unit("kWh"), self.costing.prices.get("energy")
        if price is None or not self.constants.covers(price):
            return usual
        symbol = self.constants.shown(self.constants.measure(price)).text.partition("/")[2]
        per = common_unit(symbol)
        return parse_unit(symbol) if per and per.dimension == usual.dimension else usual

    def _write_batches(self) -> None:
        campaign, is_decided = self.campaign, "batches" in self.fragment.decisions
        if "batches" in self.own and is_decided:
            remedy = "Rename the one you declare."
            raise CaseError.single("the name 'batches' is taken twice", campaign.where, remedy)
        if "batches" not in self.own and not is_decided:
            self.fragment.define("batches", campaign.batches(next(iter(campaign.sheet.units))))

    def _by_product(self) -> Iterator[tuple[str, str, str, Expr | None, Unit]]:
        """The product, the quantity, their joint name, the value if it has one, and its unit."""
        for product in self.campaign.products:
            for quantity in (*_MASSES, *_SUMS) if product.name else ():
                name, unit = product.named(quantity), self.mass if quantity in _MASSES else self.money
                value = Name(f"campaign.{name}") if f"campaign.{name}" in self.fragment.definitions else None
                yield str(product.name), quantity, name, value, unit

    def _write_products(self) -> None:
        for _, _, name, value, unit in self._by_product():
            if value is not None:
                self.publish(name, value, unit)
            elif name not in self.own:  # so that a sum may run over all the products
                self.fragment.define(name, ZERO)

    def products(self) -> dict[str, ProductLayout]:
        found: dict[str, Any] = {
            each.name: {"components": list(each.components), "to": list(each.sinks)}
            for each in self.campaign.products
            if each.name
        }
        for product, quantity, _, value, unit in self._by_product():
            found[product][quantity] = value and self.fragment.report(value, unit)
        return found

    def lumped_prices(self) -> dict[str, Reported]:
        """Those of the components of a `product` that is sold whole at the price of the first."""
        lumps = [p for p in self.campaign.products if p.components[1:] and not p.name and p.price is None]
        return {c: self.fragment.report(of("price", c)) for each in lumps for c in each.components}
