"""Charging and dosing: how much enters, and how fast."""

from dataclasses import dataclass
from typing import Any

from mldo.case.nodes import entries_at
from mldo.errors import Fault
from mldo.expr.tree import UNITY, ZERO, Expr
from mldo.expr.unit_parser import parse_unit
from mldo.plant.chemistry.components import require_component
from mldo.plant.procedure.draft import Presence, Step, extremes_of, usual_unit
from mldo.plant.procedure.heating import temper
from mldo.plant.procedure.operations import has_own_pace
from mldo.plant.structure.equipment import Equipment


@dataclass(frozen=True)
class Measure:
    """A way to tell how much: by volume, mass or moles, of a whole stream or of one component."""

    weight: str  # the factor on each component's amount
    unit: str
    flow: str  # the key of its rate
    component: str | None = None

    def of(self, amounts: str) -> str:
        if self.component:
            return f"({amounts}[{self.component}]{self.weight.replace('[c]', f'[{self.component}]')})"
        return f"sum({amounts}[c]{self.weight})"


VOLUME = Measure(" * molar_volume[c]", "m3", "flow")
MASS = Measure(" * molar_mass[c]", "kg", "mass_flow")
MOLES = Measure("", "kmol", "molar_flow")
FLOWS = {each.flow: each for each in (VOLUME, MASS, MOLES)}
_AMOUNTS = {"mass": MASS, "volume": VOLUME, "amount": MOLES, "equivalents": MOLES, "level": VOLUME}


def one_of(step: Step, table: dict[Any, Any], keys: Any) -> str | None:
    given = [key for key in table if key in keys]
    if len(given) > 1:
        raise step.operation.error(
            f"it has both `{given[0]}` and `{given[1]}`", given[1], "Keep one of them."
        )
    return next(iter(given), None)


def pace_of(step: Step) -> tuple[Measure, Any] | None:
    """The flow that an operation states, or failing any pace of its own, that of the vessel's pump."""
    if key := one_of(step, step.details, FLOWS):
        return FLOWS[key], step.details[key]
    pump = step.vessel.entry.get("flow")
    return None if pump is None or has_own_pace(step.operation) else (VOLUME, pump)


def is_decided(flow: Any) -> bool:
    """Whether it is one number, and not merely a range in which a mean flow may lie."""
    return isinstance(flow, Expr) or any(flow.get(key) for key in ("values", "step", "integer"))


def receive(step: Step, port: str, drawn: str | None) -> None:
    """Opens an inlet, through which a source sends the molar flow `drawn`."""
    step.vessel.sections["inlets"][port] = {"draw_moles": drawn and step.declare(f"{port}.drawn", drawn)}
    step.add("entering[c]", port, f"{port}[c]")
    step.add("energy_balance", port, f"{port}.enthalpy - {port}.heat_capacity * temperature")


def drawing(port: str, measure: Measure, flow: str) -> str:
    """The source makes up what the other senders leave of `flow`."""
    return f"({flow} - {measure.of(f'{port}.pushed')}) / {measure.of(f'{port}.fraction')}"


def has_own_flow(source: Equipment) -> bool:
    return any(key in source.entry for key in FLOWS)


def feed(step: Step) -> None:
    """`charge` and `dose`."""
    operation, details, name = step.operation, step.details, step.name
    senders = step.vessel.senders[name]
    key, pace = one_of(step, details, _AMOUNTS), pace_of(step)
    stated = pace[1] if pace and isinstance(pace[1], dict) else {}
    steps, shape = (stated.get(word) or details.get(word) for word in ("steps", "shape"))
    is_profile = steps not in (None, UNITY) or shape == "linear"
    for word, needs in (("of", ["equivalents"]), ("component", ["mass", "amount", "equivalents"])):
        if word in details and key not in needs:
            raise operation.error(f"`{word}` has no effect", details[word], f"Give `{'` or `'.join(needs)}`.")
    sources = [unit for unit in senders.open if unit.kind == "source"]
    drawn = [source for source in sources if not has_own_flow(source)]
    if len(drawn) > 1:
        remedy = "Use one operation for each, or one source of the mixture."
        raise operation.error("one operation cannot draw on two sources", details.get("from"), remedy)
    if (key or is_profile) and not drawn and (sources or not senders.may_have_source):
        _refuse_amount(step, key or "steps", sources)
    temper(step, steps)
    step.require("volume <= size")
    step.report("volume_added", f"integral({name}.volume, {name})", usual_unit("m3", step.vessel.constants))
    if not drawn:
        receive(step, name, None)
        # In a series, its duration was meant for the source, like its amount.
        step.phase["yields_time"] = senders.may_have_source and not sources
        if pace:
            limit_mean_flow(step, *pace)
        elif not step.entry.get("until"):
            step.needs_time("Give it, or the operation that sends to it, a `duration` or a `flow`.")
        return
    is_alone = len(senders.open) == 1
    if is_profile or key is None or (key == "level" and pace):
        flow = _by_flow(step, key, pace, drawn[0], steps=steps, shape=shape)
    else:
        flow = _by_amount(step, key, pace, drawn[0], is_alone)
    receive(step, name, flow)
    if not is_alone:
        step.require(f"{name}.drawn >= 0 kmol/h")


