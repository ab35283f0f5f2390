"""Solves one structure: several starts, the full mesh, whole numbers, and refinement until it is verified."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from mldo.execution import should_stop
from mldo.model.model import Model
from mldo.model.settings import Settings
from mldo.numerics.collocation.mesh import (
    Mesh,
    PhaseMesh,
    coarse_mesh,
    element_count,
    full_mesh,
    halved,
    union,
)
from mldo.numerics.collocation.transfer import carried_over
from mldo.numerics.nlp.integers import IntegerSearch
from mldo.numerics.nlp.nlp import Box, Nlp, Scales, Solution, Stopped, fits
from mldo.numerics.recipe import Recipe, Trajectory
from mldo.numerics.scaling import is_stale, scales_of
from mldo.numerics.simulation.batch import NO_ROOT, Run
from mldo.numerics.simulation.pulses import resolving
from mldo.numerics.solve import initial_guess as guess
from mldo.numerics.solve import refinement
from mldo.numerics.solve.positivity_bounds import find_floors, sinks
from mldo.numerics.solve.state import Answer, Unbounded, distinct, runs_away, standing
from mldo.numerics.solve.verification import OBJECTIVE_SHARE, verify
from mldo.numerics.solve.zoom import zoomed
from mldo.numerics.symbolic.compiled import compile_model

WholeNumbers = Callable[
    [Solution, float], Solution | None
]  # relaxed solution and cutoff -> best discrete one
_MOST_REFINEMENTS = 25
_MOST_ELEMENTS = 3000
_PATIENCE = 60  # iterations
_TINY_PROGRAM = 100  # variables; such a program affords more starts
_SMALL_PROGRAM = 500  # and this more accuracy than was asked for
_FAR_APART = 500  # times the allowed error in the cost
_MOST_RESCALINGS = 6
_MOST_ATTEMPTS = 3
_CLOSE_OPTIMUM = 0.02  # a local optimum this near the best on the coarse mesh may win on the full one
_LADDER = (  # the rough recipe, whether the mesh is halved, and the solver's settings
    (0, False, "cold"),
    (1, False, "adaptive"),
    (4, False, "cold"),
    (0, True, "careful"),
    (6, False, "cold"),
    (8, True, "adaptive"),
)


def branch_and_bound(relaxed: Solution, cutoff: float) -> Solution | None:
    return IntegerSearch(relaxed, cutoff).run()


class Optimizer:
    """Work on the structure ends, with `was_cut_off`, once it is clear that its cost cannot beat `cutoff`."""

    def __init__(self, model: Model, settings: Settings, seed: int = 0, cutoff: float = math.inf) -> None:
        self.model, self.settings, self.seed, self.cutoff = model, settings, seed, cutoff
        self.compiled = compile_model(model)
        self.coarse, self.full = coarse_mesh(model, settings), full_mesh(model, settings)
        self.whole_numbers: WholeNumbers = branch_and_bound
        self.first_guess: tuple[Run, Scales] | None = None
        self.failures: list[Solution] = []
        self.was_cut_off = False
        self._scales: Scales = {}
        self._floors: Scales = {}
        self._ladder = iter(_LADDER)

    def solve(self, persist: bool = True) -> Answer | None:
        """With `persist`, goes on to `retry` if the usual way finds nothing."""
        optima, answer = self.starts(), None
        for _ in range(_MOST_ATTEMPTS):
            relaxed = self.on_full_mesh(optima)
            other = self.finish(relaxed) if relaxed else None
            answer = min(filter(None, (answer, other)), key=standing, default=None)
            # The best on the coarse mesh may have been an artefact of that mesh.
            reached = (
                answer.solution.cost - _CLOSE_OPTIMUM * answer.solution.cost_size if answer else self.cutoff
            )
            optima = [each for each in optima[1:] if each.cost < reached or (answer and not answer.verified)]
            if not optima or should_stop():
                break
        return answer if answer or self.was_cut_off or not persist else self.retry()

    @property
    def has_struggled(self) -> bool:
        """Whether the solver has mostly failed in other ways than by finding the constraints infeasible."""
        infeasible = sum(failure.status == "Infeasible_Problem_Detected" for failure in self.failures)
        return 2 * infeasible < len(self.failures)

    def solve_from(self, recipe: Recipe) -> Answer | None:
        """From one recipe, such as the answer to a similar problem."""
        mesh = tuple(self._holding(recipe, index) for index in range(len(self.full)))
        solution = self.from_recipe(recipe, mesh, "near", is_rough=False)
        if not solution.converged:
            solution = self.from_recipe(recipe, self.full)
        return self.finish(self.moved(solution, solution.nlp.mesh)) if solution.converged else None

    def solve_near(self, other: Solution) -> Answer | None:
        """From the solution of a model with the same profiles, on its mesh."""
        self._floors = {}
        scales = scales_of(self.model, other.trajectory, other.scales)
        solution = self.from_solution(other, scales, self.nlp(other.nlp.mesh))
        return self.finish(self.moved(solution, solution.nlp.mesh)) if solution.converged else None

    def retry(self, rungs: int | None = None) -> Answer | None:
        """Slower ways to a first solution: finer meshes, other solver settings, and wilder guesses. Each
        call goes on up the ladder from where the last one stopped."""
        for start, is_finer, profile in islice(self._ladder, rungs):
            mesh = halved(self.full) if is_finer and self.settings.refine else self.full
            solution = self.from_recipe(guess.rough_recipe(self.model, start, self.seed), mesh, profile)
            if solution.converged:
                return self.finish(self.moved(solution, solution.nlp.mesh))
            self._floors = {}
        return None

    def _holding(self, recipe: Recipe, index: int) -> PhaseMesh:
        """The full mesh of a phase, with the steps that `recipe` has for its refined controls."""
        phase, full = self.model.phases[index], self.full[index]
        steps = [
            union(edges, tuple(recipe.controls[phase.name][name].edges)) if control.steps is None else edges
            for (name, control), edges in zip(phase.controls.items(), full.steps, strict=True)
        ]
        return PhaseMesh(union(full.elements, *steps), tuple(steps)) if self.settings.refine else full

    def nlp(self, mesh: Mesh) -> Nlp:
        return Nlp(self.model, self.compiled, mesh, self.settings, self._floors)

    def from_recipe(
        self,
        recipe: Recipe,
        mesh: Mesh,
        profile: str = "cold",
        is_rough: bool = True,
        patience: float = math.inf,
    ) -> Solution:
        run, scales = guess.simulated_guess(self.model, self.compiled, recipe, mesh, self._scales, is_rough)
        self.first_guess = self.first_guess or (run, scales)
        earlier = self._scales, self._floors
        if run.failure is None:
            # A state that one recipe hardly forms may be large in the next, and in the optimum.
            if (
                any(scales[name] > 10 * self._scales.get(name, 0.0) for name in self.model.states)
                or not self._scales
            ):
                self._scales = scales | {
                    n: max(scales[n], self._scales.get(n, 0.0)) for n in self.model.states
                }
                self._floors = find_floors(self.model, self.compiled, run, self._scales)
            if self.settings.refine:
                mesh = resolving(guess.adapted(self.model, mesh, run, scales), self.compiled, run)
        nlp = self.nlp(mesh)
        solution = nlp.solve(nlp.pack(run), profile, scales, patience=patience)
        if earlier[0] and not solution.converged:  # the sizes may be those of a run-away
            self._scales, self._floors = earlier
        return self._checked(solution)

    def _checked(self, solution: Solution) -> Solution:
        if not solution.converged:
            self.failures.append(solution)
            diverged = [failure for failure in self.failures if failure.has_diverged]
            if len(diverged) > 1 or (diverged and solution.nlp.program.is_linear):
                raise Unbounded(diverged[0])
        return solution

    def from_solution(self, start: Solution, scales: Scales, nlp: Nlp, box: Box | None = None) -> Solution:
        """Climbs the ladder of solver settings until one converges."""
        layouts = start.nlp.layout, nlp.layout
        if len({(len(layout.static), len(layout.constraint_rows)) for layout in layouts}) == 1:
            solution = nlp.solve(carried_over(start, nlp, scales, box), "carried", box=box)
            if solution.converged:
                return solution
        point = nlp.pack(start.trajectory)
        for profile in ("near", "cold", "adaptive"):
            solution = self._checked(nlp.solve(point, profile, scales, box))
            if solution.converged or (profile == "cold" and solution.status == "Infeasible_Problem_Detected"):
                break
        return solution

    def starts(self, count: int | None = None) -> list[Solution]:
        """The distinct optima that a few starts reach on the coarse mesh, best first. Starts that fail or
        disagree call for more."""
        count = count or self.settings.starts
        found: list[Solution] = []
        for start in range(count or (8 if self.model.phases else 32)):
            # A start that is slow to converge is seldom worth waiting for, once another has.
            patience = _PATIENCE if found else 3 * _PATIENCE
            recipe = guess.rough_recipe(self.model, start, self.seed)
            solution = self.from_recipe(recipe, self.coarse, patience=patience)
            found += [solution] if solution.converged else []
            if solution.nlp.program.is_linear and (found or not self.model.phases):
                break
            enough = start + 1 >= (6 if solution.nlp.layout.variable_count < _TINY_PROGRAM else 3)
            if not count and enough and len(found) != 1 and len(distinct(found)) <= 1:
                break
        return distinct(found)

    def on_full_mesh(self, optima: list[Solution]) -> Solution | None:
        """The best that the most promising of `optima` become with all their control steps."""
        found: list[Solution] = []
        for solution in optima:
            if found and (
                len(found) > 2 or solution.cost > optima[0].cost + _CLOSE_OPTIMUM * solution.cost_size
            ):
                break
            graded = zip(self.full, solution.nlp.mesh, self.coarse, strict=True)
            mesh = tuple(
                PhaseMesh(union(full.elements, tuple(set(own.elements) - set(coarse.elements))), full.steps)
                for full, own, coarse in graded
            )
            solution = self.moved(solution, mesh, polish=True)
            found += [solution] if solution.converged else []
        return min(found, key=lambda solution: solution.cost, default=None)

    def moved(
        self, solution: Solution, mesh: Mesh, keep_discrete: bool = False, polish: bool = False
    ) -> Solution:
        """`solution` solved again on `mesh`, with scales taken from itself, until those settle."""
        for attempt in range(_MOST_RESCALINGS + 1):
            scales = self._scales_from(solution)
            if mesh == solution.nlp.mesh and not polish and not self._is_misscaled(solution, scales):
                return solution
            if attempt == _MOST_RESCALINGS:
                break
            nlp, polish = self.nlp(mesh), False
            box = _discrete_fixed(nlp, solution.trajectory) if keep_discrete else None
            again = self.from_solution(solution, scales, nlp, box)
            if not again.converged:
                is_usable = mesh == solution.nlp.mesh and not self._is_misscaled(solution, scales)
                return solution if is_usable else again
            if attempt == _MOST_RESCALINGS - 1 and runs_away(solution, again):
                raise Unbounded(again)
            solution = again
        # Under scales that are far off, the solver's tolerances say nothing about the optimum.
        return self._checked(replace(solution, status="Scales_Do_Not_Settle"))

    def _scales_from(self, solution: Solution) -> Scales:
        first = self._scales or (self.first_guess[1] if self.first_guess else None)
        scales = scales_of(self.model, solution.trajectory, solution.scales, first)
        return solution.nlp.with_functional_scales(solution.point, scales)

    def _is_misscaled(self, solution: Solution, scales: Scales) -> bool:
        nlp, gross = solution.nlp, solution.row_scales[-1]
        if is_stale(solution.scales, scales):
            return True
        if abs(solution.cost) >= 1e-3 * gross:
            return False
        return nlp.row_scales(solution.point, nlp.column_scales(scales))[-1] < 0.1 * gross

    def refined(self, solution: Solution) -> Answer:
        """Refines the mesh until the re-simulation agrees and finer control steps promise nothing."""
        settings, gained = self.settings, None
        answers: list[Answer] = []
        for round_number in range(_MOST_REFINEMENTS):
            scales = self._scales_from(solution)
            # Where refining has not helped, an unstable model may be magnifying the integrator's own error.
            is_stuck = sum(not answer.verdict.passed for answer in answers[-2:]) == 2
            verdict = verify(solution, self.compiled, scales, settings, strictness=1e3 if is_stuck else 1)
            gains = refinement.step_gains(solution, scales)
            allowed = OBJECTIVE_SHARE * settings.tolerance * solution.cost_size
            promised = sum(gain.sum() for gain in gains.values())
            # The estimate is rough, so it is held to within a few times what the last refinement gained.
            control_error = (
                promised if gained is None else min(max(promised, gained / 3), 3 * gained)
            ) / allowed
            answers.append(Answer(solution, verdict, control_error))
            breakdowns = [answer.verdict.run.failure for answer in answers[-3:]]
            if sum(each is not None and each.reason == NO_ROOT for each in breakdowns) == 3:
                break  # the mesh is not to blame
            aim = min(max((solution.nlp.layout.variable_count / _SMALL_PROGRAM) ** 2, 0.01), 1.0)
            aim = aim if sum(answer.verified for answer in answers) <= 2 else 1.0
            mesh = solution.nlp.mesh
            # The optimizer exploits a poor discretization, so the states come first.
            states_agree = verdict.cost_error < max(control_error, 5) or round_number % 3 == 2
            refines_steps = control_error > aim and states_agree
            if refines_steps and settings.refine:
                mesh = refinement.finer_steps(mesh, gains, aim * allowed)
            if mesh and settings.refine and (not verdict.passed or verdict.cost_error > aim):
                mesh = refinement.finer_elements(mesh, solution, verdict, self.compiled, scales, settings)
            if settings.refine and verdict.misses_pulse:
                mesh = resolving(mesh, self.compiled, verdict.run)
            if settings.refine and round_number < _MOST_REFINEMENTS // 2:
                mesh = refinement.off_floors(mesh, solution)
            if sinks(self.model, verdict.run, self._floors, scales):
                self._floors = {}
            elif mesh == solution.nlp.mesh:
                break
            finer = self._refined_to(mesh, answers[-1])
            if finer is None:
                break
            is_clear = refines_steps and verdict.cost_error < max(1, control_error / 5)
            gained = abs(solution.cost - finer.cost) if is_clear else None
            solution = finer
        return next((answer for answer in reversed(answers) if answer.verified), answers[-1])

    def _refined_to(self, mesh: Mesh, answer: Answer) -> Solution | None:
        """From the last solution, or from its simulation; first from that if the two are far apart."""
        if element_count(mesh) > _MOST_ELEMENTS or not fits(self.model, mesh, self.settings):
            return None
        solution, run = answer.solution, answer.verdict.run

        def from_simulation() -> Solution:
            nlp = self.nlp(mesh)
            start, scales = nlp.pack(run), scales_of(self.model, run, solution.scales, self._scales)
            return self._checked(nlp.solve(start, "careful", scales, _discrete_fixed(nlp, run)))

        ways = [lambda: self.moved(solution, mesh, keep_discrete=True, polish=True)]
        if run.failure is None:
            ways.insert(0 if answer.verdict.cost_error > _FAR_APART else 1, from_simulation)
        found = []
        with suppress(Stopped):
            for way in ways:
                if (finer := way()).converged and finer is not solution:
                    found.append(finer)
                    # A recipe that is known to work sets a standard; short of it is another, worse optimum.
                    if (
                        not answer.verdict.passed
                        or finer.cost < solution.cost + _CLOSE_OPTIMUM * solution.cost_size
                    ):
                        break
        return min(found, key=lambda finer: finer.cost, default=None)

    def finish(self, relaxed: Solution) -> Answer | None:
        """From a solution on the full mesh to an answer; None if no discrete values will do."""
        if not relaxed.converged:
            return None
        if (closer := zoomed(relaxed)) is not relaxed:
            relaxed, self._scales = closer, closer.scales
        # The margin allows for what refinement may still gain.
        cutoff = self.cutoff + 5 * self.settings.tolerance * relaxed.cost_size
        answer = None
        for _ in range(3):
            best = relaxed if not relaxed.nlp.discrete else self.whole_numbers(relaxed, cutoff)
            if best is None or best.cost >= cutoff:
                self.was_cut_off = math.isfinite(cutoff) and answer is None
                return answer
            answer = self.refined(best)
            shift = abs(answer.solution.cost - best.cost) / best.cost_size
            if (
                best is relaxed
                or answer.solution is best
                or (answer.verified and shift < self.settings.tolerance)
            ):
                break
            # The mesh mattered, so the choice among the whole numbers is made again on the finer one.
            relaxed = self.moved(answer.solution, answer.solution.nlp.mesh, polish=True)
            if relaxed is answer.solution or not relaxed.converged:
                break
        return answer


def _discrete_fixed(nlp: Nlp, at: Trajectory) -> Box:
    columns = np.array(list(nlp.discrete), dtype=np.int64)
    values = nlp.pack(at)[columns]
    return nlp.box.narrowed(columns, values, values)
