"""The range of each profile over many runs, at the same fractions of each phase."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mldo.expr.units import rounded
from mldo.model.model import Model
from mldo.numerics.mesh import per_phase, uniform
from mldo.numerics.recipe import Recipe
from mldo.numerics.simulation.run import Run
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.kernels import Array

Grids = dict[str, list[float]]  # by phase
_POINTS = 160, 48  # of a batch, and at least of a phase: enough for a smooth plot
_BESIDE = 1e-9  # of a phase: the two sides of a jump
_DIGITS = 6  # more than a plot or its reader can tell apart


@dataclass(frozen=True)
class Band:
    low: Array
    high: Array


Bands = dict[str, dict[str, Band]]  # by phase and profile, in the user's units


def grids_for(model: Model, recipe: Recipe) -> Grids:
    even, grids = uniform(per_phase(model, *_POINTS)), {}
    for phase, controls in recipe.controls.items():
        jumps = [edge for steps in controls.values() for edge in steps.edges[1:-1].tolist()]
        jumps = jumps if len(jumps) <= len(even) else []  # so many steps look smooth
        clear = [each for each in even if all(abs(each - edge) > _BESIDE for edge in jumps)]
        grids[phase] = sorted({*clear, *(edge + side for edge in jumps for side in (-_BESIDE, _BESIDE))})
    return grids


def bands_of(run: Run, grids: Grids) -> Bands:
    """Of no width."""
    model, bands = run.model, Bands()
    for index, phase in enumerate(model.phases):
        if grid := grids.get(phase.name):
            values = run.sample(compile_model(model).phases[index].profiles, index).T[1:]
            lines = (np.interp(grid, run.tracks[index].fractions, each) for each in values)
            shown = (model.profiles[n].unit.from_si(v) for n, v in zip(phase.profiles, lines, strict=True))
            bands[phase.name] = {n: Band(line, line) for n, line in zip(phase.profiles, shown, strict=True)}
    return bands


def merged(several: Iterable[Bands]) -> Bands:
    whole = Bands()
    for bands in several:
        for phase, own in bands.items():
            known = whole.setdefault(phase, {})
            for name, band in own.items():
                other = known.get(name, band)
                known[name] = Band(np.fmin(band.low, other.low), np.fmax(band.high, other.high))
    return whole


def add_bands(phases: Iterable[Any], bands: Bands, grids: Grids) -> None:
    """To the phases of a result, for the profiles that differ between the runs."""
    for phase in phases:
        ranges = {
            name: [[rounded(value, _DIGITS) for value in side.tolist()] for side in (band.low, band.high)]
            for name, band in bands.get(phase["name"], {}).items()
            if name in phase["profiles"]
        }
        varying = {name: {"low": low, "high": high} for name, (low, high) in ranges.items() if low != high}
        phase["bands"] = {"fractions": grids.get(phase["name"], []), "profiles": varying}
