"""What is wrong with a `fit` block gets a message with its line."""

import pytest
from helpers import write_case
from studies.fit.fits import DECAY, case_with

import mldo

DATA = {"time": [1, 2, 3, 4], "A": [1, 0.5, 0.2, 0]}
OPEN = "phases: {run: {duration: {bounds: [1, 9]}}}"
FAULTS = {
    "fit: {estimate: {kk: {bounds: [0, 1]}}}": "'kk' is not a parameter",
    "fit: {estimate: {k: {bounds: [0, null]}}}": "needs both its bounds",
    "fit: {estimate: {k: {bounds: [2, 1]}}}": "is not below the upper one",
    "fit: {estimate: {k: {bounds: [0, 1 kg]}}}": "this bound of 'k'",
    "parameters: {idle: 1}\nfit: {estimate: {idle: {bounds: [0, 1]}}}": "'idle' has no effect",
    "fit: {errors: 0}": "is zero",
    "fit: {errors: -1}": "cannot be -1",
    "fit: {errors: 1 kg}": "the error of 'A'",
    "fit: {errors: {relative: 2}}": "below 100 %",
    "fit: {errors: eqal}": "Did you mean 'equal'",
    "fit: {time_zero: ron}": "Did you mean 'run'",
    "controls: {u: {bounds: [0, 1], steps: k}}\nfit: {ignore: []}": "'k' is to be estimated",
}


@pytest.mark.parametrize("changes", FAULTS)
def test_the_fault_is_located(tmp_path, changes):
    with pytest.raises(mldo.CaseError) as caught:
        mldo.fit(case_with(tmp_path, DECAY, DATA, changes), jobs=1)
    [fault] = caught.value.faults
    assert FAULTS[changes] in str(fault) and fault.where.file.endswith("case.yaml") and fault.remedy


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        (DECAY, "fit: {errors: relative}", r"data.csv:5.*must be positive"),
        (DECAY.replace("-k * A", "-k * A / duration(run)"), "phases: {run: {duration: 3}}", "ends at 3"),
        (DECAY.replace("-k * A", "-k * u * A"), "controls: {u: {bounds: [0, 1]}}", r"leaves open: u"),
        (DECAY.replace("-k * A", "-k / duration(run)"), OPEN, r"leaves open: duration\(run\)"),
        (DECAY, "fit: {estimate: {k: null, A0: null}}", "nothing to estimate"),
        (DECAY, "fit: null", "no `fit` block"),
    ],
)
def test_what_the_data_and_the_case_lack(tmp_path, text, changes, message):
    with pytest.raises(mldo.CaseError, match=message):
        mldo.fit(case_with(tmp_path, text, DATA, changes), jobs=1)


def test_final_values_do_not_tell_an_open_duration(tmp_path):
    with pytest.raises(mldo.CaseError, match=r"leaves open: duration\(run\)"):
        mldo.fit(case_with(tmp_path, DECAY, {"run": [1, 2], "final(A)": [0.5, 0.4]}, OPEN), jobs=1)


def test_a_percentage_of_a_percentage_is_ambiguous(tmp_path):
    changes = "outputs: {left: {value: A / A0, unit: '%'}}\nfit: {errors: 2 %}"
    with pytest.raises(mldo.CaseError, match="points of 'left', or a share"):
        mldo.fit(case_with(tmp_path, DECAY, {"time": [1, 2], "left": [50, 25]}, changes), jobs=1)


def test_a_measured_range_belongs_to_a_parameter(tmp_path):
    with pytest.raises(mldo.CaseError, match="Did you mean 'A0'"):
        mldo.load(write_case(tmp_path, DECAY + "    measured_ranges: {A00: {A: [0, 1]}}"))
