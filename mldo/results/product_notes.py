"""What a reader should know of a campaign's products, and of the figures per mass of them."""

import math
from collections.abc import Iterator

from mldo.expr.unit_parser import parse_unit
from mldo.numerics.simulation.mass_balance import Readings
from mldo.plant.layout import Reported

_TRACE = 1e-6  # of the largest flow in the plant: so little product is the solver's noise
_OF_DEMAND = 1e-3  # so little of a demand is as good as none
_UNDRAWN = 0.01  # of the input: more than the rounding of molar masses explains


def product_notes(readings: Readings, is_empty: bool) -> list[str]:
    """`is_empty` tells that no vessel is filled to speak of."""
    return [*_no_product(readings, is_empty), *_one_price(readings), *_undrawn_mass(readings)]


def _no_product(readings: Readings, is_empty: bool) -> Iterator[str]:
    layout = readings.layout
    wanted: dict[str, tuple[Reported | None, Reported | None]] = {
        name: (each["production"], each["demand"]) for name, each in layout.by_product.items()
    }
    lacking = {
        name: layout.mass_unit.format(made)
        for name, (production, demand) in (wanted or {"product": (layout.production, layout.demand)}).items()
        if (made := readings.of(production)) is not None
        and (
            made < _OF_DEMAND * asked
            if (asked := readings.of(demand))
            else is_empty or _is_trace(readings, made)
        )
    }
    for name, mass in lacking.items():
        subject, key = (name, f"products.{name}.demand") if wanted else ("the product", "demand")
        yield (
            f"This design makes no {name} to speak of: {mass}. Check that {subject} can form and reach its "
            f"sink, and that the objective rewards it at these prices; `campaign.{key}` asks for an amount."
        )


def _is_trace(readings: Readings, mass: float) -> bool:
    flows = [
        (readings.of(batches) or 0.0) * sum(readings.of(each) or 0.0 for each in masses.values())
        for batches, masses in ((pipe.get("batches"), pipe.get("mass")) for pipe in readings.layout.pipes)
        if isinstance(batches, Reported) and isinstance(masses, dict)
    ]
    return mass <= _TRACE * max(flows, default=0.0)


def _one_price(readings: Readings) -> Iterator[str]:
    """A component without a price of its own is most likely a part of the first, and is let pass."""
    prices = {name: readings.of(each) for name, each in readings.layout.lumped_prices.items()}
    if not prices:
        return
    unit = parse_unit(f"{readings.layout.measures['money']}/kg")
    first, price = next(iter(prices.items()))
    others = [
        f"{name} has a price of {unit.format(own)}"
        for name, own in prices.items()
        if own is not None and (price is None or not math.isclose(own, price))
    ]
    if others:
        sold = f"is not sold, as {first} has no price"
        if price is not None:
            sold = f"is sold at the price of {first}, {unit.format(price)}"
        yield (
            f"All of the product {sold}, though {' and '.join(others)}. To sell each at its own price, list "
            "them under `campaign.products`; to sell the mixture, give `campaign.price`."
        )


def _undrawn_mass(readings: Readings) -> Iterator[str]:
    if (environment := readings.layout.environment) is None:
        return
    drawn, waste = readings.of(environment["input_mass"]), readings.of(environment["waste_mass"])
    if drawn is None or waste is None:
        return
    surplus = sum(readings.of(each) or 0.0 for each in environment["discharged"].values()) - waste
    if surplus > _UNDRAWN * drawn and not _is_trace(readings, surplus):
        mass = readings.layout.mass_unit.format(surplus, 4)
        yield (
            f"The sinks receive {mass} more than the sources send, so the process mass intensity and the "
            "E-factor are too low. Charge what a unit starts with, or what a reaction takes from nowhere, "
            "from a source."
        )
