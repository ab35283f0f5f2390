"""The user's categories of impact: their factors, checked, and their units."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, place, without_nulls
from mldo.errors import CaseError, Faults, suggest
from mldo.expr.tree import Expr, expecting
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import Unit
from mldo.plant.campaign import KILOGRAM
from mldo.plant.chemistry.components import require_component, slots

FLOWS = ("consumed", "discharged", "recovered")
_KWH = parse_unit("kWh")


@dataclass(frozen=True)
class Impact:
    unit: Unit
    factors: dict[str, dict[str, Expr]]  # for each of FLOWS by component, and for `utilities` by utility


def read_impacts(
    data: Entries, choices: Mapping[str, Any], utilities: Collection[str], mass: Unit, constants: Constants
) -> dict[Any, Impact]:
    """Energy without a utility is the utility `energy`."""
    faults, impacts, filled = Faults(), {}, slots(data)
    for name, entry in without_nulls((data.get("environment") or {}).get("impacts")).items():
        with faults.gathering():
            tables = {key: without_nulls(entry.get(key)) for key in (*FLOWS, "utilities")}
            for component in (component for flow in FLOWS for component in tables[flow]):
                require_component(component, [*(data.get("components") or ()), *filled], entry.where)
            for utility in (utility for utility in tables["utilities"] if utility not in utilities):
                remedy = suggest(utility, utilities, "Give it a price under `costs.utilities`.")
                raise CaseError.single(f"unknown utility '{utility}'", place(utility), remedy)
            tables["utilities"] |= without_nulls({"energy": entry.get("energy")})
            if not any(tables.values()):
                remedy = "Give `consumed`, `discharged`, `utilities` or `energy`."
                raise CaseError.single(f"the impact '{name}' has no factors", place(name), remedy)
            if tables["recovered"] and not data["environment"].get("recovered"):
                message = f"`recovered` of {name} has no effect: no sink recovers anything"
                remedy = "List the sinks under `environment.recovered`."
                raise CaseError.single(message, place(entry["recovered"]), remedy)
            unit = entry.get("unit") or _implied_unit(tables, mass, constants)
            factors = {
                key: {str(of): _factor(name, of, x, unit, _basis(key), constants) for of, x in table.items()}
                for key, table in tables.items()
            }
            impacts[name] = Impact(unit, factors | {f: _carried(factors[f], filled, choices) for f in FLOWS})
    faults.check()
    return impacts


def _basis(table: str) -> Unit:
    return KILOGRAM if table in FLOWS else _KWH


def _implied_unit(tables: Mapping[str, Mapping[Any, Expr]], mass: Unit, constants: Constants) -> Unit:
    """By the first factor that tells: MJ/kg gives MJ, and a plain number a mass."""
    for key, factor in ((key, factor) for key, table in tables.items() for factor in table.values()):
        if constants.covers(factor) and (measure := constants.measure(factor)):
            dimension = measure.unit.times(_basis(key)).dimension
            if dimension == mass.dimension or not (measure.unit.dimension or key in FLOWS):
                return mass
            above = measure.unit.text.partition("/")[0]
            if above.isalnum() and (written := parse_unit(above)).dimension == dimension:
                return written
            return constants.written.choose(dimension)
    return mass


def _factor(impact: str, of: str, factor: Expr, unit: Unit, basis: Unit, constants: Constants) -> Expr:
    wanted, label = unit.times(basis, -1), f"the {impact} factor of {of}"
    measure = constants.measure(factor) if constants.covers(factor) else None
    if measure and measure.unit.dimension != wanted.dimension:
        example = f"{unit.text or 1}/{basis.text}"
        message = f"{label} has {constants.describe(measure.unit)}, but must have a unit like {example}"
        remedy = "Give each factor of an impact as the same quantity, per mass or per energy."
        raise CaseError.single(message, factor.where, remedy)
    return expecting(factor, wanted, label)


def _carried(
    factors: Mapping[str, Expr], filled: Mapping[Any, list[Any]], choices: Mapping[str, Any]
) -> dict[str, Expr]:
    """A slot takes the factor of the chemical that fills it, and failing that its own."""
    options = {option for candidates in filled.values() for option in candidates}
    chosen = {str(slot): factors[choices[slot]] for slot in filled if choices[slot] in factors}
    return {name: factor for name, factor in factors.items() if name not in options} | chosen