def _refuse_amount(step: Step, key: str, sources: list[Equipment]) -> None:
    value = step.details.get(key)
    if sources:
        remedy = f"Move the flow of '{sources[0].name}' into this operation."
        raise step.operation.error(
            f"'{sources[0].name}' has a flow of its own, so `{key}` cannot hold", value, remedy
        )
    remedy = "Remove it. To send a part, give the sender's `transfer` a `fraction`, `mass` or `volume`."
    raise step.operation.error(f"`{key}` has no effect: all that another unit sends is taken", value, remedy)


def _by_flow(
    step: Step, key: str | None, pace: tuple[Measure, Any] | None, source: Equipment, **shape: Any
) -> str:
    """The flow is given or optimized, and the operation ends when it has brought the amount."""
    name, amount = step.name, key and _amount(step, key, source)
    if pace is None and not amount:
        remedy = "Give it `mass`, `volume`, `amount`, `equivalents` or `level`; or a `flow`."
        raise step.operation.error("nothing says how much to add", step.details, remedy)
    if pace is None:
        assert key is not None
        pace = _AMOUNTS[key], entries_at(step.operation.where, {"bounds": [ZERO, None]})
    measure, flow = pace
    if isinstance(flow, Expr) and any(shape.values()):
        raise step.operation.error("a fixed flow has no steps", flow, "Give it as {bounds: [lower, upper]}.")
    control = step.control(measure.flow, flow, f"{measure.unit}/h", **shape)
    if amount and key == "level":
        step.end(f"volume >= {amount[1]}", step.details[key])
    elif amount:
        counted, wanted = amount
        step.vessel.sections["states"][f"{name}.added"] = {"initial": step.expr(f"0 {counted.unit}")}
        step.phase["equations"].append(step.expr(f"der({name}.added) = {counted.of(name)}"))
        step.end(f"{name}.added >= {wanted}", step.details[key])
    return drawing(name, measure, control)


def _by_amount(
    step: Step, key: str, pace: tuple[Measure, Any] | None, source: Equipment, is_alone: bool
) -> str:
    """The amount is spread evenly over the duration, so that even a first guess adds just that."""
    name, vessel = step.name, step.vessel
    measure, wanted = _amount(step, key, source)
    if pace and is_decided(pace[1]) and is_alone:
        by, flow = pace[0], fixed_flow(step, *pace)
        fractions = f"{name}.fraction"
        step.lasts(step.expr(f"{wanted} / {measure.of(fractions)} * {by.of(fractions)} / {flow}"))
        return drawing(name, by, flow)
    if pace:
        limit_mean_flow(step, *pace)
    elif step.operation.kind == "charge":
        step.needs_time(
            "Give it a `duration` or a `flow`, or give the vessel a `flow` for all its transfers."
        )
    if key != "level":
        return drawing(name, measure, f"{wanted} / {step.divides_by_duration()}")
    start = "0 m3" if vessel.is_empty else vessel.before("volume")
    if not vessel.is_empty:
        step.require(f"{wanted} >= {start}", step.details[key])
    swelling = "liquid * sum(stays[c] * formation[c] * molar_volume[c])"
    return drawing(name, measure, f"({wanted} - {start}) / {step.divides_by_duration()} - {swelling}")


