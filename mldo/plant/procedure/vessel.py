"""Writes a vessel's operations, in order, into its unit type."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mldo.case.merge import merge, without
from mldo.case.nodes import Entries, entries_at, place
from mldo.errors import CaseError, Fault, Faults
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Num, expecting, is_zero
from mldo.expr.unit_parser import parse_unit
from mldo.plant.audit.instructions import limits_of, with_values
from mldo.plant.chemistry.kinetics import Reaction
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance
from mldo.plant.layout import OperationLayout
from mldo.plant.money import currency
from mldo.plant.procedure.accounts import write_energy, write_reports
from mldo.plant.procedure.boiling import boil, come_to_boil, is_boiling
from mldo.plant.procedure.crystallizing import write_crystals
from mldo.plant.procedure.draft import Draft, Instruction, Presence, Step, formula
from mldo.plant.procedure.draining import transfer
from mldo.plant.procedure.feeding import feed
from mldo.plant.procedure.gases import feed_gas
from mldo.plant.procedure.heating import change_temperature, keep_temperature, temper
from mldo.plant.procedure.operations import FEEDS, VENT, Operation, is_isothermal
from mldo.plant.procedure.stoichiometry import releasable_heat, write_tallies
from mldo.plant.reactions import Contents
from mldo.plant.structure.equipment import Equipment
from mldo.plant.templates import outside

_CHANGES_TEMPERATURE = ("heat", "cool", "distil")
_WRITERS: dict[str, Callable[[Step], object]] = {"charge": feed, "dose": feed, "distil": boil}
_WRITERS |= {"heat": change_temperature, "cool": change_temperature, "hold": temper, "wait": temper}
_KELVIN = parse_unit("K")
_INDUCTION = Num(4 * 3600.0, parse_unit("h"))  # time enough for most batches to cool and nucleate
_LEFTOVER = Num(10.0, parse_unit("mol/m3"))  # about what a reaction leaves of a reagent


@dataclass(frozen=True)
class Vessel:
    """A procedure, written out for one structure."""

    unit: Equipment
    instructions: list[Instruction]
    presences: list[Presence]

    def described(self, instance: Instance, fragment: Fragment) -> list[OperationLayout]:
        return [
            OperationLayout(
                name=each.operation.name,
                kind=each.operation.kind,
                description=(text := each.operation.entry.get("description")) and str(text),
                phases=[instance.names.stages[phase] for phase in each.phases],
                texts=each.texts | _end_point(each.operation, instance),
                limits=limits_of(each.operation.entry, instance),
                settings={
                    str(key): {"value": fragment.report(instance.names.expr(expr), unit), "unit": unit.text}
                    for key, (expr, unit) in each.settings.items()
                },
            )
            for each in self.instructions
        ]

    def faults(self, zeros: set[str]) -> list[Fault]:
        """`zeros` are the plant's names that are zero for certain."""
        name = self.unit.name
        return [each.fault for each in self.presences if (f"{name}.{each.name}" in zeros) == each.is_wanted]


def _end_point(operation: Operation, instance: Instance) -> dict[str, str]:
    until = operation.entry.get("until")
    return {"until": with_values(until[0], instance)} if until else {}


def write_vessel(
    draft: Draft, operations: list[Operation], reactions: list[Reaction], contents: Contents
) -> Vessel:
    """`operations` are those that the structure carries out."""
    _write_in_order(draft, operations)
    _check_end(draft, operations)
    crystals = write_crystals(draft, reactions, contents)
    _restart(draft, ["n[c]", *crystals, *write_tallies(draft, reactions, contents.data)])
    _write_temperature(draft)
    _expect_leftovers(draft)
    _write_vent(draft)
    write_energy(draft)
    write_reports(draft, releasable_heat(draft, reactions))
    return Vessel(replace(draft.unit, model=_model(draft)), draft.instructions, draft.presences)


def _write_in_order(draft: Draft, operations: list[Operation]) -> None:
    """After a fault, those that follow are still checked, as long as it is clear what the vessel holds."""
    faults = Faults()
    for before, operation in zip([None, *operations], operations, strict=False):
        known = len(faults.found)
        with faults.gathering():
            _check_order(draft, operation)
            _write(draft, operation, before)
        if len(faults.found) > known:
            if operation.kind == "transfer" or draft.last is None or draft.last.operation is not operation:
                break
            draft.is_empty &= operation.kind not in FEEDS
    faults.check()


