"""What a campaign is to deliver: one `product`, which may be a mixture, or several `products`."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import place, without_nulls
from mldo.errors import CaseError, Faults, Where, suggest
from mldo.expr.indices import indexed
from mldo.expr.tree import Expr
from mldo.plant.chemistry.components import require_component
from mldo.plant.structure.equipment import Equipment

_SHARED = ("to", "shortfall_penalty")  # keys of the campaign that hold for each product without its own


@dataclass(frozen=True)
class Product:
    name: str | None  # None for the campaign's one `product`
    components: tuple[str, ...]
    sinks: tuple[str, ...]
    demand: Expr | None
    price: Expr | None  # if not that of its first component
    shortfall_penalty: Expr | None
    where: Where | None

    def named(self, quantity: str) -> str:
        return quantity if self.name is None else indexed(quantity, self.name)

    def label(self, what: str) -> str:
        return what if self.name is None else f"{what} of {self.name}"


def has_demand(campaign: Mapping[str, Any]) -> bool:
    return any(
        "demand" in without_nulls(each)
        for each in (campaign, *without_nulls(campaign.get("products")).values())
    )


def sinks_of(units: Mapping[str, Equipment]) -> list[str]:
    return [name for name, unit in units.items() if unit.kind == "tank" and not unit.ports("outlets")]


def require_sinks(names: Iterable[Any], sinks: Collection[str]) -> None:
    for name in names:
        if name not in sinks:
            raise CaseError.single(f"'{name}' is not a sink", name.where, suggest(name, sinks))


def read_products(
    campaign: Mapping[str, Any],
    where: Where | None,
    components: Mapping[Any, Any],
    sinks: list[str],
    constants: Constants,
) -> list[Product]:
    if "products" not in campaign:
        if not campaign.get("product"):
            if "demand" in campaign:
                raise CaseError.single("the campaign has a demand but no product", where, "Add `product`.")
            return []
        return [_product(None, campaign["product"], campaign, where, components, sinks, constants)]
    entries = {name: without_nulls(entry) for name, entry in without_nulls(campaign["products"]).items()}
    _check_shared_keys(campaign, entries)
    shared, faults, products = {key: campaign[key] for key in _SHARED if key in campaign}, Faults(), []
    for name, entry in entries.items():
        with faults.gathering():
            parts, at = entry.get("components") or [name], place(name, where)
            products.append(_product(str(name), parts, shared | entry, at, components, sinks, constants))
            _check_terms(products[-1], entry, components, constants)
    faults.check()
    _check_counted_once(products)
    return products


def _product(
    name: str | None,
    parts: Iterable[Any],
    entry: Mapping[str, Any],
    where: Where | None,
    components: Mapping[Any, Any],
    sinks: list[str],
    constants: Constants,
) -> Product:
    for part in parts:
        require_component(part, components, where)
    require_sinks(entry.get("to") or (), sinks)
    if not entry.get("to") and len(sinks) > 1:  # product lost with the waste must not count
        remedy = f"Add `to`, with one or more of: {', '.join(sinks)}."
        raise CaseError.single(f"which sink takes {name or 'the product'}?", where, remedy)
    demand = entry.get("demand")
    product = Product(
        name,
        tuple(dict.fromkeys(map(str, parts))),
        tuple(map(str, entry.get("to") or sinks)),
        demand,
        entry.get("price"),
        demand and entry.get("shortfall_penalty"),
        where,
    )
    for what, value in (("the demand", demand), ("the penalty", product.shortfall_penalty)):
        if value is not None:
            constants.require_positive(value, product.label(what), or_zero=True)
    return product


def _check_shared_keys(campaign: Mapping[str, Any], entries: Mapping[Any, Mapping[str, Any]]) -> None:
    keys, faults = {str(key): place(value, place(key)) for key, value in campaign.items()}, Faults()
    if not entries:
        remedy = "Name one or more, as in `products: {B: {demand: 5 t}}`."
        raise CaseError.single("`products` is empty", keys["products"], remedy)
    if "product" in keys:
        faults.add("the campaign has both `product` and `products`", keys["product"], "Keep one of them.")
    for own in (key for key in ("demand", "price") if key in keys):
        remedy = f"Move it under `products`, as in `{next(iter(entries))}: {{{own}: ...}}`."
        faults.add(f"with `products`, each has its own `{own}`", keys[own], remedy)
    takers = {"to": entries.values(), "shortfall_penalty": [e for e in entries.values() if "demand" in e]}
    for key in (key for key in _SHARED if key in keys and all(key in each for each in takers[key])):
        cause = "each product has its own" if key == "to" else "no demand is left for it"
        remedy = f"Remove it; `{key}: null` removes that of a base case."
        faults.add(f"`{key}` of the campaign has no effect: {cause}", keys[key], remedy)
    faults.check()


def _check_terms(
    product: Product, entry: Mapping[str, Any], components: Mapping[Any, Any], constants: Constants
) -> None:
    if "shortfall_penalty" in entry and product.demand is None:
        message = f"`shortfall_penalty` of {product.name} has no effect: it has no demand"
        raise CaseError.single(message, entry["shortfall_penalty"].where, "Add `demand`, or remove it.")
    if product.price is not None:
        constants.require_positive(product.price, product.label("the selling price"), or_zero=True)
    elif product.components[1:] and any(components[c].get("price") for c in product.components):
        message = f"{product.name} has several components, so it needs a price of its own"
        raise CaseError.single(message, product.where, "Give it `price`.")


def _check_counted_once(products: list[Product]) -> None:
    owners: dict[tuple[str, str], Product] = {}
    for product in products:
        for component, sink in ((c, sink) for c in product.components for sink in product.sinks):
            if (first := owners.setdefault((component, sink), product)) is not product:
                message = f"the {component} in '{sink}' would count as both {first.name} and {product.name}"
                raise CaseError.single(message, product.where, "Give them different sinks or components.")
