"""Batch counts, cycle times, the horizon, and what the campaign delivers."""

from collections.abc import Iterable, Mapping
from typing import Any

from mldo.case.constants import Constants
from mldo.case.nodes import Entries, place, without_nulls
from mldo.expr.tree import UNITY, ZERO, Call, Expr, Name, Num, call, expecting, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE
from mldo.plant.accounts.products import Product, has_demand, read_products, sinks_of
from mldo.plant.chemistry.components import of
from mldo.plant.fragment import Fragment
from mldo.plant.streams import Stream
from mldo.plant.structure.timeline import Timeline

HOUR, KILOGRAM = parse_unit("h"), parse_unit("kg")
_MOST_BATCHES = 10_000  # when the case gives no range
_LARGEST_COUNT = 10**9


def peak(exprs: Iterable[Expr]) -> Expr:
    """The largest of `exprs`, for where smaller is better: the solver sees a smooth upper limit."""
    distinct = list(dict.fromkeys(exprs))
    return distinct[0] if len(distinct) == 1 else call("greatest", *distinct)


class Campaign:
    def __init__(self, data: Entries, timeline: Timeline, constants: Constants, fragment: Fragment) -> None:
        self.constants = constants
        self.entry = without_nulls(data.get("campaign"))
        self.where = place(data.get("campaign"), data["plant"].where)
        self.timeline, self.sheet, self.fragment = timeline, timeline.sheet, fragment
        self.sections = self.sheet.sections()
        self.horizon = self._horizon()
        self.products: list[Product] = []  # read with the indicators
        self._counts = self._write_batch_counts()
        self.cycle_times = self._write_cycle_times()

    def batches(self, item: Any) -> Expr:
        """The number of batches of a unit, or of a tank's outlet."""
        return self._counts[self.sections[str(item)]]

    def _horizon(self) -> Expr | None:
        if (horizon := self.entry.get("horizon")) is None:
            return None
        self.constants.require_positive(horizon, "the horizon", or_zero=True)
        return expecting(horizon, HOUR, "the horizon")

    def _write_batch_counts(self) -> dict[int, Expr]:
        """The last section's count is `batches`; each earlier one is named after its first unit."""
        given = self.entry.get("batches", [UNITY, Num(_MOST_BATCHES)] if has_demand(self.entry) else UNITY)
        firsts: dict[int, str] = {}
        for stage in self.timeline.stages:
            for unit in (unit for unit, phase in stage.members.items() if phase):
                firsts.setdefault(self.sections[unit], unit)
        self.last_section = list(firsts)[-1]
        counts: dict[int, Expr] = {}
        for section, unit in firsts.items():
            name = "batches" if section == self.last_section else f"{unit}.batches"
            if isinstance(given, Expr):
                self._require_count(given, "the number of batches")
                counts[section] = expecting(given, ONE, "the number of batches")
            else:
                count = {"bounds": given, "integer": True, "like": ONE, "where": self.where}
                self.fragment.decisions[name] = count
                counts[section] = Name(name)
        return counts

    def _write_cycle_times(self) -> dict[int, Expr]:
        fragment = self.fragment
        # For each section: how long a batch holds up each part, and that time by the name a limit shows.
        turns: dict[int, dict[Expr, Expr]] = {section: {} for section in self._counts}
        for name, unit in self.sheet.units.items():
            busy = total(stage.duration for stage in self.timeline.stages_of(name))
            fragment.define(f"{name}.busy_time", busy)
            if f"{name}.batches" not in fragment.decisions:
                fragment.define(f"{name}.batches", self.batches(name))
            outlets = [pipe.sender for pipe in self.sheet.pipes if pipe.sender.unit == name]
            leaves_section = (self.sections[str(pipe)] != self.sections[name] for pipe in outlets)
            decoupled = unit.kind == "tank" and any(leaves_section)
            fragment.define(f"{name}.decoupled", UNITY if decoupled else ZERO)
            copies = self._write_copies(name, unit.entry.get("copies"))
            if unit.kind == "batch":
                turns[self.sections[name]].setdefault(busy / copies, Name(f"{name}.busy_time") / copies)
        for stage in self.timeline.stages:
            # A stage ties up its line, unless every unit in it has a turn that covers it.
            if not any(stage.members.values()):
                turns[self.sections[stage.name]].setdefault(stage.duration, stage.duration)
        if self.horizon:
            horizon = fragment.define("campaign.horizon", self.horizon)
            spans = [self._counts[section] * turn for section, own in turns.items() for turn in own.values()]
            fragment.constraints += [Call("<=", (span, horizon), horizon.where) for span in spans]
        return {section: peak(section_turns) for section, section_turns in turns.items()}

    def _require_count(self, count: Expr, label: str) -> None:
        if self.constants.covers(count):
            self.constants.count(count, label, _LARGEST_COUNT)
        else:
            self.fragment.constraints.append(call(">=", count, UNITY))

    def _write_copies(self, unit: str, given: Any) -> Expr:
        name = f"{unit}.copies"
        if isinstance(given, dict):
            self.fragment.decisions[name] = dict(given) | {"integer": not given.get("values"), "like": ONE}
            self.fragment.constraints.append(call(">=", Name(name, place(given)), UNITY))
            return Name(name)
        if given is not None:
            self._require_count(given, "the number of copies")
        self.fragment.define(name, UNITY if given is None else expecting(given, ONE, "the number of copies"))
        return UNITY if given is None else Name(name)

    def indicators(self, streams: list[Stream], components: Mapping[Any, Any]) -> dict[str, Expr]:
        last = self._counts[self.last_section]
        whole = peak(self._counts[section] * cycle for section, cycle in self.cycle_times.items())
        found = {"cycle_time": self.cycle_times[self.last_section], "campaign_time": whole}
        sinks = sinks_of(self.sheet.plant.units)
        self.products = products = read_products(self.entry, self.where, components, sinks, self.constants)
        if not products:
            return found
        delivered = [s for s in streams if any(s.pipe.receiver.unit in each.sinks for each in products)]
        written = [self._write_product(each, delivered) for each in products]
        amounts, masses, shortfalls = zip(*written, strict=True)
        production = total(masses)
        if "products" in self.entry:
            production = self.fragment.define("campaign.production", production)
        moles = total(s.batches * s.per_batch(s.rate("moles")) for s in delivered)
        found |= {"production": production, "batch_size": production / last}
        found["selectivity"] = total(amounts) / moles
        return found | ({"shortfall": total(filter(None, shortfalls))} if any(shortfalls) else {})

    def _write_product(self, product: Product, streams: list[Stream]) -> tuple[Expr, Expr, Expr | None]:
        """The amount and the mass that are delivered, and the shortfall if that is reported."""

        def define(quantity: str, expr: Expr) -> Name:
            return self.fragment.define(f"campaign.{product.named(quantity)}", expr)

        delivered = [stream for stream in streams if stream.pipe.receiver.unit in product.sinks]
        amounts = {c: total(s.batches * s.amount(c) for s in delivered) for c in product.components}
        production = define("production", total(n * of("molar_mass", c) for c, n in amounts.items()))
        shortfall = None
        if product.demand:
            demand = expecting(product.demand, KILOGRAM, product.label("the demand"))
            define("demand", demand)
            if product.shortfall_penalty is None:
                self.fragment.constraints.append(Call(">=", (production, demand), demand.where))
            if product.shortfall_penalty or product.name:
                shortfall = define("shortfall", peak([demand - production, ZERO]))
        return total(amounts.values()), production, shortfall
