"""A plant with too many modes to enumerate."""

from helpers import CASES

import mldo
from mldo.model.problem import problem_of
from mldo.search.local.neighbourhood import neighbours


def test_every_mode_of_five_reactors_can_be_reached_by_neighbours():
    problem = problem_of(mldo.load(CASES / "denbigh-five-reactors.yaml"))
    # 5 alone, 26 subsets in parallel, and 20 + 60 + 120 + 120 sequences.
    modes = {structure["reaction"] for structure in problem.space.structures()}
    assert len(modes) == 351
    reached = ["U1"]
    for mode in reached:
        near = [other["reaction"] for other in neighbours(problem, {"reaction": mode})]
        assert len(near) < 40
        reached += [other for other in near if other not in reached]
    assert set(reached) == modes
