"""Varied recipes, and the neighbours of one, as rows of genes."""

from collections.abc import Iterator

import numpy as np

from mldo.numerics.ensemble.genome import Genome
from mldo.numerics.symbolic.kernels import Array

_PIECES = (1, 2, 3, 5, 10)  # of a random profile; noise on every step would average out
_ON_BOUND = 0.3  # the share of random profiles that switch between their bounds, as many optima do
_LEVELS = np.linspace(0, 1, 5)  # of a closed range, that a step is moved to
_FACTORS = np.array([-1.0, 0.0, 0.3, 3.0, 10.0])  # likewise for an open one, of its value
_FAR = 0.15  # of its reach: a shorter move stays within the basin
_MOST_BLOCKS = 12  # of a control, that are moved one at a time; more steps are moved in runs


def varied(genome: Genome, origin: Array, count: int, random: np.random.Generator) -> Array:
    """Random recipes. Half of those with profiles keep the decisions of `origin`; all keep its recycles."""
    genes, profiles = genome.draw(random, count), [own for each in genome.controls for own in each.values()]
    for row in genes:
        for columns in profiles:
            steps = row[columns]
            if not genome.is_open[columns.start] and random.random() < _ON_BOUND:
                steps = steps.round().clip(genome.lower[columns], genome.upper[columns])
            cuts = np.sort(random.random(_PIECES[random.integers(len(_PIECES))] - 1)) * len(steps)
            row[columns] = steps[np.searchsorted(cuts, np.arange(len(steps))) % len(steps)]
    decisions, static = len(genome.model.decisions), len(genome.static)
    genes[:, decisions:static] = origin[decisions:static]
    if any(genome.is_free[columns].any() for columns in profiles):
        genes[::2, :decisions] = origin[:decisions]
    return genes


def neighbours(genome: Genome, origin: Array) -> tuple[Array, Array]:
    """With one decision, or one step of a control, moved far; and how far, in reaches."""
    rows, distances, reach = [], [], genome.reach(origin)
    for block in _blocks(genome):
        is_open = genome.is_open[block.start]
        for level in _FACTORS * origin[block].mean() if is_open else _LEVELS:
            row = origin.copy()
            row[block] = np.clip(level, genome.lower[block], genome.upper[block])
            distance = np.abs(row - origin)[block].mean() / (reach[block].mean() if is_open else 1)
            if distance > _FAR:
                rows.append(row)
                distances.append(distance)
    return np.array(rows).reshape(-1, genome.size), np.array(distances)


def _blocks(genome: Genome) -> Iterator[slice]:
    blocks = [slice(column, column + 1) for column in range(len(genome.model.decisions))]
    for columns in (own for each in genome.controls for own in each.values()):
        runs = np.array_split(range(columns.start, columns.stop), _MOST_BLOCKS)
        blocks += [slice(run[0], run[-1] + 1) for run in runs if len(run)]
    return (block for block in blocks if genome.is_free[block.start])
