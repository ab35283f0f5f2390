"""Queries -> components and their pairs, with all that the user should be told of them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from mldo.errors import Faults
from mldo.properties.identity import resolve
from mldo.properties.pairs.chemsep import measured_pair
from mldo.properties.pairs.nrtl import splits
from mldo.properties.pairs.unifac import NoEstimate, estimated_pair
from mldo.properties.pure.boiling import boiling_point
from mldo.properties.pure.constants import liquid_constants
from mldo.properties.pure.latent_heat import latent_heat
from mldo.properties.pure.vapour_pressure import volatility
from mldo.properties.records import Component, Constant, Entry, Gap, Pair, Substance, Volatility

_DIMERIZING = ("64-18-6", "64-19-7", "79-09-4", "76-05-1")  # formic, acetic, propionic, trifluoroacetic acid


def find_components(queries: Mapping[str, str], temperature: float) -> list[Component]:
    substances: dict[str, Substance] = {}
    faults = Faults()
    for name, query in queries.items():
        with faults.gathering():
            substance = resolve(query)
            if twin := next((other for other in substances if substances[other] == substance), None):
                faults.add(f"'{queries[twin]}' and '{query}' are both {substance}", None, "Leave one out.")
            substances[name] = substance
    faults.check()
    return [_component(name, queries[name], each, temperature) for name, each in substances.items()]


def _component(name: str, query: str, substance: Substance, temperature: float) -> Component:
    entries: list[Entry] = [
        Constant("molar_mass", substance.molar_mass, "kg/kmol", "from the formula", digits=8),
        *liquid_constants(substance, temperature),
    ]
    found = volatility(substance, temperature)
    entries += [found] if isinstance(found, Gap) else [found.correlation, latent_heat(substance)]
    cautions = tuple(_cautions(substance, temperature))
    return Component(
        name, query, substance, tuple(entries), None if isinstance(found, Gap) else found, cautions
    )


def _cautions(substance: Substance, temperature: float) -> Iterator[str]:
    melting, boiling = substance.melting_point, substance.boiling_point
    if substance.is_supercritical(temperature):
        critical = f"its critical temperature is {substance.critical_temperature:.5g} K"
        yield f"it is not liquid at {temperature:g} K: {critical}. A gas needs `state: gas` in the case"
    elif melting is not None and temperature < melting:
        yield f"it is not liquid at {temperature:g} K: it melts at {melting:.5g} K"
    elif boiling is not None and temperature > boiling:
        yield f"it is not liquid at {temperature:g} K and 1 atm: it boils at {boiling:.5g} K"
    if substance.cas in _DIMERIZING:
        yield "its vapour forms dimers, which an ideal vapour leaves out"


def find_pairs(components: Sequence[Component], estimate: bool) -> list[Pair]:
    volatile = [(each, each.volatility) for each in components if each.volatility]
    return [
        _pair(first, second, (own, other), estimate)
        for (first, own), (second, other) in combinations(volatile, 2)
    ]


def _pair(first: Component, second: Component, volatilities: Sequence[Volatility], estimate: bool) -> Pair:
    name = f"{first.name} / {second.name}"
    found = measured_pair(first.substance.cas, second.substance.cas)
    if found is None and estimate:
        try:
            found = estimated_pair((first.substance, second.substance), volatilities)
        except NoEstimate as reason:
            return Pair(name, None, (str(reason),))
    if found is None:
        return Pair(name, None)
    cautions = []
    if not 0 < found.alpha < 1:
        cautions.append(
            f"an alpha of {found.alpha:g} is far from the usual 0.2 to 0.5; check it against data"
        )
    if splits(found.b, found.alpha, boiling := min(map(boiling_point, volatilities))):
        cautions.append(f"these parameters give two liquids at {boiling:.0f} K, and mldo takes them as one")
    return Pair(name, found, tuple(cautions))
