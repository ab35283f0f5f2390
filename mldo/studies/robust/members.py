"""One outcome as a part of the joint program: its model in the form that the solver needs, and its point."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from mldo.expr.tree import Name
from mldo.model.model import Model, Role, reach
from mldo.model.transforms.base import RADIUS, WIDEST_RADIUS, Rewrite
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
from mldo.numerics.simulation.replay import typical_sizes
from mldo.numerics.simulation.run import Plan
from mldo.numerics.solve.fallbacks import solve_model
from mldo.numerics.solve.initial_guess import completed, rough_start, simulated_guess
from mldo.numerics.solve.narrowing import NARROWEST, NARROWING
from mldo.numerics.solve.reformulation.adapting import Trouble, has_edges, reformulated
from mldo.numerics.solve.reformulation.reformulation import Reformulation
from mldo.numerics.solve.state import SolveState
from mldo.numerics.solve.verification import OBJECTIVE_SHARE, Verdict, as_run, verify_as_written
from mldo.numerics.symbolic.formulas import formula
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

    def member(self, written: Model, split: Split, weight: float) -> Member:
        """`written` is the same structure with other parameter values."""
        solved = self.point.nlp.model
        pressed = {name for name, each in solved.functionals.items() if each.is_pressed}
        if any(name in pressed and not each.is_pressed for name, each in written.functionals.items()):
            written = (PressedPeaks(in_doubt=True).apply(written) or Rewrite(written)).model
        radius = solved.parameters.get(RADIUS, WIDEST_RADIUS)
        return Member(written, split, self, weight, self.state.reformulation, radius)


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
    form: Reformulation | None
    radius: float  # of what that rounds
    skipped: frozenset[int] = frozenset()
    loosening: Loosening | None = None

    @cached_property
    def model(self) -> Model:
        """As the solver gets it."""
        if self.form is None:
            return self.unreformed
        model = replace(self.form, written=self.unreformed).applied(as_run(self.alone.point))
        is_rounded = RADIUS in model.parameters
        return replace(model, parameters=model.parameters | {RADIUS: self.radius}) if is_rounded else model

    @cached_property
    def unreformed(self) -> Model:
        model = self.written
        if self.loosening:
            capped = {n: replace(model.decisions[n], upper=cap) for n, cap in self.loosening.caps.items()}
            model = replace(model, decisions=model.decisions | capped)
        for index in sorted(self.skipped):
            model = (ZeroLengthPhase(index).apply(model) or Rewrite(model)).model
        return self.loosening.elastic.apply(model).model if self.loosening else model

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
        """With the phases that `recipe` skips in this outcome and the form that its run calls for, as where
        a state runs dry in this one only; and the recipe with its durations there."""
        recipe, ends, state = completed(self.written, recipe, 0), self.split.ends, self.alone.state
        if not self.written.phases or not (ends or has_edges(self.written)):
            return self, recipe
        scales = verified.scales if (verified := self.alone.outcome.verified) else None
        run = run_plan(self.written, Plan.of(recipe, ends), state.settings, elements_of(mesh), scales)
        if run.failure or has_no_end(run, judged(run, state.settings.tolerance, ())):
            return self, recipe
        skipped = {i for i in ends if not run.model.phases[i].until} - self._timed_for_all()
        own = replace(
            state, model=self.written, reformulation=self.form and replace(self.form, written=self.written)
        )
        changed = reformulated(own, run, typical_sizes(run), Trouble.NONE)
        form = changed.reformulation if changed else self.form
        return replace(self, skipped=frozenset(skipped), form=form), run.recipe

    def narrowed(self, part: Collocated, verdict: Verdict) -> Member:
        """With a smaller radius, if the rounding hides a broken limit or a part of the cost."""
        if self.form is None or RADIUS not in self.model.parameters or self.radius <= NARROWEST:
            return self
        written = verify_as_written(part, verdict, replace(self.form, written=self.unreformed))
        is_off = max(written.constraint_error, written.cost_error * OBJECTIVE_SHARE) > 1
        return replace(self, radius=self.radius / NARROWING) if verdict.passed and is_off else self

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
        if part.nlp.model.signature == self.model.signature:
            return carried_over(part, nlp, scales, None)
        return nlp.start_at(nlp.pack(part.trajectory), part.scales | scales)

    def recipe_in(self, part: Collocated) -> Recipe:
        """In the names of the case."""
        recipe, names = part.trajectory.recipe, list(self.written.decisions)
        if recipe.decisions.keys() >= set(names):
            return Recipe({name: recipe.decisions[name] for name in names}, recipe.controls)
        values = formula(self.model, list(map(Name, names))).at(self.model.parameters | recipe.decisions)
        return Recipe(dict(zip(names, values.tolist(), strict=True)), recipe.controls)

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
