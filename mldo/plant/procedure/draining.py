"""Transfers out of a vessel."""

from mldo.plant.procedure.draft import Step, usual_unit
from mldo.plant.procedure.feeding import (
    MASS,
    VOLUME,
    fixed_flow,
    is_decided,
    limit_mean_flow,
    one_of,
    pace_of,
)
from mldo.plant.procedure.heating import temper

_PARTS = ("fraction", "mass", "volume", "leave")


def transfer(step: Step) -> bool:
    """Gives whether it empties the vessel."""
    name, vessel = step.name, step.vessel
    key, pace = one_of(step, step.details, _PARTS), pace_of(step)
    fraction = _fraction(step, key) if key else "1"
    if pace and is_decided(pace[1]):
        held = vessel.before(pace[0].of("amount"))
        speed = f"{fixed_flow(step, *pace)} / {held}"
        step.lasts(step.expr(f"{fraction} * {held} / {name}.{pace[0].flow}"))
    else:
        speed = f"{fraction} / {step.divides_by_duration()}"
        if pace:
            limit_mean_flow(step, *pace)
        else:
            step.needs_time(
                "Give it a `duration` or a `flow`, or give the vessel a `flow` for all its transfers."
            )
    speed = step.declare(f"{name}.speed", speed)
    step.phase["equations"].append(step.expr(f"der(remaining) = -{speed}"))
    vessel.sections["outlets"][name] = {
        "flow[c]": step.expr(f"{speed} * n[c]"),
        "temperature": step.expr("temperature"),
    }
    step.report("volume_sent", f"integral({name}.volume, {name})", usual_unit("m3", vessel.constants))
    temper(step, None)
    return key is None or _is_all(step, key)


def _fraction(step: Step, key: str) -> str:
    name, given, before = step.name, step.details[key], step.vessel.before
    if key == "fraction":
        fraction, constants = step.value(key, given, "1"), step.vessel.constants
        if isinstance(given, dict) or not constants.covers(given):
            step.require(f"{fraction} <= 1", given)
        elif constants.value(given) > 1:
            raise step.operation.error(
                "more than all cannot be sent", given, "Give a fraction up to 1, or 100 %."
            )
        return fraction
    measure, held = (MASS, before("total_mass")) if key == "mass" else (VOLUME, before("volume"))
    part = step.value(key, given, measure.unit, f"{name}.{'leave' if key == 'leave' else 'amount'}")
    step.require(f"{part} <= {held}", given)
    return step.declare(f"{name}.fraction", f"{'1 - ' * (key == 'leave')}{part} / {held}")


def _is_all(step: Step, key: str) -> bool:
    given, constants = step.details[key], step.vessel.constants
    is_known = not isinstance(given, dict) and constants.covers(given)
    return is_known and constants.value(given) == {"fraction": 1, "leave": 0}.get(key)
