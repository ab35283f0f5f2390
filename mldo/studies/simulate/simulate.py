"""What `mldo simulate` does: runs a given recipe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

from mldo.case.load import Case
from mldo.case.nodes import Text
from mldo.case.sheets import Sheet, read_sheet
from mldo.errors import CaseError, Where
from mldo.logic.space import Structure
from mldo.model.controls.modes import member_name
from mldo.model.controls.switched import named_modes
from mldo.model.problem import Problem, deep_recursion, problem_of
from mldo.numerics.simulation.run import Run
from mldo.plant.structure.sizes import sized_unit
from mldo.results.file import ResultData, read_result_data
from mldo.studies.simulate.given import Given, from_result
from mldo.studies.simulate.mode_columns import with_mode_columns
from mldo.studies.simulate.planning import Fitted, check_pins, fit_recipe, leaves_open
from mldo.studies.simulate.result import simulation_result
from mldo.studies.simulate.skipping import run_plan
from mldo.studies.simulate.table import choices_in, from_table


@dataclass(frozen=True)
class Simulation:
    """A recipe that is ready to run. `problem` has the recipe's choices pinned; `case` is the user's."""

    case: Case
    problem: Problem
    structure: Structure
    fitted: Fitted
    inputs: ResultData

    def run(self) -> Run:
        with deep_recursion():
            return run_plan(self.problem.model(self.structure), self.fitted.plan, self.problem.settings)

    def result(self, run: Run) -> ResultData:
        with deep_recursion():
            result = simulation_result(self.case, self.problem, self.structure, self.fitted, run)
        result["inputs"] |= self.inputs
        return result

    def __call__(self) -> ResultData:
        return self.result(self.run())


def prepare(
    case: Case, recipes: Sequence[str | Path | ResultData] = (), point: int | None = None
) -> Simulation:
    """Raises the faults of the input, and returns the simulation to call. A later recipe overrides an earlier
    one, and the case's pins override both."""
    sources = _read(recipes, point, case)
    choices = problem_of(case).space.options if any(isinstance(each, Sheet) for each in sources) else {}
    pins: dict[str, Text] = {}
    for source in sources:
        pins |= source.pins if isinstance(source, Given) else choices_in(source, choices)
    pins = _without_sized(pins, case)
    pinned = _Pinned(replace(case, pins=pins | case.pins))
    problem, structure = pinned.problem, _only_structure(pinned.problem)
    model, given = problem.model(structure), Given()
    check_pins(model, pinned.released, problem.constants)
    for source in sources:
        if isinstance(source, Sheet):
            source = from_table(with_mode_columns(source, model), model, choices)
        given.add(source)
    fitted = fit_recipe(
        model, given, pins | case.pins, problem.constants, partial(leaves_open, case_path=case.path)
    )
    for name, pin in case.pins.items():
        if name in structure and pins.get(name, pin) != pin:
            fitted.notes.append(f"{name} is fixed at {pin} ({pin.where}), whatever the recipe says.")
    files = [str(each) for each in recipes if not isinstance(each, dict)]
    return Simulation(case, problem, structure, fitted, {"recipe": files, "point": point})


def _read(recipes: Sequence[str | Path | ResultData], point: int | None, case: Case) -> list[Given | Sheet]:
    sources: list[Given | Sheet] = []
    has_points = False
    for recipe in recipes:
        if isinstance(recipe, dict) or Path(recipe).is_dir() or Path(recipe).suffix.lower() == ".json":
            label = "recipe" if isinstance(recipe, dict) else str(recipe)
            data = recipe if isinstance(recipe, dict) else read_result_data(recipe)
            has_points |= data.get("kind") in ("pareto", "uncertainty")
            sources.append(from_result(data, label, point, case.scenario, case.overrides))
        else:
            sources.append(read_sheet(recipe))
    if point is not None and not has_points:
        remedy = "Leave it out, or give a Pareto front or a design under uncertainty."
        raise CaseError.single("no recipe has points to pick from", Where("--point"), remedy)
    return sources


def _without_sized(pins: dict[str, Text], case: Case) -> dict[str, Text]:
    """Pinning the size of a unit settles whether it is bought, so the recipe no longer chooses that."""
    sized = set(filter(None, map(sized_unit, case.pins)))
    choices = problem_of(case).space.options if sized else {}
    return {name: pin for name, pin in pins.items() if name in choices or name.partition(".")[0] not in sized}


class _Pinned:
    """The problem with the pins that it accepts. It refuses a value outside its bounds, which a simulation
    should run and report, so such a pin is `released` to the recipe."""

    def __init__(self, case: Case) -> None:
        self.released: Mapping[str, Text] = {}
        try:
            self.problem = _checked(case)
        except CaseError as error:
            places = [fault.where for fault in error.faults]
            self.released = {name: pin for name, pin in case.pins.items() if pin.where in places}
            if not self.released:
                raise
            kept = {name: pin for name, pin in case.pins.items() if name not in self.released}
            self.problem = _checked(replace(case, pins=kept))
            if not _choices(self.problem).isdisjoint(self.released):
                raise


def _choices(problem: Problem) -> set[str]:
    """What has no values beyond its own: the choices, and the controls with modes."""
    modes = named_modes(problem.model(next(problem.space.structures())))
    members = (member_name(name, mode) for name, own in modes.items() for mode in own)
    return {*problem.space.options, *modes, *members}


def _checked(case: Case) -> Problem:
    problem = Problem(case)
    problem.check(needs_objective=False)
    return problem


def _only_structure(problem: Problem) -> Structure:
    space = problem.space
    first, *others = islice(space.structures(), 2)
    if not others:
        return first
    assert space.root is not None
    listed = []
    for name in space.options:
        options = [option for option in space.open_options(space.root, name) if option is not None]
        words = [str(option).lower() if isinstance(option, bool) else str(option) for option in options]
        if len(words) > 1:
            listed.append(f"{name} (one of {', '.join(words)})")
    raise leaves_open([*listed, "and perhaps values that depend on the choices"], problem.case.path)
