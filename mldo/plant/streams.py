"""What flows through each open pipe, and what that adds up to at each port."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mldo.case.constants import Constants
from mldo.errors import CaseError
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Name, Num, call, expecting, names_in, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE
from mldo.plant.chemistry.components import of
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance
from mldo.plant.sources import mole_fractions
from mldo.plant.structure.equipment import Pipe, Port, has_steps
from mldo.plant.structure.flowsheet import Flowsheet
from mldo.plant.structure.timeline import Timeline
from mldo.plant.templates import stem

_BASES = {"flow": "molar_volume", "mass_flow": "molar_mass", "molar_flow": None}
_NO_FLOW = Num(1e-12, parse_unit("W/K"))


@dataclass(frozen=True)
class Stream:
    """A share of an outlet, whose quantities are definitions under `prefix` and zero outside `stages`."""

    pipe: Pipe
    prefix: str
    share: Expr
    stages: tuple[str, ...]
    batches: Expr
    is_share_steady: bool = True

    @property
    def stage(self) -> str:
        """Only a vent has more."""
        return self.stages[0]

    def flow(self, component: str) -> Expr:
        return self._part(Name(f"{self.prefix}[{component}]"))

    def rate(self, quantity: str) -> Expr:
        return self._part(Name(f"{self.prefix}.{quantity}"))

    def _part(self, whole: Expr) -> Expr:
        """A share that varies has a value only while the outlet is open, so its zero must come first."""
        return self.share * whole if self.is_share_steady else whole * self.share

    def amount(self, component: str) -> Expr:
        """In one batch. A steady share stays outside, so that all of an outlet's pipes use one integral."""
        if not self.is_share_steady:
            return self.per_batch(self.flow(component))
        return self.share * self.per_batch(Name(f"{self.prefix}[{component}]"))

    def per_batch(self, rate: Expr) -> Expr:
        return Call("integral", (rate, *map(Name, self.stages)))


