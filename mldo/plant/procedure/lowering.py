"""The vessels of one structure, written out before its time line is made."""

from mldo.errors import Faults
from mldo.plant.instance import Instance
from mldo.plant.procedure.draft import Draft, Senders
from mldo.plant.procedure.vessel import Vessel, write_vessel
from mldo.plant.reactions import Contents, reactions_of
from mldo.plant.separation.vle import Vle
from mldo.plant.structure.equipment import Port
from mldo.plant.structure.flowsheet import Flowsheet


def write_vessels(sheet: Flowsheet, vle: Vle) -> dict[str, Vessel]:
    components, constants = vle.components, vle.constants
    faults, vessels, data = Faults(), {}, sheet.plant.data
    for name, operations in sheet.operations.items():
        unit, task = sheet.units[name], sheet.task_of.get(name)
        with faults.gathering():
            outline = Instance(unit, task.entry if task else None, [], list(map(str, components)), constants)
            reactions = reactions_of(outline, data, components)
            reagents = {each for reaction in reactions for each in reaction.reactants}
            senders = {str(port): _senders(sheet, Port(name, str(port))) for port in unit.ports("inlets")}
            draft = Draft(unit, outline.task, senders, reagents, vle)
            vessels[name] = write_vessel(draft, operations, reactions, Contents(outline, data, components))
    faults.check()
    return vessels


def _senders(sheet: Flowsheet, port: Port) -> Senders:
    possible = (sheet.plant.units[pipe.sender.unit] for pipe in sheet.plant.pipes if pipe.receiver == port)
    open_now = [sheet.units[pipe.sender.unit] for pipe in sheet.into(port)]
    return Senders(open_now, any(unit.kind == "source" for unit in possible))
