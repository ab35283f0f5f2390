"""What a reader should know of a plant's batch, though it breaks no limit."""

from collections.abc import Iterator

import numpy as np

from mldo.expr.tree import Name
from mldo.expr.unit_parser import parse_unit
from mldo.model.model import TIME
from mldo.numerics.simulation.mass_balance import WATER, Readings
from mldo.numerics.simulation.run import Run
from mldo.numerics.symbolic.formulas import formula
from mldo.numerics.symbolic.kernels import Array
from mldo.plant.layout import HeatedPhase, Heating, Reported
from mldo.results.details import details
from mldo.results.file import ResultData
from mldo.results.mixture_notes import mixture_notes
from mldo.results.product_notes import product_notes

_NEARLY_EMPTY = 0.02  # of its size: no stirrer or jacket would reach so little
_EMPTY = 1e-3  # of its size: ten times the floor that the reactor keeps against 0/0
_LEAST_JUMP = 0.1  # K, of the fullest contents; smaller ones are the solver's noise
_INSTANT = 10.0  # s; no pump doses a batch so fast
_MANY_BATCHES = 100  # more than most campaigns have
_OVERRUN = 0.05  # of the horizon; a campaign of many batches exceeds it by less, and is planned with slack
_MOLECULE = 1e-9  # m; so small a crystal is none
_HORIZON = "campaign.horizon"


def plant_notes(run: Run, tolerance: float) -> list[str]:
    if run.model.layout is None or run.failure is not None:
        return []
    readings = Readings(run)
    fills = _fills(readings)
    notes = [
        *product_notes(readings, is_empty=max(fills.values(), default=1) < _EMPTY),
        *_nearly_empty(readings, fills),
        *_instant_doses(readings),
        *_skipped_phases(readings),
        *_no_crystals(readings),
        *_overrun(run),
        *mixture_notes(run),
    ]
    if heating := readings.layout.heating:
        notes += _free_heat(readings, heating, tolerance)
    return notes


def _fills(readings: Readings) -> dict[str, float]:
    fills = {}
    for unit, reported in readings.layout.fills.items():
        if (fill := readings.of(reported)) is not None and (size := readings.of_unit(unit, "size")):
            fills[unit] = max(fill, 0.0) + readings.charge(unit) / WATER / size
    return fills


def _nearly_empty(readings: Readings, fills: dict[str, float]) -> Iterator[str]:
    for unit, fill in fills.items():
        if not fill < _NEARLY_EMPTY:
            continue
        batches = readings.of_unit(unit, "batches")
        if batches > _MANY_BATCHES:
            cause = (
                f"The work is spread over {batches:.0f} batches, most likely because nothing charges for "
                "their number. Limit `campaign.batches`, price `costs.occupation.per_batch`, or state a"
            )
        elif max(fills.values()) < _NEARLY_EMPTY:
            cause = "Most likely a larger batch is not asked for, or does not pay. Check the demand, the "
            cause += "prices and the limits, or state a"
        else:
            cause = (
                "Most likely the unit is too large for its task, or not needed. Make it smaller, or state a"
            )
        percent = np.format_float_positional(100 * fill, precision=2, fractional=False, trim="-")
        yield f"{unit} is nearly empty: a batch fills {percent} % of its size. {cause} minimum volume."


def _overrun(run: Run) -> Iterator[str]:
    model = run.model
    if _HORIZON not in model.definitions or (plant := details(run).plant) is None:
        return
    unit, length = parse_unit(plant["measures"]["time"]), plant["campaign_length"]
    horizon = unit.from_si(float(run.sample(formula(model, [Name(_HORIZON)]))[0, 0]))
    cyclic = max(each["batches"] * each["cycle_time"] for each in _batch_units(plant)) if length else 0.0
    # Where even the cycles do not fit, that is a broken limit, and is reported as one.
    if length and length > (1 + _OVERRUN) * horizon and cyclic <= (1 + _OVERRUN) * horizon:
        yield (
            f"From the first filling to the last emptying, the campaign takes {_brief(length)} {unit.text}. "
            f"The horizon of {_brief(horizon)} {unit.text} limits only batches times cycle time. If all "
            f"must be done within it, shorten `campaign.horizon` by about {_brief(length - cyclic)} "
            f"{unit.text}."
        )


def _batch_units(plant: ResultData) -> list[ResultData]:
    return [unit for unit in plant["units"].values() if unit["used"] and unit["kind"] == "batch"]