class Piping:
    def __init__(
        self,
        timeline: Timeline,
        instances: Mapping[str, Instance],
        components: list[str],
        batches: Callable[[Any], Expr],
        constants: Constants,
        fragment: Fragment,
    ) -> None:
        self.sheet: Flowsheet = timeline.sheet
        self.timeline, self.instances, self.components = timeline, instances, components
        self.batches, self.constants, self.fragment = batches, constants, fragment
        self.streams: dict[Pipe, Stream] = {}
        for name, unit in self.sheet.units.items():
            for port, entry in unit.ports("outlets").items():
                if unit.kind != "source":
                    self._write_outlet(Port(name, str(port)), entry)
        from_sources = [pipe for pipe in self.sheet.pipes if pipe not in self.streams]
        for pipe in sorted(from_sources, key=lambda pipe: self._basis(pipe) is None):
            self._write_source(pipe)
        for port in dict.fromkeys(pipe.sender for pipe in from_sources):
            self._add_up_source(port)
        for name, unit in self.sheet.units.items():
            for port, entry in unit.ports("inlets").items():
                self._write_inlet(Port(name, str(port)), entry)
            if unit.kind == "tank" and unit.ports("inlets") and not unit.ports("outlets"):
                self._write_received(name, list(unit.ports("inlets")))

    def _write_received(self, sink: str, ports: list[str]) -> None:
        """Not in the type, where these names would hide any that the case has from the sink's constraints."""
        amounts = {c: total(Name(f"{sink}.{port}.total[{c}]") for port in ports) for c in self.components}
        masses = {c: amount * of("molar_mass", c) for c, amount in amounts.items()}
        found = {}
        for whole, share, parts in (("total_mass", "mass", masses), ("total_amount", "mole", amounts)):
            found[whole] = total(parts.values())
            found |= {f"{share}_fraction[{c}]": part / Name(f"{sink}.{whole}") for c, part in parts.items()}
        for name, expr in found.items():
            if stem(name) not in self.instances[sink].names.local:
                self.fragment.define(f"{sink}.{name}", expr)

    def _publish(
        self, prefix: str, stages: tuple[str, ...], flows: dict[str, Expr], given: dict[str, Expr | None]
    ) -> None:
        define = self.fragment.define
        open_only = {f"{prefix}[{component}]": flow for component, flow in flows.items()}
        open_only |= {f"{prefix}.{quantity}": expr for quantity, expr in given.items() if expr is not None}
        for name in open_only:
            define(name, ZERO)
        for stage in stages:
            self.fragment.phases[stage]["definitions"] |= open_only
        named = {component: Name(f"{prefix}[{component}]") for component in self.components}
        define(f"{prefix}.moles", total(named.values()))
        define(f"{prefix}.mass", total(flow * of("molar_mass", c) for c, flow in named.items()))
        capacity = total(flow * of("molar_mass", c) * of("cp", c) for c, flow in named.items())
        define(
            f"{prefix}.enthalpy", define(f"{prefix}.heat_capacity", capacity) * Name(f"{prefix}.temperature")
        )
        if given.get("volume") is None:
            define(f"{prefix}.volume", total(flow * of("molar_volume", c) for c, flow in named.items()))
        define(f"{prefix}.time", total(Call("duration", (Name(stage),)) for stage in stages))

    def _write_outlet(self, port: Port, entry: Mapping[str, Any]) -> None:
        instance, pipes = self.instances[port.unit], self.sheet.out_of(port)
        stages, names = self.timeline.stages_along(pipes[0]), instance.names
        molar = parse_unit("kmol/h")
        flows = {
            c: expecting(names.of_component(entry["flow[c]"], c), molar, "an outlet's flow")
            for c in self.components
        }
        temperature = names.value(entry.get("temperature")) or instance.absent("outlet temperature")
        self._publish(
            str(port), stages, flows, {"temperature": temperature, "volume": names.value(entry.get("volume"))}
        )
        batches = self.batches(port if instance.unit.kind == "tank" else port.unit)
        self.fragment.define(f"{port}.batches", batches)
        is_steady = all(self._is_steady(pipe.share) for pipe in pipes)
        shares, limits = self._shares(port, pipes, stages)
        self.fragment.constraints += limits if is_steady else []
        for stage in () if is_steady else stages:
            self.fragment.phases[stage]["constraints"] += limits
        for pipe, share in zip(pipes, shares, strict=True):
            self.streams[pipe] = Stream(pipe, str(port), share, stages, batches, is_steady)

    def _is_steady(self, share: Any) -> bool:
        if not isinstance(share, Expr):
            return not has_steps(share)
        decisions = self.sheet.plant.data.get("decisions") or ()
        return all(name in self.constants or name in decisions for name in names_in(share))

    def _shares(
        self, port: Port, pipes: list[Pipe], stages: tuple[str, ...]
    ) -> tuple[list[Expr], list[Expr]]:
        """And their limits. The last pipe without a share of its own takes what the others leave."""
        if len(pipes) == 1:
            return [UNITY], []
        rest = next((pipe for pipe in reversed(pipes) if pipe.share is None), None)
        owner = port.unit if self.sheet.is_main(port, "outlets") else str(port)
        shares: dict[Pipe, Expr] = {}
        limits: list[Expr] = []
        for pipe in (pipe for pipe in pipes if pipe is not rest):
            name = f"{owner}.share[{self._receiver_label(pipe)}]"
            if isinstance(pipe.share, Expr):
                shares[pipe] = self.fragment.define(name, expecting(pipe.share, ONE, "a share"))
                limits.append(call(">=", shares[pipe], ZERO))
                continue
            shares[pipe], entry = Name(name, pipe.where), dict(pipe.share or {})
            entry |= {"like": ONE, "where": pipe.where}
            if not entry.keys() & {"bounds", "values", "boolean"}:
                entry["bounds"] = [ZERO, UNITY]
            if has_steps(entry):
                for stage in stages:
                    self.fragment.phases[stage]["controls"][name] = entry | {
                        "owner": port.unit,
                        "role": "control",
                    }
            else:
                self.fragment.decisions[name] = entry
        taken = total(shares.values())
        if rest is None or len(pipes) > 2 or any(pipe.share is not None for pipe in pipes):
            limits.append(call("<=" if rest else "=", taken, UNITY))
        return [shares.get(pipe) or UNITY - taken for pipe in pipes], limits

    def _receiver_label(self, pipe: Pipe) -> str:
        receiver = pipe.receiver
        return receiver.unit if self.sheet.is_main(receiver, "inlets") else f"{receiver.unit}_{receiver.name}"

    def _basis(self, pipe: Pipe) -> str | None:
        source = self.instances[pipe.sender.unit]
        given = [key for key in _BASES if key in source.given]
        if len(given) > 1:
            raise CaseError.single(
                f"'{source.name}' has two flows", source.unit.name.where, "Keep one of them."
            )
        return next(iter(given), None)

    def _write_source(self, pipe: Pipe) -> None:
        source, receiver = self.instances[pipe.sender.unit], self.instances[pipe.receiver.unit]
        (stage,) = stages = self.timeline.stages_along(pipe)
        fractions = mole_fractions(source, self.fragment.definitions)
        alone = sum(other.sender == pipe.sender for other in self.sheet.plant.pipes) == 1
        prefix = str(pipe.sender) if alone else f"{source.name}.to_{self._receiver_label(pipe)}"
        if basis := self._basis(pipe):
            flow: Expr = Name(f"{source.name if alone else prefix}.{basis}")
            declared = (source.model.get("controls") or {}).get(basis) or {}
            declared = declared | {"steps": receiver.task.get("steps")}
            source.write_control(self.fragment.phases[stage], basis, str(flow), declared, owner=receiver.name)
        elif draw := receiver.unit.ports("inlets")[pipe.receiver.name].get("draw_moles"):
            basis, flow = "molar_flow", Name(receiver.qualified(draw), pipe.where)
            self._write_draw(pipe, fractions)
        else:
            basis, flow = "flow", self._drawn(pipe, receiver, stage)
        measure = _BASES[basis]
        moles = flow if measure is None else flow / total(x * of(measure, c) for c, x in fractions.items())
        flows = {c: fractions.get(c, ZERO) * moles for c in self.components}
        given = {
            "temperature": Name(f"{source.name}.temperature"),
            "volume": flow if basis == "flow" else None,
        }
        self._publish(prefix, stages, flows, given)
        self.streams[pipe] = Stream(pipe, prefix, UNITY, stages, self.batches(receiver.name))

    def _add_up_source(self, port: Port) -> None:
        """The outlet of a source with several pipes is all that they draw."""
        streams = [self.streams[pipe] for pipe in self.sheet.out_of(port)]
        if streams[0].prefix != str(port):
            for c in self.components:
                self.fragment.define(f"{port}[{c}]", total(stream.flow(c) for stream in streams))
            for quantity in ("volume", "mass", "moles"):
                self.fragment.define(f"{port}.{quantity}", total(stream.rate(quantity) for stream in streams))

    def _write_draw(self, pipe: Pipe, fractions: Mapping[str, Expr]) -> None:
        """What an operation needs to know to draw on a source: its composition, and what the others send."""
        others = [self.streams[other] for other in self.sheet.into(pipe.receiver) if other != pipe]
        for c in self.components:
            self.fragment.define(f"{pipe.receiver}.fraction[{c}]", fractions.get(c, ZERO))
            self.fragment.define(f"{pipe.receiver}.pushed[{c}]", total(stream.flow(c) for stream in others))

    def _initial_temperature(self, port: Port, streams: list[Stream]) -> Expr:
        """If it can be, from what is known before the phase; else a simulation has to run the batch twice."""
        sender = self.instances[streams[0].pipe.sender.unit]
        earlier = [stage.name for stage in sender.stages]
        if len(streams) == 1 and sender.unit.kind == "source":
            return Name(f"{sender.name}.temperature")
        if len(streams) == 1 and sender.unit.procedure and (index := earlier.index(streams[0].stage)):
            return Call("final", (Name(f"{sender.name}.temperature"), Name(earlier[index - 1])))
        return Call("initial", (Name(f"{port}.temperature"), Name(streams[0].stage)))

    def _drawn(self, pipe: Pipe, receiver: Instance, stage: str) -> Expr:
        """A source without a flow of its own makes up the flow that the inlet draws."""
        draw = receiver.unit.ports("inlets")[pipe.receiver.name].get("draw")
        others = [other for other in self.sheet.into(pipe.receiver) if other != pipe]
        if draw is None or any(other not in self.streams for other in others):
            remedy = f"Give '{pipe.sender.unit}' a `flow`, `molar_flow` or `mass_flow`."
            raise CaseError.single(f"nothing sets the flow into {pipe.receiver}", pipe.where, remedy)
        if receiver.is_unlimited(draw):  # or the quickest loading would have an infinite flow
            self.fragment.timings[stage].takes_time = True
        flow = Name(receiver.qualified(draw), pipe.where) - total(
            self.streams[p].rate("volume") for p in others
        )
        if others:
            self.fragment.phases[stage]["constraints"].append(call(">=", flow, ZERO))
        return flow

    def _write_inlet(self, port: Port, entry: Mapping[str, Any]) -> None:
        define = self.fragment.define
        streams = [self.streams[pipe] for pipe in self.sheet.into(port)]
        for c in self.components:
            define(f"{port}[{c}]", total(stream.flow(c) for stream in streams))
            define(f"{port}.total[{c}]", total(s.batches * s.amount(c) for s in streams))
        for quantity in ("volume", "mass", "moles", "heat_capacity", "enthalpy"):
            define(f"{port}.{quantity}", total(stream.rate(quantity) for stream in streams))
        fresh = [s for s in streams if self.sheet.units[s.pipe.sender.unit].kind != "batch"]
        for quantity in ("heat_capacity", "enthalpy"):
            define(f"{port}.fresh_{quantity}", total(stream.rate(quantity) for stream in fresh))
        mixed = Name(f"{port}.enthalpy") / (Name(f"{port}.heat_capacity") + _NO_FLOW)
        define(
            f"{port}.temperature", Name(f"{streams[0].prefix}.temperature") if len(streams) == 1 else mixed
        )
        define(
            f"{port}.time",
            total(Call("duration", (Name(s),)) for s in dict.fromkeys(n for s in streams for n in s.stages)),
        )
        if streams and "operation" in entry:
            define(f"{port}.initial_temperature", self._initial_temperature(port, streams))
        draws = any(
            self.sheet.units[s.pipe.sender.unit].kind == "source" and not self._basis(s.pipe) for s in streams
        )
        limit = self.instances[port.unit].given.get(entry.get("draw") or "")
        if streams and limit is not None and not draws:
            # Others set this flow; it must still be one that the unit can take.
            lower, upper = (None, limit) if isinstance(limit, Expr) else limit.get("bounds") or (None, None)
            self.fragment.phases[streams[0].stage]["constraints"] += [
                call(op, Name(f"{port}.volume"), bound)
                for op, bound in ((">=", lower), ("<=", upper))
                if bound is not None
            ]
