"""Units and dimensions. Inside the program every value is in SI base units.

The symbols of everyday process engineering are in a table, because importing Pint costs more than a small
solve; any other symbol is looked up in Pint.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

Dimension = tuple[tuple[str, float], ...]


@lru_cache(maxsize=4096)
def combine(left: Dimension, right: Dimension, power: float = 1) -> Dimension:
    """The dimension of left * right^power."""
    if not right:
        return left
    exponents = dict(left)
    for base, exponent in right:
        exponents[base] = round(exponents.get(base, 0) + exponent * power, 9)
    whole = {base: round(e) if abs(e - round(e)) < 1e-6 else e for base, e in exponents.items()}
    return tuple(sorted((base, exponent) for base, exponent in whole.items() if exponent))


@dataclass(frozen=True, slots=True)
class Unit:
    """`text` is how the user wrote it, and empty for a unit that only arose in a calculation."""

    text: str = ""
    factor: float = 1.0
    dimension: Dimension = ()
    offset: float = 0.0

    def to_si(self, value: Any) -> Any:
        return value * self.factor + self.offset

    def from_si(self, value: Any) -> Any:
        return (value - self.offset) / self.factor

    def times(self, other: Unit, power: float = 1) -> Unit:
        return Unit("", self.factor * other.factor**power, combine(self.dimension, other.dimension, power))

    def difference(self) -> Unit:
        """The unit of a difference between two such values: K for degC."""
        if not self.offset:
            return self
        return Unit("K" if self.factor == 1 else "degR", self.factor, self.dimension)

    def shown(self, value: float) -> float | None:
        """An SI value as results give it."""
        return rounded(self.from_si(value))

    def format(self, value: float, digits: int = 6) -> str:
        return f"{self.from_si(value):.{digits}g} {self.text}".strip()


def rounded(value: float, digits: int = 12) -> float | None:
    """Twelve digits hide the noise of converting units. JSON has no NaN, so that becomes None."""
    return float(f"{value:.{digits}g}") + 0.0 if math.isfinite(value) else None


def _unit(factor: float, **exponents: float) -> Unit:
    return Unit("", factor, tuple(sorted(exponents.items())))


ONE = Unit()
TIME: Dimension = (("s", 1),)
TEMPERATURE: Dimension = (("K", 1),)
CURRENCIES = ("EUR", "USD", "GBP", "CHF", "JPY", "CNY", "INR", "CAD", "AUD", "SEK", "BRL")
_ENERGY, _PRESSURE = {"kg": 1, "m": 2, "s": -2}, {"kg": 1, "m": -1, "s": -2}
_PREFIXED = {
    "m": _unit(1, m=1),
    "g": _unit(1e-3, kg=1),
    "s": _unit(1, s=1),
    "mol": _unit(1, mol=1),
    "L": _unit(1e-3, m=3),
    "l": _unit(1e-3, m=3),
    "M": _unit(1e3, mol=1, m=-3),
    "J": _unit(1, **_ENERGY),
    "cal": _unit(4.184, **_ENERGY),
    "Wh": _unit(3600, **_ENERGY),
    "W": _unit(1, kg=1, m=2, s=-3),
    "Pa": _unit(1, **_PRESSURE),
    "bar": _unit(1e5, **_PRESSURE),
    "N": _unit(1, kg=1, m=1, s=-2),
}
_PREFIXES = {"": 1, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1}
_PREFIXES |= {"k": 1e3, "M": 1e6, "G": 1e9}
PHYSICAL = {
    prefix + symbol: replace(unit, factor=unit.factor * scale)
    for symbol, unit in _PREFIXED.items()
    for prefix, scale in _PREFIXES.items()
} | {
    symbol: unit
    for symbols, unit in {
        "min minute minutes": _unit(60, s=1),
        "sec second seconds": _unit(1, s=1),
        "h hr hour hours": _unit(3600, s=1),
        "d day days": _unit(86400, s=1),
        "week weeks": _unit(7 * 86400, s=1),
        "yr year years": _unit(365.25 * 86400, s=1),
        "t tonne tonnes": _unit(1000, kg=1),
        "kt": _unit(1e6, kg=1),
        "lb": _unit(0.45359237, kg=1),
        "litre litres liter liters": _unit(1e-3, m=3),
        "mole moles": _unit(1, mol=1),
        "psi": _unit(6894.757293168, **_PRESSURE),
        "mmHg": _unit(133.322387415, **_PRESSURE),
        "cP": _unit(1e-3, kg=1, m=-1, s=-1),
        "K kelvin delta_degC": _unit(1, K=1),
        "degR delta_degF": _unit(5 / 9, K=1),
        "degC °C celsius": Unit("", 1, TEMPERATURE, 273.15),
        "degF °F": Unit("", 5 / 9, TEMPERATURE, 459.67 * 5 / 9),
        "atm": _unit(101325, **_PRESSURE),
        "% percent": _unit(0.01),
        "ppm": _unit(1e-6),
    }.items()
    for symbol in symbols.split()
}
_MONEY = {
    prefix + symbol: _unit(scale, **{currency: 1})
    for symbol, currency in ({c: c for c in CURRENCIES} | {"€": "EUR", "$": "USD", "£": "GBP"}).items()
    for prefix, scale in (("", 1), ("k", 1e3), ("M", 1e6))
}
_MONEY |= dict.fromkeys(("euro", "euros", "Euro", "eur"), _unit(1, EUR=1))
_MONEY |= dict.fromkeys(("cent", "cents", "ct"), _unit(0.01, EUR=1))
_SPELLINGS = {
    "ºC": "°C",
    "˚C": "°C",
    "℃": "°C",
    "oC": "°C",
    "Celsius": "°C",
    "℉": "°F",
    "hrs": "h",
    "Kg": "kg",
}
_SPELLINGS |= {
    "KJ": "kJ",
    "KW": "kW",
    "kwh": "kWh",
    "KWh": "kWh",
    "Kcal": "kcal",
    "Kmol": "kmol",
    "mins": "min",
    "°K": "K",
    "ºF": "°F",
    "˚F": "°F",
    "Bar": "bar",
    "bara": "bar",
    "KPa": "kPa",
    "kmole": "kmol",
}
AMBIGUOUS = {
    "ton": "Write 't' for 1000 kg, or 'short_ton' or 'long_ton'.",
    "tons": "Write 't' for 1000 kg, or 'short_ton' or 'long_ton'.",
    "T": "Write 't' for tonnes, or put '*' between the number and the name.",
    "C": "Write 'degC' or '°C' for Celsius.",
    "F": "Write 'degF' or '°F' for Fahrenheit.",
    "gal": "Write 'US_liquid_gallon' or 'imperial_gallon'.",
    "gallon": "Write 'US_liquid_gallon' or 'imperial_gallon'.",
    "barg": "Give the absolute pressure in 'bar'.",
    "psig": "Give the absolute pressure in 'psi'.",
    "rpm": "Write '1/min' for turns, or 'rad/s' for an angular speed.",
    "Nm": "Write 'N m' for a torque; give a gas in normal cubic metres as an amount, in 'kmol'.",
    "gr": "Write 'g' for grams, or 'grain'.",
    "hs": "Write 'h' for hours.",
    "mK": "Write 'm K' for metre kelvin, as in W/(m K).",
    "mt": "Write 't' for 1000 kg.",
    "MT": "Write 't' for 1000 kg.",
}
_PINT_BASES = {"meter": "m", "kilogram": "kg", "second": "s", "kelvin": "K", "mole": "mol", "ampere": "A"}


def common_unit(symbol: str) -> Unit | None:
    return PHYSICAL.get(_SPELLINGS.get(symbol, symbol)) or _MONEY.get(symbol)


@cache
def find_unit(symbol: str) -> Unit | None:
    if symbol in AMBIGUOUS:
        return None
    unit = common_unit(symbol)
    # Pint reads nearly every letter as some unit or constant, which would hide a missing '*'.
    if unit is None and symbol.isidentifier() and (len(symbol) > 1 or symbol in "AV"):
        unit = _from_pint(symbol)
    return unit and replace(unit, text=symbol)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _from_pint(symbol: str) -> Unit | None:
    try:
        zero, one = (_registry().Quantity(value, symbol).to_base_units() for value in (0.0, 1.0))
        exponents = {_PINT_BASES[name]: power for name, power in one.unit_items() if name != "radian"}
    except Exception:  # Pint raises many kinds of error for a symbol that it does not know
        return None
    if not exponents and not symbol.startswith(("rad", "deg")):
        return None
    return Unit("", one.magnitude - zero.magnitude, tuple(sorted(exponents.items())), zero.magnitude)


def spell(exponents: dict[str, float]) -> str:
    """{'kJ': 1, 'kg': -1, 'K': -1} -> 'kJ/(kg K)'."""

    def factors(sign: int) -> list[str]:
        powers = [(symbol, exponent * sign) for symbol, exponent in exponents.items() if exponent * sign > 0]
        return [s if e == 1 else f"{s}{e:g}" if e == int(e) else f"{s}^{e:g}" for s, e in powers]

    above, below = " ".join(factors(1)), factors(-1)
    if not below:
        return above
    return f"{above or 1}/{below[0]}" if len(below) == 1 else f"{above or 1}/({' '.join(below)})"


class WrittenUnits:
    """Picks, for any dimension, the unit closest to those that the user wrote."""

    def __init__(self, units: list[Unit], has_crystals: bool = False) -> None:
        """With `has_crystals`, a length is most likely their size, and no guide to areas and volumes."""
        self._is_length_raised = not has_crystals
        counts: dict[Unit, int] = {}
        for unit in units:
            counts[unit] = counts.get(unit, 0) + 1
        self.by_dimension: dict[Dimension, Unit] = {(): ONE}
        for unit in sorted(counts, key=lambda unit: -counts[unit]):
            self.by_dimension.setdefault(unit.dimension, unit)
        # A case that only writes kg/kmol still prefers kmol to mol.
        for unit in list(self.by_dimension.values()):
            for symbol in "".join(c if c.isalpha() else " " for c in unit.text).split():
                if part := common_unit(symbol):
                    self.by_dimension.setdefault(part.dimension, replace(part, text=symbol))

    def preferred_to(self, unit: Unit) -> Unit:
        """The case's own unit of that dimension, if it has one."""
        return self.by_dimension.get(unit.dimension, unit)

    def choose(self, dimension: Dimension) -> Unit:
        if dimension in self.by_dimension:
            return self.by_dimension[dimension]
        rate = self.by_dimension.get(combine(dimension, TIME))
        time = self.by_dimension.get(TIME)
        if rate and time and rate.text.isalnum():
            return Unit(f"{rate.text}/{time.text}", rate.factor / time.factor, dimension)
        factor, symbols = 1.0, {}
        for base, exponent in dimension:
            unit = self.by_dimension.get(((base, 1),), Unit(base)).difference()
            is_fit = unit.text.isalpha() and (base != "m" or abs(exponent) == 1 or self._is_length_raised)
            unit = unit if is_fit else Unit(base)
            factor *= unit.factor**exponent
            symbols[unit.text] = exponent
        return Unit(spell(symbols), factor, dimension)
