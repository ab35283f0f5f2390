"""What sets a vessel's temperature in an operation: its jacket, a ramp, a thermostat or nothing."""

from typing import Any

from mldo.case.nodes import Text, entries_at, place
from mldo.expr.tree import Expr
from mldo.expr.unit_parser import parse_unit
from mldo.plant.procedure.draft import Step, extremes_of, usual_unit
from mldo.plant.procedure.operations import is_isothermal, named_by

JACKET = "jacket_temperature"
_SAME = "0.01 K"  # a thermostat takes over within this; an equality would repeat that of the heating before
_ROUNDED = "1 W/m3 * size"  # the kink between heating and cooling, by far less than a stirrer puts in
# The band in which a controller takes over from the jacket. The solver would jam on a sharp corner, and this
# slows a heating by under 0.1 %, except near the corner itself.
_HANDOVER = "0.5 K"
_NEEDS_JACKET = "Give the vessel `heat_transfer` and `jacket_temperature`."


def thermal_mode(step: Step) -> str:
    """For the operations that leave it open."""
    entry, vessel = step.entry, step.vessel
    mode, is_kept = entry.get("thermal"), is_isothermal(entry) or is_isothermal(vessel.entry)
    if is_kept and mode not in (None, "isothermal"):
        remedy = "Remove one of them, or give `temperature` as {bounds}."
        raise step.operation.error(f"a fixed `temperature` contradicts `thermal: {mode}`", None, remedy)
    if mode or is_kept:
        return str(mode or "isothermal")
    if JACKET in entry:
        return "jacket"
    if step.operation.kind in ("dose", "hold"):
        return "jacket" if vessel.has_jacket else "isothermal"
    return "adiabatic"


def temper(step: Step, steps: Expr | None = None) -> None:
    """`steps` are those of the operation's feed, which the jacket follows."""
    mode = step.instruction.texts["thermal"] = thermal_mode(step)
    if mode == "jacket":
        use_jacket(step, steps=steps or step.vessel.task.get("steps"))
    elif mode == "isothermal":
        follow(step, "0")
    else:
        for key in (key for key in step.entry if key in (JACKET, "heating", "cooling")):
            remedy = "Remove it, or give the operation `thermal: jacket`."
            raise step.operation.error(f"`{key}` has no effect, as no heat is exchanged", key, remedy)


def keep_temperature(step: Step, is_first_fill: bool) -> None:
    """What the operation's own `temperature` asks for."""
    if isinstance(given := step.entry.get("temperature"), dict):
        step.limit("temperature", given, "K")
    elif given is not None:
        if step.operation.kind in ("heat", "cool", "distil"):
            remedy = "Remove it, or give {bounds}."
            raise step.operation.error("the temperature cannot be fixed while it is changed", given, remedy)
        wanted = step.value("temperature", given, "K", f"{step.name}.set_point")
        if is_first_fill:
            step.phase["reset"]["temperature"] = step.expr(wanted)
        else:
            step.require(f"final(temperature, {step.name}) <= {wanted} + {_SAME}", given)
            step.require(f"final(temperature, {step.name}) >= {wanted} - {_SAME}", given)


def jacket_of(step: Step) -> Any:
    """Its temperature: a value, the entry of a control, or None."""
    if JACKET in step.entry and not step.vessel.has_jacket:
        raise step.operation.error("the vessel has no jacket", step.entry[JACKET], "Give it `heat_transfer`.")
    own, shared = step.entry.get(JACKET), step.vessel.entry.get(JACKET)
    if isinstance(own, dict) and isinstance(shared, dict) and not own.keys() & {"bounds", "values"}:
        return entries_at(step.operation.at(own), shared | own)
    return shared if own is None else own


def use_jacket(step: Step, **defaults: Any) -> None:
    if (jacket := jacket_of(step)) is None or not step.vessel.has_jacket:
        raise step.operation.error("a jacket is needed", None, _NEEDS_JACKET)
    step.control(JACKET, jacket, "K", JACKET, firm=defaults.get("guess") is not None, **defaults)
    step.define("jacket_heat", f"conductance * ({JACKET} - temperature)")
    _count_heat(step)


def follow(step: Step, rate: str) -> None:
    """The temperature changes at `rate`, with whatever heat that takes."""
    step.define("heating_rate", rate)
    step.define("jacket_heat", "heating_rate * (heat_capacity + wall_heat_capacity) - energy_balance")
    supply(step)


def supply(step: Step) -> None:
    """The heat is given, so a jacket must be able to pass it."""
    _count_heat(step)
    if (jacket := jacket_of(step)) is not None and not (isinstance(jacket, dict) and jacket.get("bounds")):
        message = "the jacket has to follow the heat that is needed, so its temperature cannot be fixed"
        raise step.operation.error(message, None, f"Give `{JACKET}` as {{bounds: [lower, upper]}}.")
    if step.vessel.has_jacket:
        step.define(JACKET, "temperature + jacket_heat / conductance")
        step.vessel.profiles.setdefault(JACKET, usual_unit("K", step.vessel.constants))
        step.limit(JACKET, step.entry.get(JACKET) or {"bounds": (jacket or {}).get("bounds")}, "K")


