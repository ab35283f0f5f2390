"""What it takes to find the heat that a reactor's `energy` leaves out where its temperature is a control."""

from collections.abc import Iterable

from mldo.case.nodes import Text
from mldo.expr.tree import Call, Expr, Name, total
from mldo.plant.chemistry.components import of
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance
from mldo.plant.layout import HeatedPhase, Reported
from mldo.plant.streams import Stream
from mldo.plant.structure.unit_types import unit_type


def has_free_temperature(unit: Instance) -> bool:
    """Whether its energy is that of the built-in reactor without a jacket."""
    stated = unit_type(Text.at("reactor", unit.unit.name.where), {})["definitions"]
    own = unit.model.get("definitions") or {}
    is_alike = all(own.get(name) == stated[name] for name in ("heat_duty", "energy"))
    return is_alike and "temperature" in (unit.model.get("controls") or ())


def heated_phases(unit: Instance, from_vessels: Iterable[Stream], fragment: Fragment) -> list[HeatedPhase]:
    """`from_vessels` are the streams that it receives straight from other batch units."""

    def profile(expr: Expr, stage: str) -> Reported:
        return fragment.report(Call("final", (expr, Name(stage))))

    temperature = Name(unit.qualified("temperature"))
    capacity = Name(unit.qualified("volume")) * total(
        Name(unit.qualified(f"concentration[{c}]")) * of("molar_mass", c) * of("cp", c)
        for c in unit.names.components
    )
    streams, phases = list(from_vessels), []
    for name in (stage.name for stage in unit.stages):
        arriving = [stream for stream in streams if stream.stage == name]
        duty = total(s.rate("heat_capacity") * temperature - s.rate("enthalpy") for s in arriving)
        on_arrival = profile(duty, name) if arriving else None
        phases.append(HeatedPhase(profile(temperature, name), profile(capacity, name), on_arrival))
    return phases
