"""Density, heat capacity and viscosity of the liquid, at one temperature."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import thermo
from chemicals import dippr, elements, heat_capacity, miscdata, phase_change

from mldo.properties.pure.curves import CRC, PERRY, Curve, curves
from mldo.properties.records import ROOM_TEMPERATURE, Constant, Gap, Substance, distance, span

_DENSITY_METHODS = ("DIPPR_PERRY_8E", "HEOS_FIT", "VDI_PPDS", "CRC_INORG_L", "CRC_INORG_L_CONST")
_CP_METHODS = (
    *("HEOS_FIT", "ZABRANSKY_SPLINE_C", "ZABRANSKY_SPLINE", "ZABRANSKY_SPLINE_SAT"),
    *("POLING_CONST", "CRCSTD"),
)
_VISCOSITY_METHODS = (
    *("DIPPR_PERRY_8E", "REFPROP_FIT", "VDI_PPDS", "VISWANATH_NATARAJAN_3", "VISWANATH_NATARAJAN_2"),
)
# Beyond this many kelvin a value says little: the melt of a salt is no guide to its solution.
_FARTHEST_STAND_IN = 100.0
_DOUBTFUL_RATIO = 1.4  # of a listed cp to its estimate


def liquid_constants(substance: Substance, temperature: float) -> list[Constant | Gap]:
    if substance.is_supercritical(temperature):
        return [
            Gap(key, f"there is no liquid at {temperature:g} K") for key in ("density", "cp", "viscosity")
        ]
    mass = substance.molar_mass
    volumes = [*curves(thermo.VolumeLiquid, substance, _DENSITY_METHODS), *_listed_volume(substance)]
    capacities = [*_perry_cp(substance.cas), *curves(thermo.HeatCapacityLiquid, substance, _CP_METHODS)]
    viscosities = curves(thermo.ViscosityLiquid, substance, _VISCOSITY_METHODS)
    cp = _constant("cp", "kJ/(kg K)", capacities, temperature, lambda capacity: capacity / mass)
    return [
        _constant("density", "kg/m3", volumes, temperature, lambda volume: mass / volume / 1000),
        _checked_cp(cp, substance),
        _constant("viscosity", "mPa s", viscosities, temperature, lambda viscosity: viscosity * 1000),
    ]


def _constant(
    key: str, unit: str, found: Iterable[Curve], temperature: float, in_unit: Callable[[float], float]
) -> Constant | Gap:
    """From the first curve that covers the temperature; or else from the nearest, never extrapolated."""
    for curve in sorted(found, key=lambda curve: distance(temperature, curve.range)):
        low, high = curve.range
        used = min(max(temperature, low), high)
        if abs(used - temperature) > _FARTHEST_STAND_IN:
            return Gap(key, f"the nearest data are for {span(curve.range)}")
        value = in_unit(curve.at(used))
        if not 0 < value < math.inf:
            continue
        source = f"at {used:g} K; {curve.source}"
        caution = f"{key} is that at {used:g} K, since {temperature:g} K lies outside the range of the data"
        return Constant(key, value, unit, source, caution if used != temperature else "", curve.range)
    return Gap(key)


def _checked_cp(cp: Constant | Gap, substance: Substance) -> Constant | Gap:
    """The tables of single values hold gross errors, as for N-methyl-2-pyrrolidone and butylamine. The rule
    of Dadgostar and Shaw shows them up, in organic liquids without heavy atoms."""
    if isinstance(cp, Gap) or cp.range != (ROOM_TEMPERATURE, ROOM_TEMPERATURE):
        return cp
    atoms = elements.simple_formula_parser(substance.formula)
    if not {"C", "H"} <= atoms.keys() <= {"C", "H", "N", "O"}:
        return cp
    expected = heat_capacity.Dadgostar_Shaw(ROOM_TEMPERATURE, elements.similarity_variable(atoms)) / 1000
    if 1 / _DOUBTFUL_RATIO < cp.value / expected < _DOUBTFUL_RATIO:
        return cp
    doubt = f"cp is doubtful: its formula suggests about {expected:.2g} {cp.unit}"
    return replace(cp, caution="; ".join(filter(None, (doubt, cp.caution))))


def _perry_cp(cas: str) -> Iterator[Curve]:
    """`thermo` has no method for this table, which is in J/(kmol K) and comes in two forms."""
    source = f"{PERRY}, table 2-153"
    quartics, others = heat_capacity.Cp_data_Perry_Table_153_100, heat_capacity.Cp_data_Perry_Table_153_114
    if cas in quartics.index:
        row = quartics.loc[cas]
        quartic = [float(row[letter]) for letter in "ABCDE"]
        yield Curve(lambda t: dippr.EQ100(t, *quartic) / 1000, (float(row.Tmin), float(row.Tmax)), source)
    if cas in others.index and cas in phase_change.phase_change_data_Perrys2_150.index:
        row, critical = others.loc[cas], phase_change.phase_change_data_Perrys2_150.at[cas, "Tc"]
        terms = [float(critical), *(float(row[letter]) for letter in "ABCD")]
        yield Curve(lambda t: dippr.EQ114(t, *terms) / 1000, (float(row.Tmin), float(row.Tmax)), source)


def _listed_volume(substance: Substance) -> Iterator[Curve]:
    """The table gives no state or temperature, so it serves only for what is liquid in a room."""
    table, melting, boiling = miscdata.CRC_organic_data, substance.melting_point, substance.boiling_point
    if substance.cas not in table.index or melting is None or boiling is None:
        return
    density = float(table.at[substance.cas, "rho"])
    if melting < ROOM_TEMPERATURE < boiling and density > 0:
        source = f"{CRC}, at a temperature that the library omits, taken as that of a room"
        yield Curve(lambda _: substance.molar_mass / density / 1000, (ROOM_TEMPERATURE,) * 2, source)
