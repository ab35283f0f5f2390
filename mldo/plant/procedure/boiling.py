"""Distillation from a vessel: one equilibrium stage, with a total condenser."""

from bisect import bisect_left

from mldo.case.nodes import place
from mldo.errors import Fault
from mldo.expr.tree import UNITY, Expr, Name, Num
from mldo.expr.unit_parser import parse_unit
from mldo.plant.chemistry.quantities import Quantities
from mldo.plant.procedure.draft import Draft, Presence, Step, usual_unit
from mldo.plant.procedure.feeding import VOLUME, drawing, has_own_flow, receive
from mldo.plant.procedure.heating import JACKET, jacket_of, known_values, strongest, supply, use_jacket
from mldo.plant.procedure.operations import Operation

_COLDEST, _HOTTEST = 150, 700  # K, of boiling points
_MOST_FLASHED = 0.5  # of the distillate's latent heat: what the cooling of the batch may supply
# The small changes that give the slopes of the vapour pressure: of temperature, share boiled off, and time.
_WARMER, _BOILED, _LATER = "0.001 K", 1e-6, "0.01 s"
_SETTLING = "30 s"  # within which the temperature is drawn back to the boiling point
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
    """No ideal mixture boils below its most volatile component."""
    vle, pressure = step.vessel.vle, step.details.get("pressure", ATMOSPHERE)
    pressures = known_values(step, pressure, "bar", "the pressure")
    jackets = known_values(step, jacket := jacket_of(step), "degC", "a temperature")
    if not (vle.volatile and jackets and pressures) or (vle.model == "nrtl" and vle.volatile[1:]):
        return
    points = {name: _boiling_point(step.vessel, name, min(pressures)) for name in vle.volatile}
    first, unit = min(points, key=points.__getitem__), step.unit_of(jacket, "K")
    if max(jackets) <= points[first] < _HOTTEST:
        boils = f"{first} boils at {unit.from_si(points[first]):.4g} {unit.text}"
        message = (
            f"nothing boils with a jacket of at most {unit.format(max(jackets))}: at this pressure, {boils}"
        )
        raise step.operation.error(message, None, f"Lower `pressure`, or raise `{JACKET}` ({place(jacket)}).")


def _boiling_point(vessel: Draft, component: str, pressure: float) -> float:
    """The coldest, if the data do not tell yet."""
    quantities = Quantities(vessel.constants, vessel.properties, {}, {})
    curve = vessel.vle.vapour_pressure(component, Name("#T"))

    def boils(hundredths: int) -> bool:
        found = quantities.value(curve, {"#T": hundredths / 100})
        return found is None or found >= pressure

    return bisect_left(range(100 * _HOTTEST), True, 100 * _COLDEST, key=boils) / 100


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
    taken_up = _stay_boiling(step)
    step.define("condenser_duty", f"{boil_up} * latent_heat")
    step.add("energy_balance", "vapour", "-condenser_duty")
    remedy = "Give its solvent `antoine` and `watson`, or take them from `mldo components`."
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
        _return_flash(step, taken_up)


def _stay_boiling(step: Step) -> str:
    """Gives the heat that the contents take up as their boiling point moves. The temperature is also drawn to
    that point (Baumgarte), or an error would last wherever it moves faster than the mesh can follow."""
    name, port, change = step.name, step.operation.top_up_port, "0" if step.details.get("reflux") else "-y[c]"
    if "top_up" in step.details:
        change += f" + {port}.fraction[c] * {VOLUME.of('y')} / {VOLUME.of(f'{port}.fraction')}"
    # What boiling does is taken per amount. Rounding would otherwise make the boil-up's equation noisy.
    warmer = _gain(step, "vle_warmer", "0", _WARMER)
    boiled = _gain(step, f"{name}_vle", f"{_BOILED} * held_amount * ({change})")
    rest = f"stays[c] * (mass_balance[c] - stripped[c]) - {name}.boil_up * ({change})"
    reacted = _gain(step, f"{name}_vle_rest", f"{_LATER} * ({rest})")
    kelvins = step.declare("vle_kelvins", f"{_WARMER} / {warmer}")  # for each e-fold of the pressure
    fall = f"{boiled} * {name}.boil_up / ({_BOILED} * held_amount) + {reacted} / ({_LATER})"
    drift = step.declare(f"{name}.boiling_point_rate", f"-{kelvins} * ({fall})")
    step.define("boiling_pressure", f"{name}.pressure")
    step.define(
        "heating_rate", f"{drift} + {kelvins} * log(boiling_pressure / vapour_pressure) / ({_SETTLING})"
    )
    taken_up = f"(heat_capacity + wall_heat_capacity) * {drift}"
    step.phase["equations"].append(step.expr(f"{taken_up} = jacket_heat + energy_balance"))
    return taken_up


def _gain(step: Step, name: str, more: str, warmer: str = "0 K") -> str:
    """In the logarithm of the vapour pressure, by a small change of the contents."""
    entry = {"liquid": f"n[c] + {more}", "temperature": f"temperature + {warmer}"}
    step.vessel.sections["equilibria"][name] = {key: step.expr(text) for key, text in entry.items()}
    return f"log({name}.vapour_pressure / vapour_pressure)"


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


def _return_flash(step: Step, taken_up: str) -> None:
    """A light solvent lowers the boiling point, and the heat which that frees boils off more, which calls for
    more of it. That would run away, so beyond a limit the vapour is returned as reflux."""
    latent = f"{step.name}.boil_up * latent_heat"
    surplus = f"(-{taken_up} - {_MOST_FLASHED} * {latent})"
    rounded = f"sqrt({surplus}^2 + (0.01 * {latent})^2 + (1 uW)^2)"
    step.define("condenser_duty", f"{latent} + ({surplus} + {rounded}) / 2")
