import math

import pytest
from helpers import solve_text, write_case

import mldo
from mldo.model.problem import problem_of

COUNT = 15


def decaying_mixture(second_phase):
    """Each x_i decays at the rate i; the total weighs it by 2."""
    numbers = range(1, COUNT + 1)
    return "\n".join(
        [
            "parameters: {weight: 2}",
            "states: {" + ", ".join(f"x{i}: {{initial: 1}}" for i in numbers) + "}",
            "definitions: {total: " + " + ".join(f"x{i} * weight" for i in numbers) + "}",
            "equations: [" + ", ".join(f"der(x{i}) = -{i} * x{i}" for i in numbers) + "]",
            f"phases: {{first: {{duration: 0.1}}, second: {second_phase}}}",
            "objective: {minimize: final(total)}",
        ]
    )


@pytest.mark.parametrize(
    ("second_phase", "is_lifted", "added"),
    [("{duration: 0.1}", True, 0), ("{duration: 0.1, reset: {x1: x1 + 3}}", False, 6 * math.exp(-0.1))],
)
def test_a_long_sum_keeps_its_value(tmp_path, second_phase, is_lifted, added):
    text = decaying_mixture(second_phase)
    assert ("total" in problem_of(mldo.load(write_case(tmp_path, text))).model({}).states) == is_lifted
    exact = sum(2 * math.exp(-0.2 * i) for i in range(1, COUNT + 1)) + added
    assert solve_text(tmp_path, text)["objective"]["value"] == pytest.approx(exact, rel=1e-4)
