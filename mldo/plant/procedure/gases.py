"""Gas feeds. The headspace holds nothing: a gas dissolves, or leaves by the vent."""

from mldo.plant.procedure.boiling import ATMOSPHERE
from mldo.plant.procedure.draft import Step
from mldo.plant.procedure.feeding import FLOWS, drawing, has_own_flow, one_of, receive
from mldo.plant.procedure.operations import VENT


def feed_gas(step: Step) -> None:
    operation, vessel, gas = step.operation, step.vessel, step.entry["gas"]
    port, senders = operation.gas_port, vessel.senders[operation.gas_port].open
    if len(senders) > 1 or senders[0].kind != "source" or has_own_flow(senders[0]):
        remedy = "Name a source that has no flow of its own, and give any flow here."
        raise operation.error("a gas comes from one source", gas.get("from"), remedy)
    source, steps = senders[0], vessel.task.get("steps")
    gases = [each for each in source.contents if (vessel.components.get(each) or {}).get("state") == "gas"]
    if not gases:
        raise operation.error(
            f"'{source.name}' holds no gas", gas.get("from"), "Give the component `state: gas`."
        )
    pressure = step.control(
        "pressure", gas.get("pressure", ATMOSPHERE), "bar", f"{port}.pressure", steps=steps
    )
    if key := one_of(step, gas, FLOWS):
        if VENT not in vessel.entry:
            remedy = "Give the vessel `vent`, with the name of a sink."
            raise operation.error("the gas that is blown through has nowhere to go", gas[key], remedy)
        flow = step.control(f"gas_{key}", gas[key], f"{FLOWS[key].unit}/h", f"{port}.{key}", steps=steps)
        receive(step, port, drawing(port, FLOWS[key], flow))
        _sparge(step, port, pressure)
    elif len(source.contents) > 1:
        remedy = "Give `molar_flow` or `mass_flow` to blow it through, or use a pure gas."
        raise operation.error("only a pure gas can be fed as it is taken up", gas.get("from"), remedy)
    else:
        receive(step, port, f"kLa * (henry[{gases[0]}] * {pressure} * liquid - n[{gases[0]}])")
        step.define("stripped[c]", "0")


def _sparge(step: Step, port: str, pressure: str) -> None:
    """The bubbles are well mixed, so they never give more than they bring. What is not absorbed is vented."""
    capacity = f"kLa * liquid * henry[c] * {pressure}"
    absorbed = f"({capacity} * {port}[c] - kLa * n[c] * {port}.moles) / ({port}.moles + {capacity})"
    step.define("stripped[c]", f"is_soluble_gas[c] * ({port}[c] - {absorbed})")