def fixed_flow(step: Step, measure: Measure, flow: Any) -> str:
    """One from which the duration follows."""
    if "duration" in step.entry:
        remedy = "Remove one of them, or give the flow as {bounds}."
        raise step.operation.error(
            "the amount and the flow already set the duration", step.entry["duration"], remedy
        )
    for expr in filter(None, extremes_of(flow)):
        step.vessel.constants.require_positive(expr, f"the flow of {step.operation.where.operation}")
    return step.value(measure.flow, flow, f"{measure.unit}/h")


def limit_mean_flow(step: Step, measure: Measure, flow: Any) -> None:
    """A single value is the most that the line takes."""
    name, like = step.name, f"{measure.unit}/h"
    mean = f"integral({measure.of(name)}, {name}) / {step.divides_by_duration()}"
    step.report(measure.flow, step.declare(f"{name}.{measure.flow}", mean), step.unit_of(flow, like))
    entry = {"bounds": [None, flow]} if isinstance(flow, Expr) else dict(flow)
    if entry.get("steps") == UNITY:
        del entry["steps"]
    step.limit(f"{name}.{measure.flow}", entry, like)


def _amount(step: Step, key: str, source: Equipment) -> tuple[Measure, str]:
    """How the amount is measured, and its name. For a level, that is the volume to reach."""
    details, vessel, name = step.details, step.vessel, step.name
    measure, given = _AMOUNTS[key], details[key]
    if key == "level":
        if _is_plain(step, given):
            if isinstance(given, Expr) and vessel.constants.value(given) > 1:
                remedy = "Give a volume with its unit, or a share such as 80 %."
                raise step.operation.error("this level is more than the whole size", given, remedy)
            return measure, step.declare(f"{name}.final_volume", f"{step.value(key, given, '1')} * size")
        return measure, step.value(key, given, "m3")
    if key == "equivalents":
        if "of" not in details:
            raise step.operation.error("equivalents of what?", given, "Add `of`, as in `of: A`.")
        require_component(details["of"], vessel.components, details.where)
    component = details.get("component") or (_reagent(step, source) if key == "equivalents" else None)
    if component is not None:
        require_component(component, vessel.components, details.where)
        if component not in source.contents:
            remedy = f"Choose from: {', '.join(source.contents)}."
            raise step.operation.error(f"'{source.name}' holds no {component}", component, remedy)
        measure = Measure(measure.weight, measure.unit, measure.flow, str(component))
        step.instruction.texts["component"] = str(component)
    if key != "equivalents":
        return measure, step.value(key, given, measure.unit, f"{name}.amount")
    base, ratio = details["of"], step.value(key, given, "1")
    remedy = "Charge it first, or name another component."
    absent = Fault(f"the vessel holds no {base} to count equivalents of", step.operation.at(base), remedy)
    if vessel.is_empty:
        raise step.operation.error(absent.message, base, remedy)
    vessel.presences.append(Presence(f"n[{base}]", True, absent))
    step.instruction.texts["of"] = str(base)
    supplied = vessel.before(f"remaining * (charged[{base}] + formed[{base}])")
    return measure, step.declare(f"{name}.amount", f"{ratio} * {supplied}")


def _is_plain(step: Step, given: Any) -> bool:
    """Whether it is known to have no unit."""
    constants = step.vessel.constants
    known = [each for each in extremes_of(given) if each is not None and constants.covers(each)]
    measures = [measure for each in known if (measure := constants.measure(each))]
    has_unit = isinstance(given, dict) and (given.get("unit") or parse_unit("1")).dimension
    return bool(measures) and not has_unit and not any(each.unit.dimension for each in measures)


def _reagent(step: Step, source: Equipment) -> str:
    """The component of the feed whose equivalents are meant."""
    held = [each for each in source.contents if each != step.details["of"]]
    solutes = [each for each in held if each != str(source.entry.get("solvent"))]
    for candidates in (held, solutes, [each for each in solutes if each in step.vessel.reagents]):
        if len(candidates) == 1:
            return candidates[0]
    remedy = f"Add `component`, with one of: {', '.join(source.contents)}."
    raise step.operation.error(
        f"which part of '{source.name}' is the reagent?", step.details["equivalents"], remedy
    )
