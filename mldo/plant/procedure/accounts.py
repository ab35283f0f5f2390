"""What is counted over a vessel's whole procedure: its heat by utility, and the peaks for safety."""

from collections.abc import Iterable
from typing import Any

from mldo.errors import Where
from mldo.expr.tree import ZERO, Call, Expr, Name, is_zero
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import Unit
from mldo.plant.procedure.draft import Draft, formula, usual_unit


def write_energy(draft: Draft) -> None:
    where, definitions = draft.unit.name.where, draft.sections["definitions"]
    duties = {
        "heating": "(exchanged + heat_duty) / 2",
        "cooling": "(exchanged - heat_duty) / 2 + condenser_duty",
    }
    energies = {
        key: _over("integral", duties[key[0]], phases, where) for key, phases in draft.utilities.items()
    }
    phases = dict.fromkeys(phase for each in draft.utilities.values() for phase in each)
    definitions["energy"] = _over("integral", "exchanged + condenser_duty", phases, where) if phases else ZERO
    # What is priced has its kink rounded. What is only reported need not, and is zero where there is none.
    for name, duty in (("heat_added", "max(heat_duty, 0 kW)"), ("heat_removed", "cooling_duty")):
        definitions[name] = _over("integral", duty, phases, where) if phases else ZERO
        if phases:
            draft.sections["outputs"][name] = _output(Name(name), usual_unit("kWh", draft.constants))
    if any(utility for _, utility in energies):
        bought = draft.sections["utilities"]
        for (_, utility), energy in energies.items():
            bought[utility or "energy"] = bought.get(utility or "energy", ZERO) + energy


def write_reports(draft: Draft, heat_to_come: Expr) -> None:
    constants, profiles = draft.constants, draft.profiles
    draft.sections["definitions"]["releasable_heat"] = heat_to_come
    for name, entry in draft.components.items():
        profiles[f"{'mass' if entry.get('state') == 'solid' else 'concentration'}[{name}]"] = None
    peaks: dict[str, Unit] = {}
    if draft.utilities:
        profiles["heat_duty"] = peaks["cooling_duty"] = usual_unit("kW", constants)
    if not is_zero(heat_to_come):
        peaks |= {"accumulation": usual_unit("kWh", constants), "adiabatic_rise": parse_unit("K")}
        peaks["mtsr"] = usual_unit("K", constants)
    profiles |= peaks
    for name, unit in peaks.items():
        peak = _over("peak", name, draft.working, draft.unit.name.where)
        draft.sections["outputs"][f"peak_{name}"] = _output(
            draft.sections["definitions"].setdefault(f"peak_{name}", peak), unit
        )


def _over(op: str, text: str, phases: Iterable[str], where: Where) -> Expr:
    return Call(op, (formula(text, where), *(Name(phase, where) for phase in phases)), where)


def _output(value: Expr, unit: Unit) -> dict[str, Any]:
    return {"value": value, "unit": unit, "optional": True}
