"""Holds a changed recipe to the tests that the solver's own has passed."""

import math
from dataclasses import dataclass, replace

from mldo.model.model import Model
from mldo.model.settings import Settings
from mldo.model.transforms.zero_length_phase import ZeroLengthPhase
from mldo.numerics.outcome import Verified
from mldo.numerics.recipe import Recipe, Trajectory
from mldo.numerics.simulation.diagnosis import negative_root
from mldo.numerics.simulation.limits import Violation, violations, worst
from mldo.numerics.simulation.mass_balance import open_balance
from mldo.numerics.simulation.replay import replay, with_exact_algebraics
from mldo.numerics.simulation.run import Accuracy, Plan, Run
from mldo.numerics.solve.verification import CONSTRAINT_SHARE, OBJECTIVE_SHARE, STRICTER

COST_SHARE = 0.3  # of the tolerance, for all changes together: what the solver's own errors leave of it


@dataclass(frozen=True)
class Judged:
    run: Run  # with all that is only reported
    violations: list[Violation]


class Judge:
    """`limited` is the model whose limits hold: a phase that was skipped need not end on its condition."""

    def __init__(self, model: Model, settings: Settings, verified: Verified, recipe: Recipe) -> None:
        self.model = self.limited = model
        self.settings, self.verified = settings, verified
        for index, phase in enumerate(model.phases):
            is_skipped = phase.duration_variable and recipe.decisions[phase.duration_variable] == 0
            if is_skipped and (rewrite := ZeroLengthPhase(index).apply(self.limited)):
                self.limited = rewrite.model

    @property
    def allowed_cost(self) -> float:
        return COST_SHARE * self.verified.margin

    def replayed(self, trajectory: Trajectory) -> Judged:
        """What a recycle carries is held at its value in `trajectory`, and must come round again."""
        model, elements, scales = self.model, self.verified.elements, self.verified.scales
        plan = with_exact_algebraics(model, Plan.of(trajectory.recipe))
        for strictness in (1, STRICTER):
            accuracy = Accuracy.of(self.settings, strictness)
            run = replay(model, plan, accuracy, elements, scales, trajectory, reported=True)
            found = violations(replace(run, model=self.limited), scales)
            if not (model.phases and any(each.is_in_the_noise for each in found)):
                break
        return Judged(run, found)

    def is_feasible(self, judged: Judged) -> bool:
        run, tolerance = judged.run, self.settings.tolerance
        if run.failure or not run.is_steady or negative_root(run) or not math.isfinite(run.cost):
            return False
        return worst(judged.violations) <= CONSTRAINT_SHARE * tolerance and not open_balance(run, tolerance)

    def passes(self, changed: Judged, own: Judged) -> bool:
        """`own` is the solver's recipe."""
        if not self.is_feasible(changed) or changed.run.cost - own.run.cost > self.allowed_cost:
            return False
        return self._borrowed(changed, own) <= OBJECTIVE_SHARE * self.verified.margin

    def _borrowed(self, changed: Judged, own: Judged) -> float:
        """What it gains by leaning further over the active limits, at their shadow prices."""
        prices = {(a.limit, a.where, a.phase): abs(a.shadow_price) for a in self.verified.active_limits}
        before, total = {(each.limit.id, each.phase): each for each in own.violations}, 0.0
        for each in changed.violations:
            phase = None if each.phase is None else self.model.phases[each.phase].name
            if price := prices.get((each.limit.text, each.limit.place, phase)):
                total += price * _further(each, before.get((each.limit.id, each.phase))) / each.unit.factor
        return total * self.model.goal.unit.factor


def _further(now: Violation, before: Violation | None) -> float:
    """How much further a limit is broken. The price of one on a profile is spread over where it is met."""
    at_most = max(now.amount - max(before.amount if before else 0.0, 0.0), 0.0)
    if before is None or now.by_element is None or before.by_element is None:
        return at_most
    if len(now.by_element) != len(before.by_element) or not (is_met := now.by_element > 0).any():
        return at_most
    return max(float((now.by_element - before.by_element.clip(0))[is_met].mean()) * now.size, 0.0)
