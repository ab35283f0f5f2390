"""When each batch of a campaign runs, from the `plant` and the `phases` of a result."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from mldo.expr.unit_parser import parse_unit

# Only so many first and last batches are tested for a wait. A wait between them adds about a cycle at most,
# since the buffer's supply is steady but for rounding to whole batches.
_END_BATCHES = 5000


@dataclass(eq=False)
class Train:
    """Phases that follow each other without a buffer, and so repeat as one."""

    phases: list[str]
    batches: int = 1
    cycle: float = 0.0
    supplies: list[tuple["Train", float]] = field(default_factory=list)  # each sender, and the least lag
    # The batches that have to wait for a buffer, and the whole wait up to each.
    waiting: list[int] = field(default_factory=lambda: [0])
    waits: list[float] = field(default_factory=lambda: [0.0])

    def delay(self, batch: int) -> float:
        """How much later than in the recipe a batch runs; the first is batch 0."""
        return self.waits[bisect_right(self.waiting, batch) - 1] + batch * self.cycle

    def settle(self, first_start: float) -> None:
        """A batch starts as early as it can, but only once each buffer has been sent enough for it."""
        self.waits[0], count = -first_start, self.batches
        ends = (*range(min(count, _END_BATCHES)), *range(max(count - _END_BATCHES, _END_BATCHES), count))
        for batch in ends if self.supplies else ():
            ready = max(
                sender.delay(((batch + 1) * sender.batches - 1) // count) + lag
                for sender, lag in self.supplies
            )
            if (wait := ready - batch * self.cycle) > self.waits[-1]:
                self.waiting.append(batch)
                self.waits.append(wait)


class Schedule:
    """Times are in the plant's measure of time, and count from the start of the first phase."""

    def __init__(self, plant: Mapping[str, Any], phases: Sequence[Mapping[str, Any]], time_unit: str) -> None:
        scale = parse_unit(time_unit).factor / parse_unit(plant["measures"]["time"]).factor
        self.starts = {phase["name"]: scale * phase["start"] for phase in phases}
        self.durations = {phase["name"]: scale * phase["duration"] for phase in phases}
        self._units = {name: unit for name, unit in plant["units"].items() if unit["used"]}
        self._pipes = [pipe for pipe in plant["pipes"] if pipe["open"]]
        self.trains = self._trains()
        for train in self._supplied_in_order():
            train.settle(min(self.starts[name] for name in train.phases))

    def start(self, phase: str, batch: int) -> float:
        return self.starts[phase] + self.trains[phase].delay(batch)

    @property
    def length(self) -> float:
        """From the first filling to the last emptying, and so without a last cleaning."""
        first = min(self.start(name, 0) for name in self._transfers("to"))
        ends = (
            self.start(n, self.trains[n].batches - 1) + self.durations[n] for n in self._transfers("from")
        )
        return max(ends) - first

    def _transfers(self, end: str) -> Iterator[str]:
        """The phases with a transfer, and all those of a batch unit that is at this end of none."""
        pipes = list(filter(is_transfer, self._pipes))
        yield from (pipe["phase"] for pipe in pipes)
        piped = {pipe[end] for pipe in pipes}
        for name, unit in self._units.items():
            if unit["kind"] == "batch" and name not in piped:
                yield from unit["phases"].values()

    def _trains(self) -> dict[str, Train]:
        """By phase. One that no batch unit has, such as the emptying of a tank, runs once it is supplied."""
        trains = {name: Train([name], cycle=duration) for name, duration in self.durations.items()}
        for pipe in self._pipes:
            trains[pipe["phase"]].batches = max(round(pipe["batches"]), 1)
        for unit in (unit for unit in self._units.values() if unit["kind"] == "batch"):
            joined = dict.fromkeys(name for own in unit["phases"].values() for name in trains[own].phases)
            train = Train(list(joined), max(round(unit["batches"]), 1), unit["cycle_time"])
            trains |= dict.fromkeys(joined, train)
        return trains

    def _supplied_in_order(self) -> Iterator[Train]:
        senders: dict[Train, list[Train]] = {train: [] for train in self.trains.values()}
        for filling, emptying in self._stored():
            sender, receiver = self.trains[filling], self.trains[emptying]
            senders[receiver].append(sender)
            try:
                TopologicalSorter(senders).prepare()
            except CycleError:  # a recycle, which carries material into a later batch
                senders[receiver].pop()
                continue
            lag = self.starts[filling] + self.durations[filling] - self.starts[emptying]
            receiver.supplies.append((sender, lag))
        return iter(TopologicalSorter(senders).static_order())

    def _stored(self) -> Iterator[tuple[str, str]]:
        """Each phase that fills a tank, with each later one that draws from it."""
        order = {name: index for index, name in enumerate(self.starts)}
        for out in sorted(self._pipes, key=lambda pipe: order[pipe["phase"]]):
            for pipe in self._pipes if self._units[out["from"]]["kind"] == "tank" else ():
                if pipe["to"] == out["from"] and order[pipe["phase"]] < order[out["phase"]]:
                    yield pipe["phase"], out["phase"]


def is_transfer(pipe: Mapping[str, Any]) -> bool:
    """A pipe that stays open over several phases, as a vent does, neither fills nor empties its unit."""
    return bool(pipe["open"]) and not pipe.get("phases")


def is_timed(plant: Mapping[str, Any], phases: Sequence[Mapping[str, Any]]) -> bool:
    """A simulation that went wrong may lack times and counts."""
    units = [unit for unit in plant["units"].values() if unit["used"] and unit["kind"] == "batch"]
    values = [unit[key] for unit in units for key in ("batches", "copies", "cycle_time")]
    values += [pipe["batches"] for pipe in plant["pipes"] if pipe["open"]]
    return None not in [*values, *(phase[key] for phase in phases for key in ("start", "duration"))]
