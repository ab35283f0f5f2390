"""Carries the sizes of crystals along with the streams, as moments: the sums of size^k over all crystals."""

from collections.abc import Iterable, Mapping
from typing import Any

from mldo.case.nodes import place
from mldo.errors import CaseError, Fault
from mldo.expr.indices import indexed
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Name, Num, missing, total
from mldo.expr.unit_parser import parse_unit
from mldo.plant.chemistry.components import of
from mldo.plant.fragment import Fragment
from mldo.plant.instance import Instance
from mldo.plant.streams import Stream

ORDERS = range(4)
_TRACE = Num(1e-12, parse_unit("mol"))  # against 0/0 where no solid has come yet
_TRACE_FLOW = Num(1e-15, parse_unit("mol/s"))


def moment(owner: str, order: int, solid: str) -> Name:
    return Name(f"{owner}.{indexed('moment', str(order), solid)}")


def specific_moment(order: int, solid: str) -> str:
    """What a unit's outlets carry for each amount of the solid. A type may define it."""
    return indexed("specific_moment", str(order), solid)


def solids_among(components: Mapping[Any, Any]) -> list[str]:
    return [str(name) for name, entry in components.items() if entry.get("state") == "solid"]


class CrystalSizes:
    def __init__(
        self, components: Mapping[Any, Any], instances: Mapping[str, Instance], fragment: Fragment
    ) -> None:
        self.components, self.instances, self.fragment = components, instances, fragment
        self.solids = solids_among(components)
        self._streams: list[Stream] = []
        self._open: list[tuple[Instance, str]] = []  # where the type does not tell the sizes

    def write_ports(self, streams: Iterable[Stream]) -> None:
        define, self._streams = self.fragment.define, list(streams)
        for name, unit in self.instances.items() if self.solids else ():
            for port in unit.unit.ports("inlets"):
                arriving = [each for each in self._streams if str(each.pipe.receiver) == f"{name}.{port}"]
                for c, order in ((c, order) for c in self.components for order in ORDERS):
                    flows = (self._flow(each, order, c) for each in arriving if c in self.solids)
                    define(moment(f"{name}.{port}", order, c).name, total(flows))
            for solid in self.solids:
                if unit.qualified(specific_moment(0, solid)) not in self.fragment.definitions:
                    self._open.append((unit, solid))
                    self._define(unit, solid, [UNITY] * 3)  # not zero, which is all that matters as yet
                if not unit.unit.ports("outlets"):
                    self._write_means(unit, solid)

    def _flow(self, stream: Stream, order: int, solid: str) -> Expr:
        if order == ORDERS[-1]:
            return stream.flow(solid) * of("molar_volume", solid) / of("shape_factor", solid)
        return stream.flow(solid) * Name(f"{stream.pipe.sender.unit}.{specific_moment(order, solid)}")

    def _define(self, unit: Instance, solid: str, values: Iterable[Expr]) -> None:
        for order, value in enumerate(values):
            self.fragment.define(unit.qualified(specific_moment(order, solid)), value)

    def _write_means(self, sink: Instance, solid: str) -> None:
        sums = [self._received(sink, (moment(port, k, solid) for port in _inlets(sink))) for k in ORDERS]
        for name, size in (("mean_size", sums[1] / sums[0]), ("sauter_size", sums[3] / sums[2])):
            self.fragment.definitions.setdefault(sink.qualified(indexed(name, solid)), size)

    def write_units(self, zeros: set[str]) -> None:
        """A unit passes on the sizes that it receives. Where a solid first appears, its size must be stated.
        `zeros` are the names that are zero for certain."""
        for unit, solid in self._open:
            ports = [port for port in _inlets(unit) if indexed(port, solid) not in zeros]
            self._define(unit, solid, self._of_stated_size(unit, solid))
            if not ports or "crystal_size" in unit.given:
                continue
            flows = [total(Name(indexed(port, solid)) for port in ports)]
            flows += [total(moment(port, order, solid) for port in ports) for order in ORDERS[:-1]]
            if unit.unit.kind == "batch":
                self._mix_in_turn(unit, solid, ports, flows)
            else:
                amount, *sums = (self._received(unit, [flow]) for flow in flows)
                trace = _TRACE_FLOW if unit.unit.kind == "passing" else _TRACE
                self._define(unit, solid, (each / (amount + trace) for each in sums))

    def _mix_in_turn(self, unit: Instance, solid: str, ports: list[str], flows: list[Expr]) -> None:
        """What leaves a batch unit is of what has come so far, and has not left. `flows` are those of the
        amount, and of each moment."""
        filling = {each.stage for each in self._streams if str(each.pipe.receiver) in ports}
        operations = unit.unit.procedure.operations if unit.unit.procedure else ()
        transfers = {each.name for each in operations if each.kind == "transfer"}
        held: list[Expr] = [ZERO] * len(flows)
        for stage in unit.stages:
            if stage.name in filling:
                held = [
                    n + Call("integral", (flow, Name(stage.name)))
                    for n, flow in zip(held, flows, strict=True)
                ]
            if held[0] is not ZERO:
                self.fragment.phases[stage.name]["definitions"] |= {
                    unit.qualified(specific_moment(order, solid)): each / (held[0] + _TRACE)
                    for order, each in enumerate(held[1:])
                }
            if stage.members[unit.name] in transfers:
                left = Call("final", (Name(unit.qualified("remaining")), Name(stage.name)))
                held = [each * left for each in held]

    def _received(self, unit: Instance, flows: Iterable[Expr]) -> Expr:
        if unit.unit.kind == "passing":
            return total(flows)
        return Call("integral", (total(flows), *(Name(stage.name) for stage in unit.stages)))

    def _of_stated_size(self, unit: Instance, solid: str) -> list[Expr]:
        """For a distribution that is symmetric about its mean."""
        mean: Expr = of("crystal_size", solid)
        if "crystal_size" in unit.given:
            mean = Name(unit.qualified("crystal_size"))
        elif self.components[solid].get("crystal_size") is None:
            remedy = f"Give {'the source or ' * (unit.unit.kind == 'source')}the component `crystal_size`."
            message = f"nothing says how large the crystals of {solid} from '{unit.name}' are"
            return [missing(Fault(message, unit.unit.name.where, remedy))] * 3
        deviation = Name(unit.qualified("size_deviation")) if "size_deviation" in unit.given else ZERO
        variance = deviation * deviation
        sums = UNITY, mean, mean * mean + variance, mean * (mean * mean + Num(3.0) * variance)
        count = of("molar_volume", solid) / of("shape_factor", solid) / sums[3]
        return [count * each for each in sums[:-1]]

    def check_sources(self) -> None:
        for unit in (unit for unit in self.instances.values() if unit.unit.kind == "source"):
            for key in (key for key in unit.unit.entry if key in ("crystal_size", "size_deviation")):
                if not set(unit.unit.contents) & set(self.solids):
                    message = f"`{key}` has no effect: '{unit.name}' holds no solid"
                    raise CaseError.single(message, place(key), "Give the component `state: solid`.")
                if isinstance(value := unit.unit.entry[key], Expr):
                    unit.constants.require_positive(value, f"`{key}`", or_zero=key == "size_deviation")


def _inlets(unit: Instance) -> list[str]:
    return [f"{unit.name}.{port}" for port in unit.unit.ports("inlets")]
