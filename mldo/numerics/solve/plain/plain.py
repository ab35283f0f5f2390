"""The last step for a design that is reported: the plainest recipe that passes, and its replay."""

from collections.abc import Iterator
from dataclasses import replace

from mldo.model.model import Model
from mldo.model.settings import Settings
from mldo.numerics.outcome import Outcome
from mldo.numerics.recipe import Trajectory
from mldo.numerics.simulation.run import Run
from mldo.numerics.solve.conclusion import verification_of
from mldo.numerics.solve.plain.judging import Judge, Judged
from mldo.numerics.solve.plain.noise import on_active_bounds
from mldo.numerics.solve.verification import OBJECTIVE_SHARE


def made_plain(model: Model, settings: Settings, outcome: Outcome) -> tuple[Outcome, Run | None]:
    """`outcome` itself if no change passes. The run has all that is reported; None if none was needed."""
    verified, recipe = outcome.verified, outcome.recipe
    assert verified is not None and recipe is not None
    judge, clean = Judge(model, settings, verified, recipe), on_active_bounds(model, recipe, verified)
    without_noise = [Trajectory(clean, [], outcome.functionals)] if clean else []
    if model.layout is None:
        return _without_noise(judge, outcome, without_noise[0]) if clean else (outcome, None)
    own = judge.replayed(Trajectory(recipe, [], outcome.functionals))
    for proposal in _proposals(judge, own, without_noise):
        if judge.passes(plain := judge.replayed(proposal), own):
            return _adopted(judge, outcome, plain, plain.run.functionals, plain.run.cost), plain.run
    return outcome, own.run


def _proposals(judge: Judge, own: Judged, last: list[Trajectory]) -> Iterator[Trajectory]:
    from mldo.numerics.solve.plain.drafting import proposals  # only a plant needs it

    if own.run.failure is None:
        yield from proposals(judge, own)
    yield from last


def _without_noise(judge: Judge, outcome: Outcome, clean: Trajectory) -> tuple[Outcome, Run | None]:
    """So small a change takes no replay but the report's own, which is held against the solver's objective
    like any other. Outputs keep the solver's functionals, and the objective goes with them."""
    judged, verified = judge.replayed(clean), judge.verified
    run = judged.run
    if not judge.is_feasible(judged) or abs(run.cost - verified.cost) > OBJECTIVE_SHARE * verified.margin:
        return outcome, None
    functionals = outcome.functionals if run.model.phases else run.functionals
    cost = replace(run, static=run.static | functionals).cost
    if abs(cost - verified.cost) > judge.allowed_cost:
        return outcome, None
    return _adopted(judge, outcome, judged, functionals, cost), run


def _adopted(
    judge: Judge, outcome: Outcome, plain: Judged, functionals: dict[str, float], cost: float
) -> Outcome:
    before = judge.verified.verification
    verification = verification_of(plain.run, plain.violations, before["tolerance"], before["variables"])
    verified = replace(judge.verified, cost=cost, verification=verification)
    return replace(outcome, recipe=plain.run.recipe, functionals=functionals, verified=verified)
