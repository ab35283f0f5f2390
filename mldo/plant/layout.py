"""One structure of a plant as the result describes it, with blanks that a run fills in."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import ClassVar, Self, TypedDict

from mldo.errors import Where
from mldo.expr.tree import Expr
from mldo.expr.units import Unit


@dataclass(frozen=True)
class Reported:
    """Stands for the value of a hidden output."""

    output: str


class OperationLayout(TypedDict):
    name: str
    kind: str
    description: str | None
    phases: list[str]
    texts: dict[str, str]
    limits: list[str]
    settings: dict[str, dict[str, Reported | str]]


class UnitLayout(TypedDict, total=False):
    type: str
    kind: str
    task: str | None
    used: bool
    size: Reported
    phases: dict[str, str]  # from here on, only if it is used
    batches: Reported
    copies: Reported
    busy_time: Reported
    cycle_time: Reported
    settings: dict[str, dict[str, float | str | None]]  # the fixed ones of a batch unit
    limits: list[str]  # those that the case gives a batch unit
    end_points: dict[str, str]  # by phase
    procedure: list[OperationLayout]  # of a vessel


class ProductLayout(TypedDict):
    components: list[str]
    to: list[str]
    production: Reported
    demand: Reported | None
    shortfall: Reported | None
    revenue: Reported | None
    penalty: Reported | None


class ImpactLayout(TypedDict):
    unit: str
    total: Reported
    per_product: Reported
    parts: dict[str, dict[str, Reported]]  # by flow and component, and under `utilities` by utility


class EnvironmentLayout(TypedDict):
    product_mass: Reported
    input_mass: Reported
    waste_mass: Reported
    pmi: Reported
    e_factor: Reported
    consumed: dict[str, Reported]  # this and the next two: the mass of each component
    discharged: dict[str, Reported]
    recovered: dict[str, Reported]
    impacts: dict[str, ImpactLayout]


PipeLayout = dict[str, str | bool | list[str] | Reported | dict[str, Reported]]


@dataclass(frozen=True)
class Transfer:
    """What one pipe brings to a port of a unit, or takes from it."""

    port: str
    is_inlet: bool
    batches: Reported
    carried: dict[str, Reported]  # in a batch: the mass of each component, or its amount if it has no mass


@dataclass(frozen=True)
class Conversion:
    """The mass that a reaction with an empty side makes in one phase of a unit."""

    stated: Reported | None  # in the volume that the unit's equations name for it
    most: Reported | None  # in the unit's whole volume
    is_whole: bool  # whether nothing has left the unit yet


@dataclass(frozen=True)
class Balance:
    where: Where
    transfers: tuple[Transfer, ...]
    conversions: tuple[Conversion, ...]
    states: dict[str, str | None]  # the unit's, each with the component that it is for
    first_volume: Reported | None


@dataclass(frozen=True)
class HeatedPhase:
    """Each is the final value of a profile, which keeps all of that profile in the model."""

    temperature: Reported
    heat_capacity: Reported
    on_arrival: Reported | None  # the duty that brings what other vessels send to the unit's temperature


@dataclass(frozen=True)
class Heating:
    """The reactors whose temperature is a control, in a plant that pays for energy."""

    units: dict[str, list[HeatedPhase]]
    price: Reported
    sums: tuple[Reported, ...]  # the cost and the profit
    energy_unit: Unit
    money: Unit


@dataclass(frozen=True)
class ValidRange:
    quantity: str  # of an equilibrium: psat, latent_heat or gamma
    label: str
    components: tuple[str, ...]
    lower: float
    upper: float


@dataclass(frozen=True)
class Mixture:
    """The volatile components that are together in a unit. Its formulas take any amounts, at any T."""

    TEMPERATURE: ClassVar[str] = "#temperature"

    unit: str
    equilibria: dict[str, list[str]]  # by stage
    model: str | None  # None if the case leaves it to be taken as ideal
    pressure: float | None  # at which it boils, if that is fixed
    vapour_pressures: dict[str, Expr]
    activities: dict[str, Expr]
    ranges: list[ValidRange]

    @staticmethod
    def amount(component: str) -> str:
        return f"#amount of {component}"


@dataclass(frozen=True)
class Layout:
    units: dict[str, UnitLayout]
    pipes: list[PipeLayout]
    costs: dict[str, dict[str, Reported]]  # by term and unit
    starts: dict[str, Reported]  # of each phase, where phases overlap
    measures: dict[str, str]  # the units of money, time, size and mass
    products: list[str]
    by_product: dict[str, ProductLayout]  # empty unless the campaign has `products`
    environment: EnvironmentLayout | None  # if the case asks for it
    # The rest is for judging a design, and is not part of the result.
    production: Reported | None  # the mass of product over the campaign, if that names one
    fills: dict[str, Reported]  # by used batch unit with a size: what enters in one batch, over the size
    demand: Reported | None  # of the campaign's one `product`
    lumped_prices: dict[str, Reported]  # of its components, if all are sold at the price of the first
    mass_unit: Unit
    balances: dict[str, Balance]  # of the units whose equations are not wholly built in
    molar_masses: dict[str, Reported]  # this and the next, only with balances
    densities: dict[str, Reported]
    heating: Heating | None
    mixtures: tuple[Mixture, ...] = ()

    def within(self, outputs: Collection[str]) -> Self:
        """Without a production or a fill that is not among the `outputs` which can be computed."""
        production = self.production if self.production and self.production.output in outputs else None
        fills = {unit: fill for unit, fill in self.fills.items() if fill.output in outputs}
        return replace(self, production=production, fills=fills)