def _check_order(draft: Draft, operation: Operation) -> None:
    if draft.is_empty and operation.kind not in (*FEEDS, "clean", "wait"):
        remedy = "Put a `charge` before it" + (
            ", or let the transfer before send only a part." if draft.working else "."
        )
        raise operation.error(f"the vessel is empty, so there is nothing to {operation.kind}", None, remedy)
    if not draft.is_empty and operation.kind == "clean":
        raise operation.error(
            "the vessel still holds material", None, "Put a `transfer` of all of it before."
        )
    if is_isothermal(draft.entry) and operation.kind in _CHANGES_TEMPERATURE:
        remedy = f"Remove its `temperature` ({place(draft.entry['temperature'])}), or give {{bounds}}."
        raise operation.error("the temperature of the vessel is fixed", None, remedy)


def _check_end(draft: Draft, operations: list[Operation]) -> None:
    """A vessel without any outlet is the end of the line, like a flask in the laboratory."""
    if not draft.working:
        message = f"nothing is charged to '{draft.unit.name}'"
        raise CaseError.single(message, draft.unit.name.where, "Add a `charge` to its procedure.")
    if not draft.is_empty and (draft.sections["outlets"] or VENT in draft.entry):
        remedy = "End the procedure with a `transfer` of all the rest, to a sink if need be."
        raise operations[-1].error("the batch ends with material in the vessel", None, remedy)


def _write(draft: Draft, operation: Operation, before: Operation | None) -> None:
    instruction, entry, kind = Instruction(operation, []), operation.entry, operation.kind
    draft.instructions.append(instruction)
    if kind == "distil" and not is_boiling(before, operation):
        come_to_boil(start := _begin(draft, instruction, operation.start))
        draft.last = start
    step = _begin(draft, instruction, operation.name)
    try:
        _time(step)
        if step.name not in draft.working:
            _stand_empty(step)
        elif kind == "transfer":
            draft.is_empty = transfer(step)
        else:
            _WRITERS[kind](step)
            draft.is_empty = False
        if "gas" in entry:
            feed_gas(step)
    finally:
        draft.last = step


def _begin(draft: Draft, instruction: Instruction, name: str) -> Step:
    """What all phases have."""
    step, operation = Step(draft, instruction, name), instruction.operation
    step.phase["constraints"] += [
        _within(operation, each) for each in operation.entry.get("constraints") or ()
    ]
    if draft.is_empty and operation.kind not in FEEDS:
        return step
    if draft.is_empty and draft.working:
        draft.restarts[name] = None
    elif draft.last and draft.last.operation.kind == "transfer":
        draft.restarts[name] = draft.last.name
    draft.working.append(name)
    step.phase["equations"] += draft.unit.model["equations"]
    step.phase["terms"] |= {
        key: dict(terms) for key, terms in (operation.entry.get("terms") or {}).items() if terms
    }
    # Without a wall to remember it, an empty vessel has no temperature but that of what enters.
    is_new = draft.is_empty and "wall_heat_capacity" not in draft.entry and not is_isothermal(draft.entry)
    if is_new:
        step.phase["reset"]["temperature"] = step.expr(f"{name}.initial_temperature")
    keep_temperature(step, is_new)
    if operation.kind not in (*FEEDS, "transfer"):  # reaction may swell it
        step.phase["constraints"].append(
            formula("volume <= size", place(draft.entry.get("size")) or draft.unit.name.where)
        )
    return step


def _within(operation: Operation, statement: Expr) -> Expr:
    """A statement of the user's, so placed that messages about it name the operation."""
    if not isinstance(statement, Call):
        return statement
    is_chain = statement.op == "and"
    args = tuple(_within(operation, each) for each in statement.args) if is_chain else statement.args
    return Call(statement.op, args, operation.at(statement))


def _time(step: Step) -> None:
    duration, until, operation = step.entry.get("duration"), step.entry.get("until") or [], step.operation
    step.phase["until"] += [_within(operation, each) for each in until]
    if isinstance(duration, Expr) and until and operation.kind in ("hold", "wait", "distil"):
        duration = {"bounds": [ZERO, duration]}  # the longest that the end point may take
    elif duration is None and operation.kind == "wait":
        duration = {"bounds": [ZERO, None]}
    elif duration is None and operation.crystallizes and operation.kind == "hold" and not until:
        step.phase["expected_duration"] = _INDUCTION
    if isinstance(duration, dict):
        step.lasts(outside(duration) | {"where": operation.at(step.entry.get("duration"))})
    elif duration is not None:
        step.lasts(outside(duration))


