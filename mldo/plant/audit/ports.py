"""Refuses a pipe into a port whose flow the unit never reads."""

from collections.abc import Collection, Iterable, Mapping

from mldo.errors import Faults
from mldo.plant.instance import Instance
from mldo.plant.streams import Stream

_MATERIAL = ("[", ".moles", ".mass", ".volume")  # after the name of a port; its heat alone makes no balance


def check_inlets(
    unit: Instance,
    streams: Iterable[Stream],
    read: Mapping[str, set[str]],
    in_case: Collection[str],
    faults: Faults,
) -> None:
    """`read` are the names that the unit reads in each stage, and `in_case` those in the case's own
    statements. Any way in which the flow could count passes; the simulated batch shows whether it does."""
    equipment = unit.unit
    if not equipment.ports("outlets") and (equipment.kind == "tank" or not unit.model.get("states")):
        return  # it takes whatever it is sent
    anywhere = set(in_case).union(*read.values())
    for stream in (stream for stream in streams if stream.pipe.receiver.unit == unit.name):
        port = stream.pipe.receiver
        entry = equipment.ports("inlets")[port.name]
        flows = (*(f"{port}{part}" for part in _MATERIAL), f"{stream.pipe.sender.unit}.")
        while_open = {*read[stream.stage], *in_case}
        if not (
            any(name.startswith(flows) for name in while_open)
            or any(name.startswith(f"{port}.total[") for name in anywhere)
            or (entry.get("draw") and unit.qualified(entry["draw"]) in while_open)
        ):
            place = "the flows of its outlets"
            if equipment.kind == "batch":
                place = f"the equations of the phase '{entry['phase']}', in which the port is open"
            remedy = f"In the type '{equipment.entry['type']}', add {port.name}[c] to {place}."
            message = f"what flows into {port} enters no mass balance of {unit.name}"
            faults.add(message, stream.pipe.where, f"{remedy} Or pipe it elsewhere.")
