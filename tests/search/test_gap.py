"""What a result says of a search whose tree over discrete values was cut short."""

from dataclasses import replace

import pytest
from helpers import write_case

import mldo
from mldo.execution import InlineExecutor, Runner
from mldo.results.design import design_result
from mldo.search.methods import search_case

CASE = """
format: 1
decisions: {x: {bounds: [0, 1]}}
disjunctions: {size: {small: {parameters: {gain: 50}}, large: {parameters: {gain: 100}}}}
objective: {maximize: gain * x}
"""


@pytest.mark.parametrize(
    ("proven", "open_bound", "bound", "gap"),
    [
        (None, None, None, None),
        (None, -120, None, None),
        (-100, -120, 120, 0.2),
        (-100, -100.01, 100.01, 1e-4),
        (-100, -70, 100, 0),
    ],
)
def test_the_gap_is_that_to_the_weakest_proven_bound(tmp_path, proven, open_bound, bound, gap):
    search = search_case(mldo.load(write_case(tmp_path, CASE)), Runner(InlineExecutor()), "enumerate", 0)
    search.bound = proven
    for candidate, own in zip(search.ranked(), (None, open_bound), strict=True):
        outcome = replace(candidate.outcome, open_bound=own, starts=7, optima=2)
        search.candidates[candidate.key] = replace(candidate, outcome=outcome)
    result = design_result(search)
    found = [result["search"][key] for key in ("bound", "gap", "starts", "optima")]
    assert found == pytest.approx([bound, gap, 7, 2], abs=1e-5)
    notes = [note for note in result["notes"] if "cut short" in note]
    assert ["is 20 %" in note and "--effort" in note for note in notes] == [True] * (open_bound == -120)
