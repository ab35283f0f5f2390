"""Peaks, troughs and values at an instant, as read from the samples of a phase."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mldo.model.model import Functional
from mldo.model.transforms.fixed_times import SAME_INSTANT
from mldo.numerics.mesh import Edges
from mldo.numerics.simulation.dae import PhaseDae, daes_of
from mldo.numerics.simulation.run import SAMPLES, Run
from mldo.numerics.symbolic.kernels import Array

_NEAREST = 1e-9  # of a phase: two samples that are nearer tell nothing of the curvature


def instants_in(places: Array) -> Array:
    """From the outputs of `PhaseDae.places`, as fractions: at most 1, and negative before the phase."""
    duration, elapsed = places[..., :1], places[..., 1:]
    with np.errstate(all="ignore"):
        return np.where(elapsed >= duration, 1.0, np.maximum(elapsed / duration, -1.0))


def read(dae: PhaseDae, fractions: Array, samples: Array, places: Array, so_far: Mapping[str, Any]) -> Array:
    """By batch, each functional up to the end of the phase. `samples` are by batch, sample and name."""
    found, index = np.empty((len(samples), len(dae.read))), dae.compiled.index
    instants = dict(zip(dae.functionals["at"], instants_in(places).T, strict=True))
    for position, name in enumerate(dae.read):
        functional, values = dae.compiled.model.functionals[name], samples[:, :, position]
        before = None if functional.phases[0] == index else np.ravel(so_far[name])
        if name in instants:
            value = _at(fractions, values, instants[name])
            value = value if before is None else np.where(instants[name] < -SAME_INSTANT, before, value)
        else:
            value = _extreme(functional, values, before)
        found[:, position] = value
    return found


def _extreme(functional: Functional, values: Array, before: Array | None) -> Array:
    """The first sample may be 0/0, as in a vessel that starts empty."""
    signed = functional.sign * values
    peak = signed[:, 1:].max(axis=1)
    peak = np.where(signed[:, 0] > peak, signed[:, 0], peak)
    return functional.sign * (peak if before is None else np.maximum(peak, functional.sign * before))


def _at(fractions: Array, values: Array, instants: Array) -> Array:
    """At a jump, the value after it. A replay has a sample at the instant; a quick simulation has not."""
    left = (np.searchsorted(fractions, instants + SAME_INSTANT, side="right") - 1).clip(0, len(fractions) - 1)
    right, rows = np.minimum(left + 1, len(fractions) - 1), np.arange(len(values))
    share = (instants - fractions[left]) / np.maximum(fractions[right] - fractions[left], SAME_INSTANT)
    return values[rows, left] + share.clip(0, 1) * (values[rows, right] - values[rows, left])


def _extremes(run: Run, reported: bool) -> Iterator[tuple[int, str, Array]]:
    """The phase and name of each, and its samples with the sign that makes it a peak."""
    for index, dae in enumerate(daes_of(run.model, reported)):
        for name, values in zip(dae.read, run.sample(dae.readings, index).T if dae.read else (), strict=True):
            if name not in dae.functionals["at"]:
                yield index, name, run.model.functionals[name].sign * values


def summits(run: Run, reported: bool, share: float) -> list[Edges]:
    """For each phase, where a peak between two samples may pass the known one by `share` of its range."""
    found: list[list[float]] = [[] for _ in run.tracks]
    for index, name, values in _extremes(run, reported):
        x, y = (each.reshape(-1, len(SAMPLES)) for each in (run.tracks[index].fractions, values))
        with np.errstate(all="ignore"):  # the parabola through each three samples of an element
            chords = np.diff(y) / np.diff(x)
            bends = np.diff(chords) / (x[:, 2:] - x[:, :-2])
            tops = (x[:, :-2] + x[:, 1:-1] - chords[:, :-1] / bends) / 2
            heights = y[:, :-2] + (tops - x[:, :-2]) * (chords[:, :-1] + bends * (tops - x[:, 1:-1]))
            gains = heights - run.model.functionals[name].sign * run.functionals[name]
            is_summit = (bends < 0) & (x[:, :-2] + _NEAREST < tops) & (tops < x[:, 2:] - _NEAREST)
            least = share * max(np.ptp(values[1:]), share * np.abs(values[1:]).max())
            if (gains := np.where(is_summit, gains, 0.0)).max() > least:
                found[index].append(float(tops.ravel()[gains.argmax()]))
    return list(map(tuple, found))


def overshoots(run: Run, solved: Mapping[str, float]) -> Iterator[tuple[int, Array]]:
    """For each extreme and phase: how far each element of the run passes the `solved` one, over its size."""
    for index, name, values in _extremes(run, reported=False):
        size = max(abs(solved[name]), np.ptp(values[1:])) or 1.0
        excess = np.nan_to_num(values - run.model.functionals[name].sign * solved[name])
        yield index, excess.reshape(-1, len(SAMPLES)).max(axis=1) / size
