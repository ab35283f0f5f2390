"""The library's fits to measured data, picked by name: its own choice of a method may be an estimate."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mldo.properties.records import ROOM_TEMPERATURE, Range, Substance

PERRY = "Perry's Handbook, 8th ed."
CRC = "CRC Handbook"
_POLING = "Poling et al., The Properties of Gases and Liquids, 5th ed."
_ZABRANSKY = "Zabransky et al., Heat Capacity of Liquids"
_VISWANATH = "Viswanath and Natarajan, Databook on the Viscosity of Liquids"
_SOURCES = {
    "DIPPR_PERRY_8E": PERRY,
    "HEOS_FIT": "thermo's fit to a reference equation of state in REFPROP",
    "REFPROP_FIT": "thermo's fit to REFPROP",
    "VDI_PPDS": "VDI Heat Atlas, 2nd ed., PPDS equation",
    "WAGNER_MCGARRY": "McGarry (1983), Wagner equation",
    "WAGNER_POLING": f"{_POLING}, Wagner equation",
    "ANTOINE_EXTENDED_POLING": f"{_POLING}, extended Antoine equation",
    "ANTOINE_POLING": _POLING,
    "ANTOINE_WEBBOOK": "NIST Chemistry WebBook",
    "LANDOLT": "Landolt-Boernstein, Vapor Pressure and Antoine Constants",
    "ZABRANSKY_SPLINE_C": _ZABRANSKY,
    "ZABRANSKY_SPLINE": _ZABRANSKY,
    "ZABRANSKY_SPLINE_SAT": _ZABRANSKY,
    "POLING_CONST": _POLING,
    "CRCSTD": CRC,
    "CRC_INORG_L": CRC,
    "CRC_INORG_L_CONST": CRC,
    "CRC_HVAP_TB": CRC,
    "CRC_HVAP_298": CRC,
    "GHARAGHEIZI_HVAP_298": "the data collected by Gharagheizi et al. (2013)",
    "VISWANATH_NATARAJAN_3": _VISWANATH,
    "VISWANATH_NATARAJAN_2": _VISWANATH,
}
# The library lends these single values a range of 100 K.
_AT_ROOM_TEMPERATURE = ("POLING_CONST", "CRCSTD")
# These state no lower limit, so the library makes one up, far into the solid.
_OPEN_BELOW = ("VDI_PPDS", "WAGNER_POLING")
_POOR_FIT = 0.02  # the data themselves are seldom worse


@dataclass(frozen=True)
class Curve:
    """A property over temperature, in the library's units: SI, and per mole."""

    at: Callable[[float], float]
    range: Range
    source: str
    coefficients: dict[str, float] = field(default_factory=dict)


def curves(kind: Callable[..., Any], substance: Substance, methods: Sequence[str]) -> Iterator[Curve]:
    """Those of the methods that have the substance, in the given order. `kind` is a class of `thermo`."""
    library = kind(CASRN=substance.cas)
    for method in methods:
        if method not in library.all_methods:
            continue
        low, high = map(float, library.T_limits[method])
        if method in _AT_ROOM_TEMPERATURE:
            low = high = ROOM_TEMPERATURE
        elif method in _OPEN_BELOW:
            low = max(low, substance.melting_point or low)
        coefficients = library.correlations[method][1] if method in library.correlations else {}
        if 0 < low <= high:
            yield Curve(
                partial(library.calculate, method=method), (low, high), _SOURCES[method], coefficients
            )


def fit_remarks(what: str, curve: Curve, error: float) -> tuple[str, str]:
    """The source and the caution of a correlation that was fitted to a curve."""
    share = f"{100 * error:.2g} %"
    caution = f"the fit of its {what} is off by up to {share}" if error > _POOR_FIT else ""
    return f"fitted to {curve.source}; largest error of the fit {share}", caution
