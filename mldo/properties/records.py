"""What has been found out about substances and pairs. Temperatures are in kelvin."""

from collections.abc import Callable
from dataclasses import dataclass

Range = tuple[float, float]
ATMOSPHERE = 101325.0  # Pa
ROOM_TEMPERATURE = 298.15


@dataclass(frozen=True)
class Substance:
    """A temperature is None unless it is listed from measurement."""

    cas: str
    name: str
    formula: str
    molar_mass: float  # kg/kmol
    melting_point: float | None
    boiling_point: float | None
    critical_temperature: float | None

    def __str__(self) -> str:
        return f"{self.name}, {self.formula}, CAS {self.cas}"

    def is_supercritical(self, temperature: float) -> bool:
        return self.critical_temperature is not None and temperature >= self.critical_temperature


@dataclass(frozen=True)
class Constant:
    key: str
    value: float
    unit: str
    source: str
    caution: str = ""
    range: Range | None = None
    digits: int = 5


@dataclass(frozen=True)
class Correlation:
    key: str
    coefficients: tuple[float, ...]
    units: tuple[str, ...]
    range: Range
    source: str
    caution: str = ""


@dataclass(frozen=True)
class Gap:
    """A key that the file leaves out."""

    key: str
    reason: str = "no measured data were found"
    caution: str = ""


Entry = Constant | Correlation | Gap


@dataclass(frozen=True)
class Volatility:
    correlation: Correlation
    pressure: Callable[[float], float]  # Pa


@dataclass(frozen=True)
class Component:
    name: str
    query: str
    substance: Substance
    entries: tuple[Entry, ...]
    volatility: Volatility | None
    cautions: tuple[str, ...]


@dataclass(frozen=True)
class Nrtl:
    """tau_12 = b[0] / T and tau_21 = b[1] / T."""

    b: tuple[float, float]
    alpha: float
    source: str
    range: Range | None = None
    is_estimate: bool = False


@dataclass(frozen=True)
class Pair:
    name: str
    parameters: Nrtl | None
    cautions: tuple[str, ...] = ()


def span(limits: Range) -> str:
    low, high = limits
    return f"{low:.5g} K" if low == high else f"{low:.5g} to {high:.5g} K"


def distance(temperature: float, limits: Range) -> float:
    """How far outside the limits a temperature lies."""
    return max(limits[0] - temperature, temperature - limits[1], 0.0)
