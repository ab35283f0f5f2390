"""The settings of one phase: those that stay, and the sub-steps of those that change."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mldo.report.noise import denoised, rests_on_zero
from mldo.report.recipe import steps_of
from mldo.report.sheet.words import amount, listed, sentence

Result = Mapping[str, Any]
Phase = Mapping[str, Any]
_SAME = 5e-4  # relative: settings that differ by less read as one


@dataclass(frozen=True)
class Stretch:
    """A time in which each control is steady or follows one ramp."""

    start: float
    end: float
    values: Mapping[str, tuple[float, float]]  # at the start and at the end

    def integral(self, name: str) -> float:
        return (self.end - self.start) * sum(self.values[name]) / 2


def _are_alike(*values: float) -> bool:
    return max(values) - min(values) <= _SAME * max(map(abs, values))


class SetPoints:
    """Of the profiles `names`. One that is no control of the phase was fixed by the case."""

    def __init__(self, result: Result, phase: Phase, names: Sequence[str]) -> None:
        self._units = result["units"]
        controls = [name for name in names if name in phase["controls"]]
        stretches = _stretches(result, phase, controls)
        self.varying = [n for n in controls if not _are_alike(*(v for s in stretches for v in s.values[n]))]
        self.stretches = _merged(stretches, self.varying) if self.varying else []
        self.steady: dict[str, str] = {}
        for name in (name for name in names if name not in self.varying):
            values = stretches[0].values[name] if name in controls else phase["profiles"].get(name)
            if values and None not in values:
                self.steady[name] = self._reading(name, values)

    def _reading(self, name: str, values: Sequence[float]) -> str:
        """A formula may fix a setting that is not constant."""
        first, last, least, most = (
            amount(value, self._units.get(name))
            for value in (values[0], values[-1], min(values), max(values))
        )
        if _are_alike(*values):
            return first
        if {first, last} == {least, most}:
            return f"{first}, changing to {last}"
        return f"{least} to {most}, as in profiles.csv"

    def orders(self, stretch: Stretch, labels: Mapping[str, str]) -> str:
        held, ramps = {}, []
        for name in self.varying:
            first, last = (amount(value, self._units.get(name)) for value in stretch.values[name])
            if _are_alike(*stretch.values[name]):
                held[labels[name]] = first
            else:
                ramps.append(f"{labels[name]} from {first} to {last}")
        return " ".join(filter(None, [set_to(held), sentence(f"ramp {listed(ramps)}") if ramps else ""]))


def set_to(settings: Mapping[str, str]) -> str:
    pairs = listed(f"{label} to {value}" for label, value in settings.items())
    return pairs and sentence(f"set {pairs}")


def _stretches(result: Result, phase: Phase, controls: Sequence[str]) -> list[Stretch]:
    shut = {
        name: max(
            abs(v) for each in result["phases"] for v in each["controls"].get(name, {}).get("values", ())
        )
        for name in controls
        if rests_on_zero(result, name, phase["name"])
    }

    def clean(name: str, first: float, last: float) -> tuple[float, float]:
        # The ends of a ramp are worked out from its slope, which leaves a remainder in place of zero.
        beside = shut.get(name, 1e-6 * max(abs(first), abs(last)))
        return denoised(first, beside), denoised(last, beside)

    return [
        Stretch(step.start, step.end, {name: clean(name, *ends) for name, ends in step.settings.items()})
        for step in steps_of(phase, controls)
    ]


def _merged(stretches: Sequence[Stretch], names: Sequence[str]) -> list[Stretch]:
    merged = [stretches[0]]
    for stretch in stretches[1:]:
        before = merged[-1]
        if all(_continues(before, stretch, name) for name in names):
            values = {name: (before.values[name][0], stretch.values[name][1]) for name in names}
            merged[-1] = replace(before, end=stretch.end, values=values)
        else:
            merged.append(stretch)
    return merged


def _continues(before: Stretch, after: Stretch, name: str) -> bool:
    """Whether both are one level, or one straight ramp."""
    (first, reached), (resumed, last) = before.values[name], after.values[name]
    if first == reached and resumed == last:
        return _are_alike(first, last)
    share = (before.end - before.start) / ((after.end - before.start) or 1.0)
    return _are_alike(reached, resumed, first + share * (last - first))
