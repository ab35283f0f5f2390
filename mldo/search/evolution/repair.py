"""Gradient-based repair: Levenberg-Marquardt steps take individuals the shortest way onto the constraints."""

import sys
from dataclasses import dataclass

import casadi as ca
import numpy as np

from mldo.numerics.ensemble.simulator import EnsembleSimulator, Population
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.kernels import Array, Buffered

# The longest step, as a share of each gene's range, and the damping of Levenberg and Marquardt.
Caution = tuple[float, float]
_BOLD = 0.5, 1e-4  # nearly a plain Gauss-Newton step
# Tried side by side, since a population costs little more than one individual.
_CAUTIONS = [_BOLD, (0.2, 1e-4), (0.06, 1e-4), (0.5, 0.01), (0.3, 0.04), (0.15, 0.1)]
_CAUTIONS += [(0.05, 0.03), (0.015, 0.01)]
_LEAST_WEIGHT = 0.05  # of its reach: a gene on which the population agrees must still be able to move
_STUCK = 0.98  # of the violation: a step that leaves more is not worth another set of slopes
_OPEN_STEP = 40  # an open gene may step much further, since its range says nothing
_MOST_ROWS = 48  # limits considered beyond one for each gene: those broken, or nearest to it


@dataclass(frozen=True)
class Slopes:
    """How each limit's excess changes with each adjustable gene, per `weights` of that gene."""

    matrix: Array
    weights: Array


def slopes_at(simulator: EnsembleSimulator, one: Population, spread: Array | float = 0.0) -> Slopes:
    """Finite differences, simulated as one population. Genes with more `spread` are cheaper to move."""
    genome, columns = simulator.genome, np.flatnonzero(simulator.is_adjustable)
    genes, reach = one.genes[0], genome.reach(one.genes[0])
    nudges = simulator.sampling.nudge * reach
    nudges = np.where(genes + nudges > genome.upper, -nudges, nudges)
    nudged = simulator.evaluate(genes + np.diag(nudges)[columns])
    with np.errstate(all="ignore"):
        matrix = (nudged.excess - one.excess).T / nudges[columns]
    matrix[~np.isfinite(matrix)] = 0.0
    weights = (np.minimum(spread, reach) + _LEAST_WEIGHT * reach)[columns]
    return Slopes(matrix * weights, weights)


def mend(simulator: EnsembleSimulator, population: Population, slopes: Slopes, tolerance: float) -> None:
    """Up to two steps for each individual beyond the tolerance, all with the same `slopes`."""
    rows = np.flatnonzero(np.isfinite(population.violations) & (population.violations > tolerance))
    for _ in range(2):
        if not len(rows):
            return
        broken = population[rows]
        moved = simulator.evaluate(simulator.genome.clip(broken.genes + _steps(simulator, broken, slopes)))
        better = np.flatnonzero(moved.violations < broken.violations)
        population[rows[better]] = moved[better]
        rows = rows[(moved.violations < broken.violations / 2) & (moved.violations > tolerance)]


def projected(simulator: EnsembleSimulator, one: Population, tolerance: float, rounds: int) -> Population:
    """Damped Gauss-Newton steps for one individual, until it is within the tolerance or stuck."""
    for _ in range(rounds):
        if not (tolerance < one.violations[0] < np.inf and simulator.is_adjustable.any()):
            break
        slopes = slopes_at(simulator, one)
        steps = np.vstack([_steps(simulator, one, slopes, caution) for caution in _CAUTIONS])
        moved = simulator.evaluate(simulator.genome.clip(one.genes + steps))
        best = moved[[int(moved.violations.argmin())]]
        if not best.violations[0] < _STUCK * one.violations[0]:
            break
        one = best
    return one


def _steps(
    simulator: EnsembleSimulator, population: Population, slopes: Slopes, caution: Caution = _BOLD
) -> Array:
    """For each individual, the shortest step within the bounds that meets the linearized limits, or comes
    closest to that."""
    genome, columns, equal = simulator.genome, simulator.is_adjustable, simulator.is_equality
    size, noise = len(slopes.weights), simulator.sampling.noise
    share, damping = caution
    height = min(len(equal), size + _MOST_ROWS)
    derived = compile_model(genome.model).derived
    solver = derived.get(("repair", size, height), lambda: _least_squares(size, height))
    squares = np.ones(size + height)
    norms = np.linalg.norm(slopes.matrix, axis=1) + sys.float_info.epsilon
    steps, open_ends = np.zeros_like(population.genes), np.full(height, np.inf)
    for step, genes, excess, violation in zip(
        steps, population.genes, population.excess, population.violations, strict=True
    ):
        rows = np.argsort(np.where(equal, -np.inf, -excess / norms), kind="stable")[:height]
        reach = genome.reach(genes)
        is_wide = genome.is_open & ~genome.is_logarithm
        longest = share * np.where(is_wide, _OPEN_STEP * share * reach, np.sqrt(reach))
        # In units of the violation, so that the solver's own tolerances do not matter.
        unit = violation * slopes.weights
        try:
            found = solver(
                squares,
                0.0,
                np.concatenate([slopes.matrix[rows].T.ravel(), np.full(height, damping)]),
                np.where(equal[rows], (-excess[rows] - noise) / violation, -np.inf),
                (-excess[rows] + noise * equal[rows]) / violation,
                np.concatenate([np.maximum(genome.lower - genes, -longest)[columns] / unit, -open_ends]),
                np.concatenate([np.minimum(genome.upper - genes, longest)[columns] / unit, open_ends]),
            )[0]
        except RuntimeError:
            continue
        step[columns] = np.nan_to_num(found[:size]) * unit
    return steps


def _least_squares(size: int, height: int) -> Buffered:
    """A quadratic program in the step and one slack for each limit."""
    rows = ca.horzcat(ca.Sparsity.dense(height, size), ca.Sparsity.diag(height))
    shapes = {"h": ca.Sparsity.diag(size + height), "a": rows}
    return Buffered(ca.conic("repair", "daqp", shapes, {"error_on_fail": False}))