def _stand_empty(step: Step) -> None:
    for key in step.entry:
        if key not in ("clean", "wait", "duration", "when", "constraints", "description", "until"):
            raise step.operation.error(f"`{key}` has no effect, as the vessel is empty", key, "Remove it.")
    if step.operation.kind == "clean":
        step.needs_time("Give it a `duration`.")
    if "cost" in step.details:
        cost, costs = (
            step.value("cost", step.details["cost"], currency(step.vessel.constants)),
            step.vessel.sections["costs"],
        )
        costs["cleaning"] = costs.get("cleaning", ZERO) + step.expr(cost)


def _restart(draft: Draft, amounts: list[str]) -> None:
    """After a transfer, the states count what is really there again."""
    where = draft.unit.name.where
    for phase, partial in draft.restarts.items():
        reset = draft.sections["phases"][phase]["reset"]
        reset |= {
            name: formula(f"final(remaining * {name}, {partial})", where) if partial else ZERO
            for name in amounts
        }
        reset["remaining"] = UNITY
    if not any(each.operation.kind == "transfer" for each in draft.instructions):
        draft.sections["states"]["remaining"] = None
        draft.sections["definitions"]["remaining"] = UNITY


def _write_temperature(draft: Draft) -> None:
    given, state = draft.entry.get("temperature"), {}
    if isinstance(given, Expr):
        state = {"initial": expecting(outside(given), _KELVIN, f"the temperature of {draft.unit.name}")}
    elif given is not None:
        for key in (key for key in given if key not in ("bounds", "unit", "description")):
            remedy = (
                "Give only `bounds`. To optimize a temperature, use `heat: {to: {bounds: ...}}` or a jacket."
            )
            raise CaseError.single(
                f"`{key}` has no effect: the energy balance sets the temperature", place(key), remedy
            )
        state = outside(given) | {"like": _KELVIN, "where": place(given)}
        bounds = [each for each in state.get("bounds") or () if each is not None]
        if bounds and "wall_heat_capacity" not in draft.entry:  # it means nothing until the first charge
            state["initial"] = bounds[0]
    draft.sections["states"]["temperature"] = state


def _expect_leftovers(draft: Draft) -> None:
    """A reagent that the first guess uses up upstream arrives as rounding noise, which must not become its
    scale here. A guess puts a floor under that."""
    is_downstream = any(unit.kind != "source" for each in draft.senders.values() for unit in each.open)
    if is_downstream and (size := draft.largest_size) is not None:
        draft.sections["states"]["n[c]"] = {"guess": _LEFTOVER * size}


def _write_vent(draft: Draft) -> None:
    where = draft.unit.name.where
    gases = [name for name, entry in draft.components.items() if entry.get("state") == "gas"]
    if VENT in draft.entry and not gases:
        remedy = "Remove it, or give a component `state: gas`."
        raise CaseError.single(
            "`vent` has no effect: no component is a gas", place(draft.entry[VENT]), remedy
        )
    if VENT in draft.entry:
        draft.sections["definitions"]["stripped[c]"] = formula("desorbing[c]", where)
        flows = {"flow[c]": formula("vented[c]", where), "temperature": formula("temperature", where)}
        draft.sections["outlets"][VENT] = flows | {"phase": draft.working[0], "phases": draft.working}
        return
    for name in gases:
        remedy = "Give it `vent`, with the name of a sink; or give the gas `henry`, if it dissolves."
        fault = Fault(f"the gas {name} cannot leave '{draft.unit.name}'", where, remedy)
        draft.presences.append(Presence(f"vented[{name}]", False, fault))


def _model(draft: Draft) -> Entries:
    """The type's own changes to phases and ports come on top of what the operations have written."""
    stated, sections = draft.unit.model, dict(draft.sections)
    phases = sections.pop("phases")
    for side in ("inlets", "outlets"):
        written, ports = sections.pop(side, {}), draft.unit.ports(side).items()
        kept = {
            name: port | written.get(name, {})
            for name, port in ports
            if name in written or "operation" not in port
        }
        stated = entries_at(
            stated.where, stated | {side: {n: p for n, p in kept.items() if p["phase"] in phases}}
        )
    changes = {name: change for name, change in stated["phases"].items() if name in phases}
    # Only the plant layer's own zero folds away, and takes with it the need for what it multiplies.
    zeros = {
        name: ZERO for name, expr in stated["definitions"].items() if isinstance(expr, Num) and is_zero(expr)
    }
    sections["definitions"] = zeros | sections["definitions"]
    base = without(stated, "equations", "procedure", "phases")
    model = merge(base, entries_at(stated.where, sections | {"phases": phases, "shown": draft.profiles}))
    return merge(model, entries_at(stated.where, {"phases": changes}))
