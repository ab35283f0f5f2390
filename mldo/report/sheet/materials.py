"""What enters and leaves a unit in one batch."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isclose
from typing import Any

from mldo.report.noise import NOISE
from mldo.report.sheet.content import Material
from mldo.report.sheet.words import amount
from mldo.report.text import shown

Result = Mapping[str, Any]
Pipe = Mapping[str, Any]
# What is fed may be a catalyst of a part in ten million, whereas what leaves has the integrator's error.
_LEAST_FED, _LEAST_SENT = 1e-9, NOISE
_SAME_MASS = 1e-4  # relative: outputs are the solver's, and pipes are from the simulation


@dataclass(frozen=True)
class Movement:
    other: str  # the unit at the far end
    port: str
    phases: Sequence[str]
    is_inlet: bool
    masses: Mapping[str, float] | None  # by component, without noise
    mass_unit: str
    volume: float | None = None
    volume_unit: str = ""

    @property
    def mass(self) -> float | None:
        return None if self.masses is None else sum(self.masses.values())

    @property
    def is_vent(self) -> bool:
        return len(self.phases) > 1 and not self.is_inlet

    @property
    def size(self) -> str:
        mass, volume = amount(self.mass, self.mass_unit), amount(self.volume, self.volume_unit)
        if self.mass == 0:
            return "nothing"
        return f"{mass} ({volume})" if mass and volume else mass or volume or "the material"

    @property
    def words(self) -> str:
        return f"{self.size} {'from' if self.is_inlet else 'to'} {self.other}"


def movements(result: Result, unit: str) -> list[Movement]:
    plant, found = result["plant"], []
    pipes = [pipe for pipe in plant["pipes"] if pipe["open"]]
    own = [pipe for pipe in pipes if unit in (pipe["from"], pipe["to"])]
    largest = max((mass for pipe in own for mass in pipe["mass"].values() if mass), default=0.0)
    for pipe in own:
        is_inlet = pipe["to"] == unit
        least = largest * (_LEAST_FED if is_inlet else _LEAST_SENT)
        for each in _unmixed(plant, pipes, pipe) if is_inlet else [pipe]:
            masses = each["mass"]
            found.append(
                Movement(
                    other=each["from" if is_inlet else "to"],
                    port=pipe["to_port" if is_inlet else "from_port"],
                    phases=pipe.get("phases") or [pipe["phase"]],
                    is_inlet=is_inlet,
                    masses=None
                    if None in masses.values()
                    else {c: m for c, m in masses.items() if m > least},
                    mass_unit=plant["measures"]["mass"],
                )
            )
    return [_with_volume(each, found, plant["units"][unit].get("procedure") or ()) for each in found]


def _unmixed(plant: Result, pipes: Sequence[Pipe], pipe: Pipe, seen: Sequence[str] = ()) -> Iterator[Pipe]:
    """The pipes into a mixer in place of the one out of it, since it is those that are weighed."""
    sender, during = pipe["from"], [each for each in pipes if each["phase"] == pipe["phase"]]
    feeds = [each for each in during if each["to"] == sender]
    passes_all = all(
        isclose(mass or 0.0, sum(each["mass"][name] or 0.0 for each in feeds), rel_tol=_SAME_MASS)
        for name, mass in pipe["mass"].items()
    )
    if plant["units"][sender]["kind"] != "passing" or sender in seen or not feeds or not passes_all:
        yield pipe
        return
    for each in feeds:
        yield from _unmixed(plant, pipes, each, [*seen, sender])


def _with_volume(movement: Movement, all_of: Sequence[Movement], procedure: Iterable[Result]) -> Movement:
    """An operation knows the volume through its port, and so that of a pipe that has the port to itself."""
    if sum(each.port == movement.port for each in all_of) > 1:
        return movement
    for operation in procedure:
        known = operation["settings"].get("volume_added" if movement.is_inlet else "volume_sent")
        if known and movement.port in (operation["name"], f"{operation['name']}_top_up"):
            return replace(movement, volume=known["value"], volume_unit=known["unit"])
    return movement


def bill(moved: Iterable[Movement], numbers: Mapping[str, int]) -> list[Material]:
    """A row for each other unit, and one for a vent. `numbers` are the operations', by phase."""
    by_unit: dict[tuple[str, bool], list[Movement]] = {}
    for each in sorted(moved, key=lambda each: numbers.get(each.phases[0], 0)):
        if each.mass != 0:
            by_unit.setdefault((each.other, each.is_vent), []).append(each)
    return [_material(other, own, numbers) for (other, _), own in by_unit.items()]


def _material(other: str, own: Sequence[Movement], numbers: Mapping[str, int]) -> Material:
    masses: dict[str, float] = {}
    for each in own if all(each.masses for each in own) else ():
        masses |= {name: masses.get(name, 0.0) + mass for name, mass in (each.masses or {}).items()}
    total, volumes = sum(masses.values()), [each.volume for each in own if each.volume is not None]
    shares = [
        f"{name} {shown(100 * masses[name] / total, 3)} %"
        for name in sorted(masses, key=lambda n: -masses[n])
    ]
    used_in = sorted({numbers[phase] for each in own for phase in each.phases if phase in numbers})
    return Material(
        unit=other,
        operations="vent" if own[0].is_vent else ", ".join(map(str, used_in)),
        mass=amount(total or None, own[0].mass_unit),
        volume=amount(sum(volumes) if len(volumes) == len(own) else None, own[0].volume_unit),
        composition=", ".join(shares if len(masses) > 1 else masses),
    )
