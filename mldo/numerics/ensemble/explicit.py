"""The classical Runge-Kutta method in fixed steps, where a phase is not stiff."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import casadi as ca
import numpy as np

from mldo.cache import Recent
from mldo.numerics.symbolic.kernels import Array, Buffered

_SAMPLE = 12  # individuals that it takes to revise the substeps
_SERVED = 0.8  # the share of them that the steps must suit; the stiff integrator takes the rest
_MOST_SUBSTEPS = 16  # an element that needs more is stiff
_WORTHWHILE = 6  # substeps on average, beyond which the stiff integrator is quicker
_OVERESTIMATE = 10  # of the error, whose estimate is of a lower order than the steps
_AMPLE = 50  # an error this far below the allowed stays below it with half the steps
_KEPT = 24  # functions for whole phases, each with one pattern of substeps


class Substeps:
    """How many steps to take between two samples of each element. It follows the errors that it meets."""

    def __init__(self, elements: int, tolerance: float) -> None:
        self.counts = np.ones(elements, dtype=np.int64)
        self.allowed, self.is_worthwhile = _OVERESTIMATE * tolerance, True

    def revise(self, errors: Array) -> None:
        if len(errors) < _SAMPLE:
            return
        typical = np.quantile(np.nan_to_num(errors, nan=1.0, posinf=1.0), _SERVED, axis=0)
        rough = typical > self.allowed
        if rough.any():
            stuck = self.counts[rough.argmax()] == _MOST_SUBSTEPS
            self.is_worthwhile = not stuck and self.counts.mean() <= _WORTHWHILE
        factors = np.where(rough, 2, np.where(typical < self.allowed / _AMPLE, 0.5, 1))
        self.counts = (self.counts * factors).clip(1, _MOST_SUBSTEPS).astype(np.int64)


class ExplicitSteps:
    """`rates` maps the scaled states, the time, the data and the lines of the controls to the rates of the
    scaled states and integrals."""

    def __init__(self, rates: ca.Function, edges: Array, samples: Sequence[float]) -> None:
        self._rates, self._edges, self._samples = rates, edges, samples
        self._elements: Recent[ca.Function] = Recent(_MOST_SUBSTEPS)
        self._phases: Recent[Buffered] = Recent(_KEPT)

    def run(self, starts: Array, data: Array, lines: Array, steps: Substeps) -> tuple[Array, Array]:
        """The states and integrals by individual and sample, and each individual's error as a multiple of
        what is allowed. `lines` are given for each element. One that diverges gets NaN."""
        count, substeps = len(starts), tuple(steps.counts.tolist())
        phase = self._phases.get(substeps, lambda: Buffered(self._phase(substeps)))
        # One call for each: a function mapped over a population takes longer to build than it saves.
        found = [phase(*each) for each in zip(starts, data, lines.reshape(count, -1), strict=True)]
        track, errors = (np.array(part) for part in zip(*found, strict=True))
        track = track.reshape(count, len(substeps), -1)
        errors = np.where(np.isfinite(track).all(axis=2), errors, np.nan)
        steps.revise(errors)
        return track.reshape(count, -1, self._rates.nnz_out(0)), errors.max(axis=1) / steps.allowed

    def _phase(self, substeps: Sequence[int]) -> ca.Function:
        rates = self._rates
        start, data = ca.MX.sym("start", rates.nnz_in(0)), ca.MX.sym("data", rates.nnz_in(2))
        lines = ca.MX.sym("lines", rates.nnz_in(3), len(substeps))
        state = ca.vertcat(start, ca.DM.zeros(rates.nnz_out(0) - rates.nnz_in(0)))
        samples, errors = [], []
        for index, count in enumerate(substeps):
            element = self._elements.get(count, partial(self._element, count))
            state, track, error = element(state, self._edges[index : index + 2], data, lines[:, index])
            samples.append(track)
            errors.append(error)
        return ca.Function("phase", [start, data, lines], [ca.horzcat(*samples), ca.vertcat(*errors)])

    def _element(self, substeps: int) -> ca.Function:
        rates, size = self._rates, self._rates.nnz_in(0)
        start, edges = ca.SX.sym("start", rates.nnz_out(0)), ca.SX.sym("edges", 2)
        data, lines = rates.sx_in(2), rates.sx_in(3)

        def slope(state: ca.SX, share: float) -> ca.SX:
            return ca.densify(rates(state[:size], edges[0] + share * (edges[1] - edges[0]), data, lines))

        state, first, error, track = start, slope(start, 0.0), ca.SX(0), [start]
        for begin, end in pairwise(self._samples):
            share = (end - begin) / substeps
            step = share * (edges[1] - edges[0])
            for at in begin + share * np.arange(substeps):
                second = slope(state + step / 2 * first, at + share / 2)
                third = slope(state + step / 2 * second, at + share / 2)
                fourth = slope(state + step * third, at + share)
                state = state + step / 6 * (first + 2 * (second + third) + fourth)
                first = slope(state, at + share)
                # The difference from the embedded method of third order.
                error = ca.fmax(error, step / 6 * ca.norm_inf((first - fourth) / (1 + ca.fabs(state))))
            track.append(state)
        outputs = [state, ca.horzcat(*track), error]
        return ca.Function("element", [start, edges, data, lines], outputs, {"cse": True})
