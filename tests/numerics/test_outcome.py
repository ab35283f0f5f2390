import pytest

from mldo.numerics.outcome import Status


@pytest.mark.parametrize(
    ("statuses", "verdict"),
    [
        ("infeasible infeasible", "infeasible"),
        ("infeasible failed", "failed"),
        ("infeasible pruned", "pruned"),
        ("pruned failed", "failed"),
        ("failed stopped infeasible", "stopped"),
        ("failed solved stopped", "solved"),
        ("", "failed"),
    ],
)
def test_alternatives_are_infeasible_only_if_each_one_is(statuses, verdict):
    assert Status.of_alternatives(map(Status, statuses.split())) == verdict
