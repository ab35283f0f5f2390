"""Distillation from a vessel: one equilibrium stage, with a total condenser."""

import math

from mldo.case.nodes import place
from mldo.errors import Fault
from mldo.expr.tree import UNITY, Expr, Num
from mldo.expr.unit_parser import parse_unit
from mldo.plant.procedure.draft import Presence, Step, usual_unit
from mldo.plant.procedure.feeding import VOLUME, drawing, has_own_flow, receive
from mldo.plant.procedure.heating import JACKET, jacket_of, known_values, strongest, supply, use_jacket
from mldo.plant.procedure.operations import Operation

_BAR, _LEAST_PRESSURE = 1e5, 1e-9  # Pa; the second stands for a bound of zero
ATMOSPHERE = Num(101325.0, parse_unit("atm"))


def is_boiling(before: Operation | None, operation: Operation) -> bool:
    """Whether the operation `before` leaves the contents at this one's boiling point."""
    if before is None or before.kind != "distil":
        return False
    first, second = (each.details.get("pressure", ATMOSPHERE) for each in (before, operation))
    return isinstance(first, Expr) and first == second


def come_to_boil(step: Step) -> None:
    """The jacket heats, or for a vacuum cools, the contents to their boiling point."""
    use_jacket(step, guess=strongest(jacket_of(step), is_heating=True))
    if not step.details.get("reflux"):  # which the heat of reaction alone may keep up
        _check_reach(step)
    # A steady jacket gets there once. A limit that says so would be degenerate where it takes no time.
    step.phase["is_monotonic"] = True
    for control in step.phase["controls"].values():
        control |= {"steps": UNITY, "shape": "constant"}
    step.end(f"vapour_pressure = {step.operation.name}.pressure", step.details.get("pressure"))


def _check_reach(step: Step) -> None:
    """No mixture boils below its most volatile component."""
    constants, pressure = step.vessel.constants, step.details.get("pressure", ATMOSPHERE)
    fits = {name: entry["antoine"] for name, entry in step.vessel.components.items() if entry.get("antoine")}
    pressures = known_values(step, pressure, "bar", "the pressure")
    jackets = known_values(step, jacket := jacket_of(step), "degC", "a temperature")
    if not (
        fits and jackets and pressures and all(constants.covers(n) for fit in fits.values() for n in fit)
    ):
        return
    numbers = {name: [constants.value(number) for number in fit] for name, fit in fits.items()}
    level = math.log10(max(min(pressures), _LEAST_PRESSURE) / _BAR)
    points = {name: b / (a - level) - c if a > level else math.inf for name, (a, b, c) in numbers.items()}
    first, unit = min(points, key=points.__getitem__), step.unit_of(jacket, "K")
    if max(jackets) <= points[first] < math.inf:
        boils = f"{first} boils at {unit.from_si(points[first]):.4g} {unit.text}"
        message = (
            f"nothing boils with a jacket of at most {unit.format(max(jackets))}: at this pressure, {boils}"
        )
        raise step.operation.error(message, None, f"Lower `pressure`, or raise `{JACKET}` ({place(jacket)}).")


def boil(step: Step) -> None:
    name, details, vessel, operation = step.name, step.details, step.vessel, step.operation
    step.value("pressure", details.get("pressure", ATMOSPHERE), "bar")
    step.instruction.texts["thermal"] = "jacket"
    boil_up, given = f"{name}.boil_up", details.get("boil_up")
    if isinstance(given, Expr):
        step.value("boil_up", given, "kmol/h")
        _unknown(step, f"{name}.duty", "kW")
        step.define("jacket_heat", f"{name}.duty")
        supply(step)
    else:
        _unknown(step, boil_up, "kmol/h")
        use_jacket(step, guess=strongest(jacket_of(step), is_heating=True), steps=vessel.task.get("steps"))
        step.require(f"{boil_up} >= 0 kmol/h")
        step.limit(boil_up, given or {}, "kmol/h")
    step.phase["equations"].append(step.expr("der(vapour_pressure) = 0"))
    step.define("condenser_duty", f"{boil_up} * latent_heat")
    step.add("energy_balance", "vapour", "-condenser_duty")
    remedy = "Give its solvent `antoine` and `watson`."
    vessel.presences.append(
        Presence("volatile_mass", True, Fault("nothing can boil", operation.where, remedy))
    )
    if details.get("reflux"):
        for key in (key for key in details if key in ("to", "top_up")):
            raise operation.error(
                f"at reflux nothing leaves, so `{key}` has no effect", key, "Remove one of them."
            )
        step.instruction.texts["reflux"] = "total"
        return
    vessel.sections["outlets"][name] = {
        "flow[c]": step.expr(f"{boil_up} * y[c]"),
        "temperature": step.expr("temperature"),
    }
    step.add("mass_balance[c]", "vapour", f"-{name}[c]")
    step.report("volume_sent", f"integral({name}.volume, {name})", usual_unit("m3", vessel.constants))
    if "top_up" in details:
        _top_up(step)


def _unknown(step: Step, name: str, like: str) -> None:
    unit = usual_unit(like, step.vessel.constants)
    step.vessel.sections["algebraics"][name] = {"unit": unit, "where": step.operation.where}


def _top_up(step: Step) -> None:
    port, senders = step.operation.top_up_port, step.vessel.senders[step.operation.top_up_port].open
    if len(senders) > 1 or senders[0].kind != "source" or has_own_flow(senders[0]):
        remedy = "Name a source that has no flow of its own."
        raise step.operation.error("the level sets the flow of `top_up`", step.details["top_up"], remedy)
    lost = f"{step.name}.volume - liquid * sum(stays[c] * formation[c] * molar_volume[c])"
    receive(step, port, drawing(port, VOLUME, lost))
    step.report(
        "volume_added", f"integral({port}.volume, {step.name})", usual_unit("m3", step.vessel.constants)
    )