def _count_heat(step: Step) -> None:
    step.define("exchanged", f"sqrt(heat_duty^2 + ({_ROUNDED})^2)")
    for way, example in (("heating", "steam"), ("cooling", "brine")):
        own = step.entry.get(way)
        utility = Text.at(own, step.operation.at(own)) if own else named_by(step.vessel.entry, way, example)
        if utility:
            step.instruction.texts[way] = str(utility)
        step.vessel.utilities[way, utility or ""].append(step.name)


def change_temperature(step: Step) -> None:
    """`heat` and `cool`."""
    operation, details, vessel = step.operation, step.details, step.vessel
    if "to" not in details:
        raise operation.error("there is no temperature to reach", details, "Add `to`, as in `to: 60 degC`.")
    if "rate" in details and "max_rate" in details:
        remedy = "Keep `rate` for a steady ramp, or `max_rate` for a limit."
        raise operation.error("it has both `rate` and `max_rate`", details["max_rate"], remedy)
    is_heating, jacket = operation.kind == "heat", jacket_of(step)
    sign, target = "" if is_heating else "-", step.value("to", details["to"], "K")
    _check_reach(step, jacket, is_heating)
    key = next((key for key in ("rate", "max_rate") if key in details), None)
    is_profile = isinstance(rate := details.get("rate"), dict) and ("steps" in rate or "shape" in rate)
    pace = key and (step.control if is_profile else step.value)(key, details[key], "K/min")
    step.instruction.texts["thermal"] = "jacket" if vessel.has_jacket and key != "rate" else "ramp"
    if key == "rate" or (pace and not vessel.has_jacket and "duration" not in step.entry):
        follow(step, f"{sign}{pace}")
    elif not vessel.has_jacket:
        start = vessel.before("temperature")
        follow(
            step, step.declare(f"{step.name}.ramp", f"({target} - {start}) / {step.divides_by_duration()}")
        )
        step.needs_time(f"Give it `duration`, `rate` or `max_rate`. Or: {_NEEDS_JACKET.lower()}")
        step.require(f"{target} {'>=' if is_heating else '<='} {start}", details["to"])
        if pace:
            step.require(f"{sign}{step.name}.ramp <= {pace}", details[key])
        return
    else:
        _drive(step, jacket, is_heating, pace)
    step.end(f"temperature {'>=' if is_heating else '<='} {target}", details["to"])


def _drive(step: Step, jacket: Any, is_heating: bool, max_rate: str | None) -> None:
    """With the jacket, whose first guess is the end of its range that surely gets there."""
    use_jacket(step, guess=strongest(jacket, is_heating), steps=step.vessel.task.get("steps"))
    if max_rate is None:
        return
    # A controller holds the jacket back wherever it would be too fast, as far as its range allows.
    sign, back, op = ("", "-", ">=") if is_heating else ("-", "+", "<=")
    ramp = f"{sign}{max_rate} * (heat_capacity + wall_heat_capacity) - energy_balance"
    needed = step.declare(f"{step.name}.duty_at_max_rate", ramp)
    full = f"conductance * ({JACKET} - temperature)"
    apart = f"sqrt(({full} - {needed})^2 + ({_HANDOVER} * conductance)^2)"
    step.define("jacket_heat", f"({full} + {needed} {back} {apart}) / 2")  # the weaker of the two
    if not isinstance(jacket, dict) or not jacket.get("bounds"):  # all it can do is shut
        step.require(f"{needed} {op} 0 kW", step.details["max_rate"])
    elif (far := strongest(jacket, not is_heating)) is not None:
        step.declare(f"{step.name}.jacket_at_max_rate", f"temperature + {needed} / conductance")
        bounds = [far, None] if is_heating else [None, far]
        step.limit(f"{step.name}.jacket_at_max_rate", {"bounds": bounds}, "K")


def strongest(jacket: Any, is_heating: bool) -> Expr | None:
    bounds = jacket.get("bounds") if isinstance(jacket, dict) else None
    return bounds[is_heating] if bounds else None


def known_values(step: Step, given: Any, like: str, label: str) -> list[float]:
    """A value itself, or the bounds or values of an open one; empty unless all are known."""
    constants, stated = step.vessel.constants, extremes_of(given)
    unit, known = given.get("unit") if isinstance(given, dict) else None, [each for each in stated if each]
    if len(known) < len(stated) or not all(map(constants.covers, known)):
        return []
    read = constants.in_unit if unit else constants.checked
    return [
        read(each, unit or parse_unit(like), f"{label} of {step.operation.where.operation}") for each in known
    ]


def _check_reach(step: Step, jacket: Any, is_heating: bool) -> None:
    """The mildest target must lie within the jacket's range."""
    sign = 1 if is_heating else -1
    targets, reached = (
        [sign * value for value in known_values(step, each, "degC", "a temperature")]
        for each in (step.details["to"], jacket)
    )
    if targets and reached and min(targets) >= max(reached):
        unit = step.unit_of(step.details["to"], "K")
        target, limit = (unit.format(sign * each) for each in (min(targets), max(reached)))
        message = (
            f"{target} cannot be reached with a jacket of {'at most' if is_heating else 'at least'} {limit}"
        )
        remedy = f"Change `to`, or widen `{JACKET}` ({place(jacket)})."
        raise step.operation.error(message, step.details["to"], remedy)
