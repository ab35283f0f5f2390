"""Simulates a whole population of recipes, phase by phase, for their costs and how they keep each limit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mldo.execution import Stopped, heartbeat, should_stop
from mldo.model.model import Relation
from mldo.numerics.ensemble.genome import Genome
from mldo.numerics.ensemble.phase import EnsemblePhase, Sampling, Values, outputs_of, points_of
from mldo.numerics.scaling import assumed_scales
from mldo.numerics.simulation.batch import simulator_of
from mldo.numerics.simulation.dae import daes_of
from mldo.numerics.simulation.limits import bound_size, side_responses
from mldo.numerics.simulation.readings import read
from mldo.numerics.symbolic.compiled import compile_model
from mldo.numerics.symbolic.formulas import Formula
from mldo.numerics.symbolic.kernels import Array, Indices, median

# Of a limit's response. A quick simulation cannot resolve a finer limit, and would rank by its noise.
_AS_ZERO, _LEAST_SIZE = 1e-4, 1e-2
_MOST_SAMPLES = 200_000  # of all individuals together; a larger population is simulated in parts


@dataclass
class Population:
    """A row for each individual. One that cannot be simulated has infinite cost and violation."""

    genes: Array
    costs: Array
    excess: Array  # over each limit, relative to its size; of either sign for an equality
    violations: Array  # the norm of what is broken

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, rows: Indices | list[int]) -> Population:
        return Population(*(array[rows] for array in vars(self).values()))

    def __setitem__(self, rows: Indices | list[int], others: Population) -> None:
        for name, array in vars(self).items():
            array[rows] = getattr(others, name)

    @classmethod
    def joined(cls, parts: Sequence[Population]) -> Population:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def order(self, tolerance: float) -> Indices:
        """Those within the tolerance by cost, then the others by violation."""
        return np.lexsort((self.costs, np.maximum(self.violations, tolerance)))

    def best(self, tolerance: float, count: int = 1) -> Population:
        return self[self.order(tolerance)[:count]]


@dataclass
class _Batch:
    static: Values  # parameters, decisions and functionals, with the assumed values of those needed early
    found: Values  # the functionals as they came out
    phases: list[Values]
    alive: Indices


class EnsembleSimulator:
    def __init__(self, genome: Genome, sampling: Sampling) -> None:
        self.genome, self.model, self.sampling = genome, genome.model, sampling
        self.compiled, self.scales = compile_model(self.model), assumed_scales(self.model)
        self.phases = [EnsemblePhase(dae, genome, sampling) for dae in daes_of(self.model)]
        self.may_stop = True
        self.is_equality = np.zeros(0, dtype=bool)  # of each column of the excess
        self._sizes: list[Array] = []
        self._maxima = simulator_of(self.model).maxima
        self._ends = self._ended_by_condition()
        self.is_adjustable = genome.is_free & ~genome.is_discrete  # what a repair may move
        self.is_adjustable[[genome.static[name] for name in self._ends.values()]] = False

    @property
    def effort(self) -> int:
        """A measure of the work so far that no clock affects; a million take about a second."""
        return sum(part.effort for part in self.phases)

    def _ended_by_condition(self) -> dict[int, str]:
        """The durations that follow from `until`. One that is read before its phase runs stays a gene."""
        ends, read = {}, set[str]()
        for index, part in enumerate(self.phases):
            read.update(part.dae.starts.inputs, part.dae.edge["initial"].inputs)
            if part.phase.until and (name := part.phase.duration_variable) and name not in read:
                ends[index] = name
            read.update(part.dae.given, part.dae.edge["final"].inputs, part.dae.compiled.limits.inputs)
        return ends

    def evaluate(self, genes: Array) -> Population:
        """The individuals come back with the durations that their conditions gave."""
        samples = sum(len(part.fractions) for part in self.phases) or 1
        parts = np.array_split(genes, min(math.ceil(len(genes) * samples / _MOST_SAMPLES), len(genes)))
        with np.errstate(all="ignore"):
            return Population.joined([self._evaluate(part) for part in parts])

    def _evaluate(self, genes: Array) -> Population:
        count, batch = len(genes), self._run(genes)
        costs = outputs_of(self.compiled.objective, batch.static, (count, 1))[:, 0, 0]
        blocks = list(self._excess(batch, count))
        excess = np.hstack([block for block, _ in blocks])
        self.is_equality = np.concatenate([np.broadcast_to(kinds, block.shape[1]) for block, kinds in blocks])
        violations = np.linalg.norm(np.where(self.is_equality, excess, np.maximum(excess, 0)), axis=1)
        broken = ~(np.isfinite(costs + excess.sum(axis=1)) & np.isin(np.arange(count), batch.alive))
        costs[broken] = violations[broken] = np.inf
        genes = self._with(genes, batch.static, list(self._ends.values()))
        return Population(genes, costs, excess, violations)

    def _with(self, genes: Array, values: Values, names: Sequence[str]) -> Array:
        columns = [self.genome.static[name] for name in names]
        genes = genes.copy()
        if columns:
            decoded = self.genome.decode(genes)
            decoded[:, columns] = np.nan_to_num(np.hstack([values[name] for name in names]))
            genes[:, columns] = self.genome.encode(decoded)[:, columns]
        return genes

    def recycled(self, genes: Array, batches: int) -> Array:
        """The individuals with what their recycles carry after some batches, starting from nothing."""
        assumed = self.genome.assumed
        with np.errstate(all="ignore"):
            genes = self._with(genes, dict.fromkeys(assumed, np.zeros((len(genes), 1))), assumed)
            for _ in range(batches if assumed else 0):
                genes = self._with(genes, self._run(genes).found, assumed)
        return genes

    def _run(self, genes: Array) -> _Batch:
        model, count, decoded = self.model, len(genes), self.genome.decode(genes)
        static: Values = dict.fromkeys(model.functionals, 0.0) | model.parameters
        static |= {name: decoded[:, [column]] for name, column in self.genome.static.items()}
        batch = _Batch(static, {}, [], np.arange(count))
        states: Values = {}
        for index in range(len(self.phases)):
            self._check_in()
            values = self._run_phase(index, batch, states, decoded)
            states = {name: values[name][:, -1:] for name in model.states if name in values}
        self._check_in()
        static |= batch.found
        for name, maximum in self._maxima.items():
            static[name] = batch.found[name] = outputs_of(maximum, static, (count, 1)).max(axis=2)
        static |= {name: decoded[:, [self.genome.static[name]]] for name in self.genome.assumed}
        return batch

    def _check_in(self) -> None:
        heartbeat()
        if self.may_stop and should_stop():
            raise Stopped

    def _run_phase(self, index: int, batch: _Batch, states: Values, decoded: Array) -> Values:
        part, count, static = self.phases[index], len(decoded), batch.static

        def publish(kind: str, outputs: Array) -> None:
            for position, name in enumerate(part.dae.read if kind == "read" else part.dae.functionals[kind]):
                so_far = batch.found.get(name, 0.0) if kind == "integral" else 0.0
                batch.found[name] = so_far + outputs[:, [position]]
                if name not in self.genome.assumed:
                    static[name] = batch.found[name]

        def at_edge(kind: str, profiles: Values, sample: int) -> Array:
            edge = {name: profile[:, [sample]] for name, profile in profiles.items()}
            return outputs_of(part.dae.edge[kind], static | edge, (count, 1))[:, 0]

        starts = outputs_of(part.dae.starts, static, (count, 1))
        own = states | {name: starts[:, :, i] for i, name in enumerate(part.phase.starts)}
        own |= part.controls(decoded)
        if part.phase.algebraics.keys() & part.dae.edge["initial"].inputs:  # it takes a run to know them
            trial = part.integrate(static | own, self.scales, batch.alive, count)
            publish("initial", at_edge("initial", own | part.profiles(trial), 0))
        else:
            publish("initial", at_edge("initial", own, 0))
        values = static | own
        if duration := self._ends.get(index):
            variable = self.model.decisions[duration]
            track = part.integrate_to_end(values, self.scales, batch.alive, count, variable)
            static[duration] = values[duration]
        else:
            track = part.integrate(values, self.scales, batch.alive, count)
        batch.alive = np.flatnonzero(np.isfinite(track[:, -1]).all(axis=1))
        own |= part.profiles(track)
        publish("integral", track[:, -1, len(part.dae.unknowns) :])
        publish("final", at_edge("final", own, -1))
        if (dae := part.dae).read:
            samples = outputs_of(dae.readings, static | own, track.shape[:2])
            places = outputs_of(dae.places, static, (count, 1))[:, 0]
            publish("read", read(dae, part.fractions, samples, places, batch.found))
        batch.phases.append(own)
        return own

    def _relations(
        self, batch: _Batch, count: int
    ) -> Iterator[tuple[Sequence[Relation], Formula, Values, tuple[int, int], int]]:
        """The static constraints, then those of each phase, with their values, shape and elements."""
        yield self.model.constraints, self.compiled.limits, batch.static, (count, 1), 1
        for part, own in zip(self.phases, batch.phases, strict=True):
            shape = count, len(part.fractions)
            yield part.phase.constraints, part.dae.compiled.limits, batch.static | own, shape, part.elements

    def _excess(self, batch: _Batch, count: int) -> Iterator[tuple[Array, Array | bool]]:
        """Columns, and which of them are equalities. A limit on a profile has one for each element."""
        for group, sizes in zip(self._relations(batch, count), self._sizes, strict=True):
            relations, both, values, shape, elements = group
            outputs = outputs_of(both, values, shape)
            left, right = outputs[:, :, 0::2], outputs[:, :, 1::2]
            # Relative to the individual's own values too, or the smallest batch would look the most feasible.
            excess = (left - right) / np.maximum(sizes, np.minimum(np.abs(left), np.abs(right)))
            excess = excess.reshape(count, elements, shape[1] // elements, len(relations))
            equal = np.array([relation.is_equality for relation in relations], dtype=bool)
            worst = np.where(equal, np.abs(excess), excess).argmax(axis=2, keepdims=True)
            yield np.take_along_axis(excess, worst, axis=2).reshape(count, -1), np.tile(equal, elements)
        for part, own in zip(self.phases, batch.phases, strict=True):
            for name, variable in (self.model.states | part.phase.algebraics).items():
                for sign, bound in ((-1, variable.lower), (1, variable.upper)):
                    if math.isfinite(bound) and name in own:
                        size = max(bound_size(bound, self.scales[name]), _LEAST_SIZE * self.scales[name])
                        yield (sign * (own[name] - bound)).max(axis=1, keepdims=True) / size, False
        for name in self.genome.assumed:
            found, assumed = batch.found[name], batch.static[name]
            yield (found - assumed) / (np.abs(found) + np.abs(assumed) + self.scales.get(name, 1.0)), True

    def calibrate(self, genes: Array) -> None:
        """Takes the typical size of each variable and of each limit from these individuals."""
        with np.errstate(all="ignore"):
            batch = self._run(genes)
            rows = batch.alive if len(batch.alive) else np.arange(len(genes))
            # A functional that is meant to vanish, such as a final velocity, is as large as what it samples.
            sampled: Values = {}
            for part, own in zip(self.phases, batch.phases, strict=True):
                shape = len(genes), len(part.fractions)
                outputs = outputs_of(part.dae.edge["final"], batch.static | own, shape)
                sampled |= zip(part.dae.functionals["final"], outputs.transpose(2, 0, 1), strict=True)
            largest: Values = {}
            for values in (batch.static, batch.found, sampled, *batch.phases):
                for name, value in values.items():
                    if isinstance(value, np.ndarray) and len(value) == len(genes):
                        largest[name] = np.fmax(largest.get(name, 0.0), np.abs(value[rows]).max(axis=1))
            self.scales |= {name: size for name, each in largest.items() if (size := _typical(each))}
            groups = self._relations(batch, len(genes))
            self._sizes = [self._limit_sizes(both, at, shape, rows) for _, both, at, shape, _ in groups]

    def _limit_sizes(self, both: Formula, values: Values, shape: tuple[int, int], rows: Indices) -> Array:
        if not both.kernel.size_out:
            return np.ones(0)
        points = points_of(both, values, shape).reshape(*shape, len(both.inputs))[rows, shape[1] // 2]
        magnitudes = np.abs(outputs_of(both, values, shape)[rows]).max(axis=1)
        limits = np.array([_typical(column) for column in magnitudes.T]).reshape(-1, 2).min(axis=1)
        responses = side_responses(both, points, self.scales).reshape(-1, 2).max(axis=1)
        sizes = np.where(
            limits > _AS_ZERO * responses, np.maximum(limits, _LEAST_SIZE * responses), responses
        )
        return np.where(sizes > 0, sizes, 1.0)


def _typical(values: Array) -> float:
    usable = values[np.isfinite(values) & (values > 0)]
    return float(median(usable)) if len(usable) else 0.0
