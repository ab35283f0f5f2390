"""Judges a run of a plant: whether each unit sends on the mass that it receives.

Only the ports are measured, since a type may hold its contents in any form and run reactions of its own.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import Unit
from mldo.numerics.simulation.run import Run
from mldo.numerics.symbolic.compiled import compile_model
from mldo.plant.chemistry.kinetics import MASS_TOLERANCE
from mldo.plant.layout import Balance, Reported

_MASS, _AMOUNT, _VOLUME = (parse_unit(text) for text in ("kg", "mol", "m3"))
_NOISE = 1e-6  # of all that a unit passes or could hold: the integrator's error, and guards against 0/0
_KEPT_BACK = 0.02  # of a batch: by so much may what stays behind exceed a stated heel, which only models it
WATER = 1000.0  # kg/m3, where only the order of a density matters
_REMEDY = "Make the equations take in all that each inlet brings, and the outlets send all that is held."


class Readings:
    """The outputs of a run that has its reported functionals, in SI units."""

    def __init__(self, run: Run) -> None:
        assert run.model.layout is not None
        self.run, self.layout = run, run.model.layout
        values = run.sample(compile_model(run.model).outputs)[0].tolist()
        self._values = dict(zip(run.model.outputs, values, strict=True))

    def of(self, reported: Reported | None, like: Unit | None = None) -> float | None:
        """None if it cannot be computed, or does not have the dimension of `like`."""
        if reported is None or reported.output not in self._values:
            return None
        value, unit = self._values[reported.output], self.run.model.outputs[reported.output].unit
        return value if like is None or not value or unit.dimension == like.dimension else None

    def of_unit(self, unit: str, key: Literal["size", "batches"]) -> float:
        return self.of(self.layout.units[unit][key]) or 0.0

    def charge(self, unit: str) -> float:
        """The most mass that the unit's type states it to start with, or adds by a `reset`."""
        if (balance := self.layout.balances.get(unit)) is None:
            return 0.0
        run, size = self.run, self.of_unit(unit, "size")
        masses = {c: self.of(each) or 0.0 for c, each in self.layout.molar_masses.items()}
        density = max(self.of(each) or WATER for each in self.layout.densities.values())
        held: dict[str, float] = defaultdict(float)
        weights = {}
        for name in (name for name in balance.states if name in run.model.states):
            molar_mass = masses.get(balance.states[name] or "", max(masses.values()))
            dimension, start = run.model.states[name].unit.dimension, float(run.tracks[0].values[name][0])
            for unit_of, weight in ((_MASS, 1.0), (_AMOUNT, molar_mass)):
                if dimension == unit_of.dimension:
                    weights[name] = weight
                    held["amounts"] += abs(start) * weight
                elif dimension == unit_of.times(_VOLUME, -1).dimension and start:
                    held["concentrations"] += abs(start) * weight * (size or math.inf)
            if dimension == _VOLUME.dimension:
                held["volumes"] += abs(start) * density
        if (volume := self.of(balance.first_volume, _VOLUME)) is not None:
            held["volumes"] = abs(volume) * density
        jumps = [
            sum(weight * (after.values[n][0] - before.values[n][-1]) for n, weight in weights.items())
            for before, after in zip(run.tracks, run.tracks[1:], strict=False)
        ]
        first = held["amounts"] or held.get("volumes", held["concentrations"])
        return first + float(np.clip(jumps, 0, None).sum())


@dataclass(frozen=True)
class _Side:
    """What passes the inlets or the outlets of a unit in one batch."""

    by_component: dict[str, float]
    by_port: dict[str, float]


def open_balance(run: Run, tolerance: float) -> str | None:
    """Why a plant's run breaks the conservation of mass, if it does."""
    if run.model.layout is None or not run.model.layout.balances or run.failure is not None:
        return None
    readings = Readings(run)
    found = [
        f"the mass balance of {unit} ({balance.where}) does not close: {why}"
        for unit, balance in readings.layout.balances.items()
        if (why := _imbalance(readings, unit, balance, tolerance + MASS_TOLERANCE))
    ]
    return f"{'; '.join(found)}. {_REMEDY}" if found else None