def _instant_doses(readings: Readings) -> Iterator[str]:
    model, decisions = readings.run.model, readings.run.recipe.decisions
    free = {each.name: name for each in model.phases if (name := each.duration_variable)}
    for unit, entry in readings.layout.units.items():
        for dose in (each for each in entry.get("procedure", ()) if each["kind"] == "dose"):
            name, added = free.get(dose["phases"][0]), dose["settings"]["volume_added"]["value"]
            if name is None or model.decisions[name].lower == model.decisions[name].upper:
                continue
            volume = readings.of(added) if isinstance(added, Reported) else None
            if decisions[name] < _INSTANT and (volume or 0.0) > _EMPTY * readings.of_unit(unit, "size"):
                yield (
                    f"{unit}.{dose['name']} adds its feed within seconds, as nothing limits how fast it may. "
                    "Give it a `flow` with {bounds}, or a least `duration`."
                )


def _skipped_phases(readings: Readings) -> Iterator[str]:
    """A vessel's operations are meant to be skipped like this. A column's cut, say, is seldom."""
    run = readings.run
    free = {each.name: name for each in run.model.phases if (name := each.duration_variable)}
    for unit, entry in readings.layout.units.items():
        for phase, end_point in entry.get("end_points", {}).items():
            if (name := free.get(entry["phases"][phase])) and run.recipe.decisions[name] == 0:
                yield f"{unit}.{phase} takes no time, as its end point holds from the start: {end_point}."


def _no_crystals(readings: Readings) -> Iterator[str]:
    for unit, entry in readings.layout.units.items():
        lists = (
            each["texts"]["crystals"] for each in entry.get("procedure", ()) if "crystals" in each["texts"]
        )
        for solid in dict.fromkeys(name for each in lists for name in each.split(", ")):
            size = readings.of(Reported(f"{unit}.sauter_size[{solid}]"))
            if size is not None and size < _MOLECULE:
                yield f"No {solid} crystallizes in {unit}: its liquor is not supersaturated for long enough."


def _free_heat(readings: Readings, heating: Heating, tolerance: float) -> Iterator[str]:
    """Negligible heat costs less than the `tolerance` of both the campaign's cost and its profit."""
    price = readings.of(heating.price) or 0.0
    stake = min((abs(each) for each in map(readings.of, heating.sums) if each is not None), default=0.0)
    for unit, phases in heating.units.items():
        heats = _uncounted(readings, phases) * readings.of_unit(unit, "batches")
        if not abs(price) * heats.sum() > tolerance * stake:
            continue
        energies = " and ".join(
            f"{_brief(heating.energy_unit.from_si(heat))} {heating.energy_unit.text} of {kind}"
            for heat, kind in zip(heats.tolist(), ("heating", "cooling"), strict=True)
            if heat > tolerance * heats.sum()
        )
        worth = f"{_brief(heating.money.from_si(price * heats.sum()))} {heating.money.text}"
        yield (
            f"The temperature of {unit} is a control, and the heat that moves its contents from one "
            f"temperature to another is not counted: {energies} over the campaign, worth {worth}. To count "
            f"it, give {unit} a jacket with `heat_transfer` and `jacket_temperature`."
        )


def _brief(value: float) -> str:
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def _uncounted(readings: Readings, phases: list[HeatedPhase]) -> Array:
    """The heating and the cooling of one batch."""
    run, temperatures, capacities, heats = readings.run, [], [], []
    for phase in phases:
        temperature, capacity = _profile(run, phase.temperature), _profile(run, phase.heat_capacity)
        if temperature is None or capacity is None:
            continue
        temperatures.append(temperature[1])
        capacities.append(capacity[1])
        if duty := _profile(run, phase.on_arrival):
            heats.append(np.diff(duty[0]) * _midpoints(duty[1]))
    if not temperatures:
        return np.zeros(2)
    held = np.concatenate(capacities)
    steps = np.concatenate([np.diff(np.concatenate(temperatures)) * _midpoints(held), *heats])
    both = np.array([steps[steps > 0].sum(), -steps[steps < 0].sum()])
    return both if both.sum() > _LEAST_JUMP * held.max() else np.zeros(2)


def _midpoints(values: Array) -> Array:
    return (values[1:] + values[:-1]) / 2


def _profile(run: Run, final: Reported | None) -> tuple[Array, Array] | None:
    """The times and values, over its whole phase, of what an output takes the `final` value of."""
    model = run.model
    output = model.outputs.get(final.output) if final else None
    if output is None or not isinstance(output.expr, Name):
        return None
    functional = model.functionals[output.expr.name]
    index = functional.phases[0]
    values = run.sample(formula(model, [Name(TIME), *functional.exprs], model.phases[index]), index)
    return values[:, 0], values[:, 1]
