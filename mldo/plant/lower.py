"""One structure of a plant -> a case of the equation layer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from mldo.case.constants import Constants
from mldo.case.merge import SYMBOL_SECTIONS, merge, without
from mldo.case.nodes import Entries, entries_at, place, without_nulls
from mldo.errors import CaseError, Fault, Faults, suggest
from mldo.expr.tree import (
    ZERO,
    Call,
    Expr,
    Name,
    expecting,
    expressions_in,
    missing,
    names_in,
    total,
    walk,
)
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE, Unit
from mldo.plant.accounts.environment import write_environment
from mldo.plant.accounts.indicators import Indicators
from mldo.plant.audit.balances import balance_of, is_built_in
from mldo.plant.audit.demands import unmet
from mldo.plant.audit.heating import has_free_temperature, heated_phases
from mldo.plant.audit.instructions import end_points, fixed_settings, limits_of
from mldo.plant.audit.ports import check_inlets
from mldo.plant.audit.reading import names_read
from mldo.plant.campaign import HOUR, Campaign
from mldo.plant.chemistry import components as chemistry
from mldo.plant.costs import Costing
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance
from mldo.plant.layout import Balance, Heating, Layout, Mixture, PipeLayout, Reported, Transfer, UnitLayout
from mldo.plant.money import currency
from mldo.plant.reactions import reactions_of, write_reactions
from mldo.plant.separation.crystal_sizes import CrystalSizes
from mldo.plant.separation.equilibria import Equilibria
from mldo.plant.separation.vle import Vle
from mldo.plant.streams import Piping
from mldo.plant.structural_zeros import find_zeros, remove_zeros
from mldo.plant.structure.durations import write_duration
from mldo.plant.structure.equipment import Pipe
from mldo.plant.structure.flowsheet import Flowsheet
from mldo.plant.structure.sizes import VOLUME
from mldo.plant.structure.superstructure import Superstructure
from mldo.plant.structure.timeline import Timeline
from mldo.plant.templates import Namespace
from mldo.plant.unused_units import omit_absent

if TYPE_CHECKING:
    from mldo.plant.procedure.vessel import Vessel

_OWN_STATEMENTS = ("definitions", "outputs", "constraints", "objective")


@dataclass(frozen=True)
class Lowered:
    data: Entries
    layout: Layout
    phase_aliases: dict[str, str]


def lower_plant(
    plant: Superstructure, choices: Mapping[str, Any], holds: Callable[[Expr], bool], constants: Constants
) -> Lowered:
    return _Lowering(plant, choices, holds, constants).result()


class _Lowering:
    def __init__(
        self,
        plant: Superstructure,
        choices: Mapping[str, Any],
        holds: Callable[[Expr], bool],
        constants: Constants,
    ) -> None:
        self.plant, self.data, self.constants = plant, plant.data, constants
        self.sheet = sheet = Flowsheet(plant, choices, holds)
        vle = Vle(self.data, choices, constants)
        self.components = vle.components
        self.vessels: dict[str, Vessel] = {}
        if sheet.operations:
            from mldo.plant.procedure.lowering import write_vessels

            self.vessels = write_vessels(sheet, vle)
            sheet.units |= {name: vessel.unit for name, vessel in self.vessels.items()}
        self.timeline = timeline = Timeline(sheet)
        self.fragment = fragment = Fragment([stage.name for stage in timeline.stages])
        self.money = currency(constants)
        fragment.definitions |= chemistry.property_definitions(self.components, self.money, constants)
        names = [str(name) for name in self.components]
        self.campaign = Campaign(self.data, timeline, constants, fragment)
        self.costing = Costing(self.data, self.campaign, self.money, fragment)
        self.equilibria = Equilibria(vle, fragment)
        self.instances: dict[str, Instance] = {}
        self.taken: set[str] = set()
        faults = Faults()
        for name, unit in sheet.units.items():
            with faults.gathering():
                task = sheet.task_of.get(name)
                entry = task.entry if task else None
                instance = Instance(unit, entry, timeline.stages_of(name), names, constants)
                self.instances[name] = instance
                self._write_unit(instance)
        faults.check()
        self.piping = Piping(timeline, self.instances, names, self.campaign.batches, constants, fragment)
        self.crystal_sizes = CrystalSizes(self.components, self.instances, fragment)
        self.crystal_sizes.check_sources()
        self.crystal_sizes.write_ports(self.piping.streams.values())
        self.equilibria.write_bubble_points(self.data.get("definitions") or {})
        for stream in self.piping.streams.values():
            if (sender := self.instances[stream.pipe.sender.unit]).unit.kind == "source":
                self.costing.charge_feed(stream, sender, self.components)
        for name in plant.units:
            self._write_size(name, bool(choices.get(f"{name}.enlarged")))
        for stage in timeline.stages:
            with faults.gathering():
                write_duration(stage, sheet, self.campaign.horizon, self._shown(HOUR), fragment)
        faults.check()
        self.starts, ties = timeline.schedule()
        fragment.constraints += ties
        streams = list(self.piping.streams.values())
        self.indicators = Indicators(self.data, self.costing, streams, self.components)
        self.mass = self.indicators.mass
        self.redefined = self._redefined()
        self.environment = write_environment(
            self.data, choices, self.indicators, streams, names, self.redefined
        )

    def _write_unit(self, instance: Instance) -> None:
        instance.write(self.fragment)
        self.equilibria.write(instance)
        if instance.unit.kind != "source":
            self.taken |= write_reactions(instance, self.fragment, self.data, self.components)
        self.costing.charge_running(instance)

    def _write_size(self, name: str, enlarged: bool) -> None:
        unit = self.plant.units[name]
        sizing, used, size = self.plant.sizes.get(name), name in self.sheet.units, f"{name}.size"
        if not used:
            for count in ("batches", "copies", "busy_time"):
                self.fragment.definitions[f"{name}.{count}"] = ZERO
        if sizing is None:
            where = unit.name.where
            absent = Fault(f"the unit '{name}' has no size", where, "Give it `size`.")
            self.fragment.define(size, missing(absent))
            self.costing.charge_amortization(unit, used, used)
            return
        bought = sizing.is_bought(used, enlarged)
        if sizing.is_decision:
            decision = sizing.decision(bought, self.constants)
            self.fragment.decisions[size] = decision | {"where": place(sizing.given)}
        else:
            self.fragment.define(size, expecting(sizing.given, VOLUME, f"the size of {name}"))
        self.costing.charge_amortization(unit, used, bought)

    def _shown(self, like: Unit) -> Unit:
        return self.constants.written.preferred_to(like)

    def _layout(self, aliases: Mapping[str, str]) -> Layout:
        report, sheet = self.fragment.report, self.sheet
        money, time, volume = self._shown(parse_unit(self.money)), self._shown(HOUR), self._shown(VOLUME)
        units: dict[str, UnitLayout] = {}
        for name, unit in self.plant.units.items():
            task = next((task.name for task in self.plant.tasks.values() if name in task.units), None)
            units[name] = {"type": str(unit.entry["type"]), "kind": unit.kind, "task": task and str(task)}
            units[name] |= {"used": name in sheet.units, "size": report(Name(f"{name}.size"), volume)}
            if name in sheet.units:
                stages = self.timeline.stages_of(name)
                units[name] |= {
                    "phases": {stage.members[name] or stage.name: stage.name for stage in stages},
                    "batches": report(Name(f"{name}.batches"), ONE),
                    "copies": report(Name(f"{name}.copies"), ONE),
                    "busy_time": report(Name(f"{name}.busy_time"), time),
                    "cycle_time": report(self.campaign.cycle_times[self.campaign.sections[name]], time),
                }
            if name in sheet.units and unit.kind == "batch":
                instance = self.instances[name]
                units[name] |= {
                    "settings": fixed_settings(instance),
                    "limits": limits_of(unit.entry, instance),
                    "end_points": end_points(instance),
                }
            if name in self.vessels:
                units[name]["procedure"] = self.vessels[name].described(self.instances[name], self.fragment)
        pipes, carried = [], {}
        for pipe in dict.fromkeys([*self.plant.pipes, *sheet.pipes]):
            stream = self.piping.streams.get(pipe)
            entry: PipeLayout = {"from": pipe.sender.unit, "from_port": pipe.sender.name}
            entry |= {"to": pipe.receiver.unit, "to_port": pipe.receiver.name, "open": stream is not None}
            if stream is not None:
                amounts = {c: stream.amount(c) for c in self.piping.components}
                masses = {c: report(n * chemistry.of("molar_mass", c), self.mass) for c, n in amounts.items()}
                batches = report(stream.batches, ONE)
                entry |= {"phase": stream.stage, "batches": batches, "mass": masses}
                entry |= {"phases": list(stream.stages)} if stream.stages[1:] else {}
                weightless = [c for c in amounts if self.components[c].get("molar_mass") is None]
                carried[pipe] = batches, masses | {c: report(amounts[c]) for c in weightless}
            pipes.append(entry)
        costs = {
            term: {unit: report(cost, money) for unit, cost in by_unit.items()}
            for term, by_unit in self.fragment.costs.items()
        }
        starts = {name: report(start, time) for name, start in self.starts.items()}
        measures = {"money": money.text, "time": time.text, "size": volume.text, "mass": self.mass.text}
        made = self.fragment.definitions.get("campaign.production")
        production = None if made is None else report(Name("campaign.production"), self.mass)
        fills = {
            name: report(self._volume_into(name) / Name(f"{name}.size"), ONE)
            for name, unit in sheet.units.items()
            if unit.kind == "batch" and unit.ports("inlets") and name in self.plant.sizes
        }
        balances = self._balances(carried, aliases)
        weighed = self.piping.components if balances else []
        return Layout(
            units,
            pipes,
            costs,
            starts,
            measures,
            list(dict.fromkeys(c for each in self.campaign.products for c in each.components)),
            self.indicators.products(),
            self.environment,
            production,
            fills,
            demand=report(Name("campaign.demand")) if "demand" in self.campaign.entry else None,
            lumped_prices=self.indicators.lumped_prices(),
            mass_unit=self.mass,
            balances=balances,
            molar_masses={c: report(chemistry.of("molar_mass", c)) for c in weighed},
            densities={c: report(chemistry.of("density", c)) for c in weighed},
            heating=self._heating(money),
        )

    def _balances(
        self, carried: Mapping[Pipe, tuple[Reported, dict[str, Reported]]], aliases: Mapping[str, str]
    ) -> dict[str, Balance]:
        """Also refuses the inlets that can be seen to enter none."""
        data, redefined, faults, balances = self.data, self.redefined, Faults(), {}
        statements = expressions_in([data.get(key) for key in ("constraints", "equations", "phases")])
        in_case = {name for expr in statements for name in names_in(expr)}
        for name, unit in self.instances.items():
            if unit.unit.kind == "source" or is_built_in(unit, data, redefined, aliases):
                continue
            read = names_read(unit, self.fragment, data.get("definitions") or {})
            if not any(each.startswith(f"{name}.") for each in redefined):
                check_inlets(unit, self.piping.streams.values(), read, in_case, faults)
            if unit.unit.ports("outlets"):  # any other is the end of the line, like a sink
                transfers = [
                    Transfer(port.name, port is pipe.receiver, *carried[pipe])
                    for pipe in self.sheet.pipes
                    for port in (pipe.sender, pipe.receiver)
                    if port.unit == name
                ]
                reactions = reactions_of(unit, data, self.components)
                balances[name] = balance_of(unit, transfers, reactions, read, self.fragment)
        faults.check()
        return balances

    def _heating(self, money: Unit) -> Heating | None:
        if (price := self.costing.prices.get("energy")) is None:
            return None
        kinds, streams, units = self.sheet.units, self.piping.streams.items(), {}
        for name, unit in self.instances.items():
            if unit.unit.kind == "batch" and has_free_temperature(unit):
                received = [
                    s for p, s in streams if p.receiver.unit == name and kinds[p.sender.unit].kind == "batch"
                ]
                units[name] = heated_phases(unit, received, self.fragment)
        if not units:
            return None
        report, cost = self.fragment.report, Name("campaign.cost")
        sums = report(cost), report(Name("campaign.revenue") - cost)
        return Heating(units, report(price), sums, self.indicators.energy, money)

    def _volume_into(self, unit: str) -> Expr:
        """In one batch, from the amounts that the pipes report anyway."""
        streams = [stream for pipe, stream in self.piping.streams.items() if pipe.receiver.unit == unit]
        return total(
            stream.amount(c) * chemistry.of("molar_volume", c)
            for stream in streams
            for c in self.piping.components
        )

    def _is_known(self, name: str) -> bool:
        return name in self.constants or name in self.fragment.definitions or name in self.fragment.decisions

    def _redefined(self) -> set[str]:
        """The names to which the case's own equation layer gives a value or a rate."""
        holders = [self.data, *(phase or {} for phase in (self.data.get("phases") or {}).values())]
        names = {
            str(n) for holder in holders for key in (*SYMBOL_SECTIONS, "reset") for n in holder.get(key) or ()
        }
        return names | {
            str(node.args[0])
            for expr in expressions_in(
                [self.data.get(key) for key in (*_OWN_STATEMENTS, "equations", "phases")]
            )
            for node in walk(expr)
            if isinstance(node, Call) and node.op == "der"
        }

    def _narrow_to_what_flows(self) -> tuple[Mixture, ...]:
        """Removes what never reaches a unit, and writes the parts that depend on what does."""
        redefined = self.redefined
        self.equilibria.choose_rests(lambda: find_zeros(self.fragment, redefined))
        zeros = remove_zeros(self.fragment, self.vessels, redefined)
        faults = [fault for vessel in self.vessels.values() for fault in vessel.faults(zeros.always)]
        if faults := faults + [
            each for unit in self.instances.values() for each in unmet(unit, zeros.always)
        ]:
            raise CaseError(faults)
        self.crystal_sizes.write_units(zeros.always)
        return tuple(self.equilibria.write_activities(zeros))

    def result(self) -> Lowered:
        aliases = {
            f"{unit}.{phase}": stage.name
            for stage in self.timeline.stages
            for unit, phase in stage.members.items()
            if phase
        }
        layout = self._layout(aliases)
        own = without(self.data, "phases")
        if self.taken:
            own["definitions"] = without(own["definitions"], *self.taken)
        names = Namespace(self.piping.components)
        for key in ("definitions", "outputs"):
            own[key] = entries_at(own.where, names.entries(own.get(key)))
        own["constraints"] = names.statements(own.get("constraints"))
        own["objective"] = names.value(own.get("objective"))
        statements = entries_at(own.where, {key: own[key] for key in _OWN_STATEMENTS})
        omit_absent(statements, self.plant.units.keys() - self.sheet.units, self._is_known, self.fragment)
        own |= statements
        layout = replace(layout, mixtures=self._narrow_to_what_flows())
        merged = merge(
            entries_at(self.data.where, self.fragment.sections()), entries_at(own.where, without_nulls(own))
        )
        for name, phase in (self.data.get("phases") or {}).items():
            stage = aliases.get(name, name)
            if stage in self.fragment.phases:
                merged = merge(merged, entries_at(own.where, {"phases": {stage: names.section(phase or {})}}))
            elif name.partition(".")[0] not in self.plant.units or name.partition(".")[0] in self.sheet.units:
                raise CaseError.single(f"the plant has no phase '{name}'", name.where, suggest(name, aliases))
        merged["own_definitions"] = list(own["definitions"])
        return Lowered(merged, layout, aliases)
