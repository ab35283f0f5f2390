"""Optimizes several outcomes in one program, with the first stage in common, on a mesh that suits them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import is_
from typing import cast

import numpy as np

from mldo.model.controls.switched import switched_controls
from mldo.numerics.collocation.collocated import Collocated
from mldo.numerics.mesh import Mesh, element_count, with_edges
from mldo.numerics.nlp.integers import IntegerSearch, rounded_box
from mldo.numerics.nlp.ipopt import Preset
from mldo.numerics.nlp.nlp import Solution, SolveLog
from mldo.numerics.nlp.solving import resolve, solve
from mldo.numerics.nlp.stack import StackedNlp
from mldo.numerics.scaling import is_stale
from mldo.numerics.solve.refine_loop import promised_gain
from mldo.numerics.solve.refinement import StepGains, at_folds, finer_elements, finer_steps, step_gains
from mldo.numerics.solve.verification import Verdict, verify
from mldo.studies.robust.members import Member

_FROM_GUESS: tuple[Preset, ...] = "cold", "near", "adaptive"
_FROM_SOLUTION: tuple[Preset, ...] = "carried", "near", "cold"
_MOST_REFINEMENTS = 20  # from the mesh of a verified optimum, more means no convergence
_STEP_SHARE = 0.5  # of the tolerance; more than in a single solve, as each step is paid for in every outcome
_MOST_VARIABLES = 100_000  # beyond which one solve takes minutes
_MOST_NODES = 3000, 200  # of a static program, and of a dynamic one, whose solves take much longer
_LEAST_GAIN = 1e-2  # of the tolerance: a smaller fall of the cost is the solver's noise


@dataclass(frozen=True)
class Joint:
    members: Sequence[Member]
    solution: Solution
    open_bound: float | None = None  # on the cost, if the search over discrete values was cut short
    step_gain: float = 0.0  # what finer control steps promise, relative to the cost

    @cached_property
    def parts(self) -> list[Collocated]:
        return cast(list[Collocated], cast(StackedNlp, self.solution.nlp).split(self.solution))

    @cached_property
    def weighed(self) -> list[Collocated]:
        """With the multipliers of the whole, which tell what an error does to the expected cost."""
        return [
            replace(
                part, row_multipliers=w * part.row_multipliers, bound_multipliers=w * part.bound_multipliers
            )
            for part, w in zip(self.parts, (member.weight for member in self.members), strict=True)
        ]

    @cached_property
    def verdicts(self) -> list[Verdict]:
        return [verify(part, part.scales) for part in self.weighed]

    @property
    def is_verified(self) -> bool:
        return self.solution.converged and all(verdict.passed for verdict in self.verdicts)

    def promising(self, step_gain: float) -> Joint:
        changed = replace(self, step_gain=step_gain)
        vars(changed)["verdicts"] = self.verdicts  # each has taken a simulation
        return changed

    @property
    def meshes(self) -> list[Mesh]:
        return [part.nlp.mesh for part in self.parts]


def stacked(members: Sequence[Member], starts: Sequence[Collocated], log: SolveLog) -> StackedNlp:
    owners: dict[str, list[int]] = {}
    for number, member in enumerate(members):
        for name in member.shared_decisions:
            owners.setdefault(name, []).append(number)
    weights, profiles = [each.weight for each in members], [each.shared_profiles for each in members]
    return StackedNlp(starts, weights, {name: set(own) for name, own in owners.items()}, log, profiles)


def first_optimum(members: Sequence[Member], nlp: StackedNlp) -> Joint:
    """On the given mesh, with its discrete variables relaxed. It may not have converged."""
    for preset in _FROM_GUESS:
        if (solution := solve(nlp.start, preset)).converged or solution.is_infeasible:
            break
    if solution.converged and (tighter := resolve(solution, nlp.box)).converged:
        solution = tighter
    return (
        _across_borders(Joint(members, solution), is_whole=False)
        if solution.converged
        else Joint(members, solution)
    )


def relaxed_optimum(first: Joint) -> Joint:
    """On a finer mesh; but no replay of a relaxed control would keep its limits on switching."""
    is_switched = any(any(switched_controls(member.model)) for member in first.members)
    return first if is_switched else _refined(first, is_whole=False)


def whole_optimum(relaxed: Joint) -> Joint | None:
    """None unless the solver has converged, on allowed values of the discrete variables."""
    joint, nlp = relaxed, relaxed.solution.nlp
    if nlp.discrete and relaxed.solution.converged:
        search = IntegerSearch(relaxed.solution)
        if (best := search.run(_MOST_NODES[nlp.is_dynamic])) is None:
            return None
        whole = _across_borders(Joint(relaxed.members, best), is_whole=True)
        joint = replace(_refined(whole, is_whole=True), open_bound=search.open_bound)
    return joint if joint.solution.converged else None


def _refined(joint: Joint, is_whole: bool) -> Joint:
    gained = None  # by the last refinement of the steps
    for number in range(_MOST_REFINEMENTS if joint.solution.converged else 0):
        stepped, promised = _with_finer_steps(joint, gained, is_first=not number)
        meshes = _with_finer_elements(joint, stepped)
        members = list(map(Member.narrowed, joint.members, joint.weighed, joint.verdicts))
        starts = _moved(joint, members, meshes)
        is_misscaled = any(is_stale(a.scales, b.scales) for a, b in zip(joint.parts, starts, strict=True))
        if meshes == joint.meshes and not is_misscaled and all(map(is_, members, joint.members)):
            return joint.promising(promised)
        finer = _solved_again(joint, members, starts, is_whole)
        if not finer.solution.converged:
            return joint.promising(promised) if joint.is_verified and not is_misscaled else finer
        gained = gained if stepped == joint.meshes else abs(joint.solution.cost - finer.solution.cost)
        joint = _across_borders(finer, is_whole)
    return joint


def _across_borders(joint: Joint, is_whole: bool) -> Joint:
    """Skips phases, or stops skipping them, for as long as that pays."""
    while True:
        members = [member.turned(part) for member, part in zip(joint.members, joint.parts, strict=True)]
        if all(map(is_, members, joint.members)):
            return joint
        other, before = (
            _solved_again(joint, members, _moved(joint, members, joint.meshes), is_whole),
            joint.solution,
        )
        least = _LEAST_GAIN * before.nlp.settings.tolerance * before.cost_size
        if not other.solution.converged or other.solution.cost > before.cost - least:
            return joint
        joint = other


def _moved(joint: Joint, members: Sequence[Member], meshes: Sequence[Mesh]) -> list[Collocated]:
    return list(map(Member.moved, members, joint.parts, meshes))


def _solved_again(joint: Joint, members: Sequence[Member], starts: list[Collocated], is_whole: bool) -> Joint:
    nlp = stacked(members, starts, joint.solution.nlp.log)
    box = rounded_box(nlp, nlp.box, nlp.start.point) if is_whole else nlp.box
    has_multipliers = all(new.skipped == old.skipped for new, old in zip(members, joint.members, strict=True))
    for preset in _FROM_SOLUTION[not has_multipliers :]:
        start = nlp.with_multipliers(box) if preset == "carried" else nlp.start
        if (solution := solve(start, preset, box)).converged:
            break
    return Joint(members, solution)


def _with_finer_steps(joint: Joint, gained: float | None, is_first: bool) -> tuple[list[Mesh], float]:
    """With what they promise. With several structures, the steps stay as they are."""
    settings, first, size = joint.solution.nlp.settings, joint.members[0], joint.solution.cost_size
    if not settings.refine or any(member.alone is not first.alone for member in joint.members):
        return joint.meshes, 0.0
    gains, allowed = _step_gains(joint, is_first), _STEP_SHARE * settings.tolerance * size
    if (promised := promised_gain(gains, gained)) <= allowed:
        return joint.meshes, 0.0
    return [finer_steps(joint.meshes[0], gains, allowed)] * len(joint.members), promised / size


def _with_finer_elements(joint: Joint, stepped: list[Mesh]) -> list[Mesh]:
    """Members with one structure keep one mesh."""
    settings = joint.solution.nlp.settings
    if not joint.solution.nlp.is_dynamic or not settings.refine:
        return joint.meshes
    keys = [id(member.alone) for member in joint.members]
    meshes = dict(zip(keys, stepped, strict=True))
    for key, part, verdict in zip(keys, joint.weighed, joint.verdicts, strict=True):
        if not verdict.passed:
            meshes[key] = with_edges(meshes[key], finer_elements(part, verdict, part.scales))
            meshes[key] = with_edges(meshes[key], verdict.lacking_edges)
        elif any(folds := at_folds(part, verdict)):
            meshes[key] = with_edges(meshes[key], folds)
    finer = [meshes[key] for key in keys]
    growth = sum(map(element_count, finer)) / sum(map(element_count, joint.meshes))
    return finer if growth * len(joint.solution.point) <= _MOST_VARIABLES else joint.meshes


def _step_gains(joint: Joint, is_first: bool) -> StepGains:
    """On a shared control the members pull together, and on one of their own each by itself."""
    (first, *others), member = joint.weighed, joint.members[0]
    gains = step_gains(first, first.scales, is_first, others)
    names = {
        (index, position): list(member.model.phases[index].controls)[position] for index, position in gains
    }
    if own := [key for key, name in names.items() if (key[0], name) not in member.shared_profiles]:
        each = [step_gains(part, part.scales, is_first) for part in joint.weighed]
        gains |= {key: np.sum([found[key] for found in each if key in found], axis=0) for key in own}
    return gains