def _imbalance(readings: Readings, unit: str, balance: Balance, share: float) -> str | None:
    """Each component may be off by `share` of its own flow, so that a solvent hides no loss of a solute."""
    received, sent = (_side(readings, unit, balance, is_inlet) for is_inlet in (True, False))
    made, charge = _made(readings, balance), readings.charge(unit)
    if received is None or sent is None or made is None:
        return None
    pairs = {c: (received.by_component[c], sent.by_component[c]) for c in readings.layout.molar_masses}
    lost = {c: entering - leaving for c, (entering, leaving) in pairs.items()}
    flows = {c: max(map(abs, pair)) for c, pair in pairs.items()}
    throughput = max(sum(map(abs, side.by_component.values())) for side in (received, sent))
    noise = _NOISE * (throughput + WATER * readings.of_unit(unit, "size"))
    if not math.isfinite(sum(lost.values())):
        return "a flow at its ports is not a number"
    if any(flow and readings.of(readings.layout.molar_masses[c]) is None for c, flow in flows.items()):
        # Whatever the molar masses are, something must appear for what disappears.
        off = {c: gap for c, gap in lost.items() if abs(gap) > share * flows[c] + noise}
        signs = {gap > 0 for gap in lost.values() if abs(gap) > noise}
        if not off or len(signs) > 1 or balance.conversions or charge:
            return None
        change = "less" if signs.pop() else "more"
        ports = " and ".join(f"{unit}.{port}" for port in sent.by_port)
        return f"{change} {', '.join(off)} leaves by {ports} than enters"
    slack = noise + share * max(map(abs, made)) + sum(min(abs(lost[c]), share * flows[c]) for c in lost)
    least, most = (sum(lost.values()) + each for each in made)
    if least > slack + min(charge, _KEPT_BACK * throughput):
        return _account(unit, received, sent, least, readings.layout.mass_unit)
    if most < -slack - charge:
        return _account(unit, received, sent, most + charge, readings.layout.mass_unit)
    return None


def _side(readings: Readings, unit: str, balance: Balance, is_inlet: bool) -> _Side | None:
    side, own = _Side(defaultdict(float), defaultdict(float)), readings.of_unit(unit, "batches")
    for transfer in (each for each in balance.transfers if each.is_inlet == is_inlet):
        batches = readings.of(transfer.batches)
        for component, reported in transfer.carried.items():
            if (carried := readings.of(reported)) is None or batches is None:
                return None
            carried *= batches / own if own else 1.0  # the two sides of a tank may differ
            side.by_component[component] += carried
            side.by_port[transfer.port] += carried
    return side


def _made(readings: Readings, balance: Balance) -> tuple[float, float] | None:
    """The least and the most mass that the stated reactions make; None if nothing bounds it."""
    least = most = 0.0
    for conversion in balance.conversions:
        stated = readings.of(conversion.stated, _MASS)
        if (mass := readings.of(conversion.most, _MASS) if stated is None else stated) is None:
            return None
        sure = mass if stated is not None and conversion.is_whole else 0.0
        least, most = least + min(mass, sure), most + max(mass, sure)
    return least, most


def _account(unit: str, received: _Side, sent: _Side, gap: float, mass: Unit) -> str:
    inflow, outflow = (
        " and ".join(f"{mass.format(each)} by {unit}.{port}" for port, each in side.by_port.items())
        for side in (received, sent)
    )
    verdict = "is lost or left behind" if gap > 0 else "comes from nowhere"
    flows = f"in a batch it receives {inflow or 'nothing'}, and sends {outflow}"
    return f"{flows}; beyond stated reactions and contents, {mass.format(abs(gap))} {verdict}"
