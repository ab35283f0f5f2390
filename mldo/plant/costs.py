"""Cost terms by unit, revenue and profit."""

from collections.abc import Mapping
from typing import Any

from mldo.case.nodes import Entries, place
from mldo.errors import CaseError, Fault, suggest
from mldo.expr.tree import UNITY, ZERO, Expr, Name, Num, call, expecting, missing, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE
from mldo.plant.accounts.products import Product
from mldo.plant.campaign import Campaign
from mldo.plant.chemistry.components import of
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance
from mldo.plant.streams import Stream
from mldo.plant.structure.equipment import Equipment
from mldo.plant.structure.rates import own_rates, rates_of

_USUAL_EXPONENT = Num(0.6)  # the six-tenths rule
_TERMS = ("raw_material", "energy", "occupation", "amortization", "penalty")
_TAKEN = (*_TERMS, "disposal", "cleaning")


class Costing:
    def __init__(self, data: Entries, campaign: Campaign, money: str, fragment: Fragment) -> None:
        self.prices = {key: value for key, value in (data.get("costs") or {}).items() if value}
        self.campaign, self.money, self.fragment = campaign, money, fragment
        self.energies: list[Expr] = []
        self.plain_energies: list[Expr] = []  # the part of them that has no utility
        self.utilities: dict[str, list[Expr]] = {}  # the energy of each, by the units that use it
        for name, price in (self.prices.get("utilities") or {}).items():
            if name in _TAKEN:
                raise CaseError.single(f"'{name}' already names a cost", name.where, "Rename the utility.")
            if price is not None:
                self.utilities[str(name)] = []

    def _price(self, expr: Expr, per: str, label: str) -> Expr:
        return expecting(expr, parse_unit(f"{self.money}/{per}" if per else self.money), label)

    def _charge(self, term: str, unit: str, cost: Expr) -> None:
        charged = self.fragment.costs[term]
        charged[unit] = charged.get(unit, ZERO) + cost

    def charge_feed(self, stream: Stream, source: Instance, components: Mapping[Any, Any]) -> None:
        held = source.unit.contents
        if "price" in source.given:
            rate = stream.rate("mass") * Name(f"{source.name}.price")
        elif any(components[c].get("price") is not None for c in held):
            rate = total(stream.flow(c) * of("molar_mass", c) * of("price", c) for c in held)
        else:
            return
        self._charge("raw_material", stream.pipe.receiver.unit, stream.batches * stream.per_batch(rate))

    def charge_running(self, instance: Instance) -> None:
        name, batches = instance.name, self.campaign.batches(instance.name)
        if "energy" in (instance.model.get("definitions") or ()):
            energy = batches * expecting(Name(f"{name}.energy"), parse_unit("kWh"), f"the energy of {name}")
            self.energies.append(energy)
            if not instance.model.get("utilities"):
                self._charge_energy("energy", name, energy)
        for utility, energy in (instance.model.get("utilities") or {}).items():
            if energy is not None:
                used = expecting(instance.names.expr(energy), parse_unit("kWh"), f"the use of {utility}")
                self._charge_energy(utility, name, batches * used)
        occupation = rates_of(instance.unit, "occupation", self.prices)
        for key, per, quantity in (
            ("per_batch", "", UNITY),
            ("per_size", "m3", Name(f"{name}.size")),
            ("per_time", "h", Name(f"{name}.busy_time")),
        ):
            if (price := occupation.get(key)) is not None:
                self._charge("occupation", name, batches * self._price(price, per, key) * quantity)
        for term, cost in instance.names.entries(instance.model.get("costs")).items():
            if cost is not None:
                self._charge(str(term), name, batches * self._price(cost, "", f"the cost '{term}'"))

    def _charge_energy(self, utility: str, unit: str, energy: Expr) -> None:
        if utility in self.utilities:
            self.utilities[utility].append(energy)
            price = self._price(self.prices["utilities"][utility], "kWh", f"the price of {utility}")
            self._charge(str(utility), unit, price * energy)
        elif utility != "energy":
            remedy = suggest(utility, self.utilities, "Give it a price under `costs.utilities`.")
            raise CaseError.single(f"unknown utility '{utility}'", place(utility), remedy)
        else:
            self.plain_energies.append(energy)
            if (given := self.prices.get("energy")) is not None:
                self._charge("energy", unit, self._price(given, "kWh", "the energy price") * energy)

    def charge_amortization(self, unit: Equipment, used: bool, bought: bool) -> None:
        """Extra copies are new equipment even where the first one exists."""
        name, terms = str(unit.name), rates_of(unit, "amortization", self.prices)
        copies = Name(f"{name}.copies") if used else UNITY
        if not terms or not (bought or (used and "copies" in unit.entry)):
            return
        is_scaled = "size" in unit.entry and (
            terms.keys() & {"reference_size", "exponent"} or not own_rates(unit, "amortization", self.prices)
        )
        if terms.get("rate") is None or (is_scaled and terms.get("reference_size") is None):
            remedy = "Give `rate` and `reference_size`."
            raise CaseError.single("the amortization is incomplete", terms.where, remedy)
        if terms.get("over") == "use":
            # The copies share the batches.
            time = self.campaign.batches(name) * Name(f"{name}.busy_time") / copies if used else ZERO
        else:
            remedy = "Add campaign.horizon, or `over: use`."
            absent = Fault("amortization needs a horizon", terms.where, remedy)
            time = self.campaign.horizon or missing(absent)
        scale: Expr = UNITY
        if is_scaled:
            ratio = Name(f"{name}.size") / expecting(
                terms["reference_size"], parse_unit("m3"), "reference_size"
            )
            scale = call("^", ratio, expecting(terms.get("exponent") or _USUAL_EXPONENT, ONE, "the exponent"))
        rate = self._price(terms["rate"], "h", "the amortization rate")
        self._charge("amortization", name, (copies if bought else copies - UNITY) * rate * scale * time)

    def _sell(self, product: Product, components: Mapping[Any, Any]) -> Expr:
        """Its revenue. The penalty for its shortfall is charged."""

        def own(quantity: str) -> Name:
            return Name(f"campaign.{product.named(quantity)}")

        first, price = product.components[0], product.price
        if price is not None:
            price = self._price(price, "kg", product.label("the selling price"))
        elif components[first].get("price") is not None:
            price = of("price", first)
        elif product.shortfall_penalty:
            remedy = f"Give {product.name or 'the product'} a `price`."
            raise CaseError.single("a shortfall penalty needs a selling price", product.where, remedy)
        else:
            return ZERO
        sold: Expr = own("demand" if product.demand else "production")
        if product.shortfall_penalty:
            penalty = (
                expecting(product.shortfall_penalty, ONE, "shortfall_penalty") * price * own("shortfall")
            )
            self._charge("penalty", "campaign", self.fragment.define(own("penalty").name, penalty))
            sold -= own("shortfall")
        return self.fragment.define(own("revenue").name, price * sold) if product.name else price * sold

    def totals(self, components: Mapping[Any, Any]) -> dict[str, Expr]:
        """Every sum of money, by the name under which it is reported."""
        define = self.fragment.define
        revenue = total([self._sell(each, components) for each in self.campaign.products])
        terms: dict[str, dict[str, Expr]] = dict.fromkeys((*_TERMS, *self.utilities), {})
        sums = {
            f"{term}_cost" if term in ("energy", *self.utilities) else term: define(
                f"cost.{term}", total(by_unit.values())
            )
            for term, by_unit in (terms | self.fragment.costs).items()
        }
        cost = define("campaign.cost", total(sums.values()))
        revenue = define("campaign.revenue", revenue)
        return {"profit": revenue - cost, "revenue": revenue, "cost": cost, **sums}
