"""One outcome as a part of the joint program: its model in the form that the solver needs, and its point."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from mldo.expr.tree import Name
from mldo.model.model import Model, Role, reach
from mldo.model.transforms.base import RADIUS, Rewrite
from mldo.model.transforms.elastic import Elastic
from mldo.model.transforms.peaks import PressedPeaks
from mldo.model.transforms.zero_length_phase import ZeroLengthPhase
from mldo.numerics.collocation.collocated import Collocated, CollocationNlp
from mldo.numerics.collocation.sensitivity import binding_limits
from mldo.numerics.collocation.transfer import carried_over
from mldo.numerics.mesh import Mesh, elements_of, full_mesh
from mldo.numerics.outcome import Outcome
from mldo.numerics.recipe import Recipe
from mldo.numerics.scaling import scales_of
from mldo.numerics.simulation.run import Plan
from mldo.numerics.solve.fallbacks import solve_model
from mldo.numerics.solve.initial_guess import completed, rough_start, simulated_guess
from mldo.numerics.solve.state import SolveState
from mldo.numerics.solve.verification import as_run
from mldo.studies.outcomes.trials import has_no_end, judged
from mldo.studies.robust.stages import Split
from mldo.studies.simulate.skipping import run_plan

_INSTANT = 1e-5  # of the longest phase: the optimum has all but skipped a shorter one


@dataclass(frozen=True)
class Alone:
    """A full solve of one outcome by itself, which shows the form, mesh and scales that the model needs."""

    outcome: Outcome
    state: SolveState

    @classmethod
    def solved(cls, state: SolveState) -> Alone:
        return cls(*solve_model(state))

    @cached_property
    def point(self) -> Collocated:
        """An outcome may have no optimum alone, and still take part."""
        state = self.state
        if state.answer is not None:
            return state.answer.solution
        return rough_start(state, full_mesh(state.model, state.settings))

    @property
    def recipe(self) -> Recipe:
        return completed(self.state.written, self.outcome.recipe or self.point.trajectory.recipe, 0)

    def in_its_form(self, written: Model) -> Model:
        """`written` is the same structure with other parameter values."""
        solved, model = self.point.nlp.model, written
        pressed = {name for name, each in solved.functionals.items() if each.is_pressed}
        if any(name in pressed and not each.is_pressed for name, each in written.functionals.items()):
            model = (PressedPeaks(in_doubt=True).apply(model) or Rewrite(model)).model
        if (form := self.state.reformulation) is not None:
            model = replace(form, written=model).applied(as_run(self.point))
        if RADIUS in model.parameters and RADIUS in solved.parameters:
            model = replace(model, parameters=model.parameters | {RADIUS: solved.parameters[RADIUS]})
        return model


@dataclass(frozen=True)
class Loosening:
    """Lets the limits give. Nothing else would hold the durations that have no bound, so they get `caps`."""

    elastic: Elastic
    caps: dict[str, float]
    tolerance: float  # a large violation is shown without a fine mesh


@dataclass(frozen=True)
class Member:
    """`skipped` are the phases whose `until` holds as they begin. Members with one `alone` share a mesh."""

    written: Model
    split: Split
    alone: Alone
    weight: float
    skipped: frozenset[int] = frozenset()
    loosening: Loosening | None = None

    @cached_property
    def model(self) -> Model:
        model = self.written
        if self.loosening:
            capped = {n: replace(model.decisions[n], upper=cap) for n, cap in self.loosening.caps.items()}
            model = replace(model, decisions=model.decisions | capped)
        for index in sorted(self.skipped):
            model = (ZeroLengthPhase(index).apply(model) or Rewrite(model)).model
        return self.alone.in_its_form(self.loosening.elastic.apply(model).model if self.loosening else model)

    @property
    def shared_decisions(self) -> list[str]:
        """By the names that they have in the solver's form."""
        model = self.model
        names = reach(map(Name, self.split.decisions), model.definitions)
        return [name for name in model.decisions if name in names]

    @property
    def shared_profiles(self) -> dict[tuple[int | None, str], tuple[str, str]]:
        numbers = {phase.name: index for index, phase in enumerate(self.model.phases)}
        return {(numbers[phase], name): (phase, name) for phase, name in self.split.controls}

    def open_durations(self) -> list[str]:
        decisions = self.written.decisions.values()
        return [each.name for each in decisions if each.role is Role.DURATION and math.isinf(each.upper)]

    def nlp(self, mesh: Mesh) -> CollocationNlp:
        settings = self.alone.state.settings
        settings = replace(settings, tolerance=self.loosening.tolerance) if self.loosening else settings
        return replace(self.alone.state, model=self.model, settings=settings).nlp(mesh)

    def running(self, recipe: Recipe, mesh: Mesh) -> tuple[Member, Recipe]:
        """With the phases that `recipe` skips in this outcome, and the recipe with its durations there."""
        recipe, ends = completed(self.written, recipe, 0), self.split.ends
        if not ends:
            return self, recipe
        settings = self.alone.state.settings
        scales = verified.scales if (verified := self.alone.outcome.verified) else None
        run = run_plan(self.written, Plan.of(recipe, ends), settings, elements_of(mesh), scales)
        if run.failure or has_no_end(run, judged(run, settings.tolerance, ())):
            return self, recipe
        skipped = {i for i in ends if not run.model.phases[i].until} - self._timed_for_all()
        return replace(self, skipped=frozenset(skipped)), run.recipe

    def _timed_for_all(self) -> set[int]:
        return {
            i for i in self.split.ends if self.written.phases[i].duration_variable in self.split.decisions
        }

    def start(self, recipe: Recipe, mesh: Mesh) -> Collocated:
        """From a simulation, so that the profiles obey this outcome's model."""
        known, nlp = self.alone.point, self.nlp(mesh)
        recipe = replace(recipe, decisions=known.trajectory.recipe.decisions | recipe.decisions)
        state = replace(self.alone.state, model=self.model)
        guess = simulated_guess(state, completed(self.model, recipe, 0), nlp.mesh, is_rough=False)
        scales = {name: max(size, known.scales.get(name, 0.0)) for name, size in guess.scales.items()}
        if guess.run.failure is not None:
            with suppress(KeyError):  # that solve may have had other variables
                return nlp.start_at(nlp.pack(known.trajectory), guess.scales | known.scales)
        return nlp.start_at(nlp.pack(guess.run), known.scales | scales)

    def moved(self, part: Collocated, mesh: Mesh) -> Collocated:
        """A start at a solution, with its multipliers if the program has the same rows."""
        nlp = self.nlp(mesh)
        scales = scales_of(self.model, part.trajectory, part.scales, self.alone.point.scales)
        if part.nlp.model is self.model:
            return carried_over(part, nlp, scales, None)
        return nlp.start_at(nlp.pack(part.trajectory), part.scales | scales)

    def recipe_in(self, part: Collocated) -> Recipe:
        """In the names of the case."""
        solved, form = part.trajectory, self.alone.state.reformulation
        recipe = form.as_written(solved, as_run(part)).recipe if form else solved.recipe
        return Recipe({name: recipe.decisions[name] for name in self.written.decisions}, recipe.controls)

    def turned(self, part: Collocated) -> Member:
        """The program holds each phase to being run or being skipped. Where it rests on the border
        between the two, this is the member on the other side of it."""
        phases, decisions = self.written.phases, self.recipe_in(part).decisions
        lengths = {i: decisions[name] for i, phase in enumerate(phases) if (name := phase.duration_variable)}
        longest = max(
            [*lengths.values(), *(part.scales.get(p.duration_variable or "", 0.0) for p in phases), 0]
        )
        binding = {(each.phase, each.limit.id) for each in binding_limits(part)} if self.skipped else set()
        borders = {index for index in self.skipped if (index, phases[index].until[0].id) in binding}
        for index in set(self.split.ends) - self.skipped - self._timed_for_all():
            if lengths[index] < _INSTANT * longest and ZeroLengthPhase(index).apply(self.written):
                borders.add(index)
        return replace(self, skipped=self.skipped ^ borders) if borders else self
