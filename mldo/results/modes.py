"""The units behind the names of modes."""

from mldo.logic.space import Structure
from mldo.model.problem import Problem
from mldo.plant.structure.modes import mode_name


def modes_entry(problem: Problem, structure: Structure) -> dict[str, dict[str, list[list[str]]]]:
    """For each task, its chosen mode and those that have a name of their own. The others, of which there
    may be thousands, spell themselves out."""
    plant = problem.plant_in(structure)
    return {
        name: {
            mode: [list(map(str, group)) for group in groups]
            for mode, groups in task.modes.items()
            if mode != mode_name(groups) or mode == structure.get(name)
        }
        for name, task in (plant.tasks if plant else {}).items()
    }
