"""peak(), lowest() and at(), against closed forms."""

import math

import pytest
from helpers import optimum, solve_text, write_case

import mldo

# B peaks at t = ln(k1 / k2) / (k1 - k2), at (k1 / k2)^(k2 / (k2 - k1)).
SERIES = """
parameters: {k2: 1}
decisions: {k1: {bounds: [1.5, 4]}}
states: {A: {initial: 1}, B: {initial: 0}}
equations: [der(A) = -k1 * A, der(B) = k1 * A - k2 * B]
phases: {run: {duration: 5}}
"""
CART = """
states: {x: {initial: 0}}
controls: {u: {bounds: [-4, 4]}}
equations: [der(x) = u]
"""


def peak_of_b(k1):
    return k1 ** (1 / (1 - k1))


def b_at(k1, t):
    return k1 / (k1 - 1) * (math.exp(-t) - math.exp(-k1 * t))


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("objective: {minimize: peak(B)}", peak_of_b(1.5)),
        ("objective: {maximize: peak(B)}", peak_of_b(4)),
        ("objective: {maximize: lowest(-B)}", -peak_of_b(1.5)),
        ("objective: {minimize: lowest(-B)}", -peak_of_b(4)),
        ("objective: {maximize: k1}\nconstraints: [peak(B) <= 0.5]", 2),
        ("objective: {minimize: k1}\nconstraints: [peak(B) >= 0.5]", 2),
        ("objective: {minimize: k1}\nconstraints: [peak(B) = 0.5]", 2),
        ("objective: {minimize: (peak(B) - 0.5)^2 + 1}", 1),
        ("objective: {minimize: (k2 - 2) * peak(B)}", -peak_of_b(4)),
        ("objective: {minimize: 1 / peak(B)}", 1 / peak_of_b(4)),
        ("objective: {minimize: k1}\nconstraints: [B <= 2 * final(B) + 1, A + 2 * peak(B) >= 1 + A]", 2),
        ("objective: {maximize: 'at(B, 0.123)'}", b_at(4, 0.123)),
        ("objective: {maximize: 'at(B, 5)'}", b_at(1.5, 5)),
        ("objective: {maximize: 'at(B, 1 / k1)'}", b_at(4, 0.25)),
    ],
)
def test_in_objectives_and_constraints(tmp_path, statements, expected):
    assert optimum(tmp_path, SERIES + statements) == pytest.approx(expected, rel=1e-3)


def test_an_output_is_the_peak_between_samples_whatever_the_solver_held(tmp_path):
    text = SERIES + "objective: {minimize: k1}\nconstraints: [peak(B) <= 7]\n"
    result = solve_text(
        tmp_path, text + "outputs: {top: peak(B), early: 'at(B, 0.01)', B_end: B, low: lowest(A)}"
    )
    expected = {"top": peak_of_b(1.5), "early": b_at(1.5, 0.01), "B_end": b_at(1.5, 5), "low": math.exp(-7.5)}
    assert result["outputs"] == pytest.approx(expected, rel=1e-4)
    assert result["final_outputs"] == ["B_end"]


def test_the_instant_is_a_decision(tmp_path):
    text = SERIES.replace("{k1:", "{when: {bounds: [0, 5]}, k1:") + "objective: {maximize: 'at(B, when)'}"
    result = solve_text(tmp_path, text)
    assert result["objective"]["value"] == pytest.approx(peak_of_b(4), rel=1e-3)
    assert result["decisions"]["when"] == pytest.approx(math.log(4) / 3, rel=2e-2)


@pytest.mark.parametrize("points", ["radau", "legendre"])
def test_a_fixed_time_among_phases_that_move(tmp_path, points):
    text = f"""
    phases: {{a: {{duration: {{bounds: [0.1, 5]}}}}, b: {{duration: 1}}}}
    constraints: ['at(x, 2) = 3', final(x) = 9]
    objective: {{minimize: duration(a)}}
    solver: {{points: {points}}}
    """
    assert optimum(tmp_path, CART + text.replace("\n    ", "\n")) == pytest.approx(2.5, rel=1e-3)


def test_peaks_over_one_phase_and_over_all(tmp_path):
    text = CART + "phases: {a: {duration: 1}, b: {duration: 3}}\n"
    text += "constraints: ['final(x, a) = 2', final(x) = -1]\n"
    text += "objective:\n  minimize: peak(abs(u), b) + peak(u, a)\n"
    result = solve_text(tmp_path, text + "outputs: {high: peak(x), low: lowest(u), first: 'lowest(u, a)'}")
    assert result["objective"]["value"] == pytest.approx(3, rel=1e-4)
    assert result["outputs"] == pytest.approx({"high": 2, "low": -1, "first": 2}, rel=1e-4)


def test_at_a_jump_it_is_the_value_after(tmp_path):
    text = """
    states: {x: {initial: 1 kg}}
    equations: [der(x) = 1 kg/h]
    phases: {a: {duration: 0.1 h}, b: {duration: 0.2 h}, c: {duration: 1 h, reset: {x: 5 kg}}}
    outputs: {jumped: 'at(x, 18 min)', start: 'at(x, 0 h)', end: 'at(x, 78 min)'}
    objective:
      minimize: at(x, 0.3 h)
    """
    result = solve_text(tmp_path, text)
    assert result["outputs"] == pytest.approx({"jumped": 5, "start": 1, "end": 6})
    assert result["objective"]["value"] == pytest.approx(5)


def test_a_range_of_temperatures_is_a_difference(tmp_path):
    text = """
    states: {T: {initial: 20 degC}}
    equations: [der(T) = cos(t / (1 h)) * 10 K/h]
    phases: {run: {duration: 6 h}}
    outputs: {hottest: peak(T), coldest: lowest(T), swing: peak(T) - lowest(T)}
    objective: {minimize: hottest}
    """
    result = solve_text(tmp_path, text)
    assert result["outputs"] == pytest.approx({"hottest": 30, "coldest": 10, "swing": 20}, rel=1e-4)
    assert result["units"]["hottest"] == "degC"


def test_a_narrow_pulse_is_not_missed(tmp_path):
    text = CART + "phases: {run: {duration: 1}}\nobjective: {maximize: final(x)}\n"
    text += "constraints: [peak(x * exp(-((t - 0.5137) / 0.001)^2)) <= 1]"
    assert optimum(tmp_path, text) == pytest.approx(1 + 4 * (1 - 0.5137), rel=5e-3)


def test_a_rate_may_use_a_peak_that_comes_later(tmp_path):
    text = """
    states: {x: {initial: 0}, y: {initial: 0}}
    equations: [der(x) = cos(t), 'der(y) = peak(x) + at(x, 0.5)']
    phases: {run: {duration: 3}}
    objective: {minimize: final(y)}
    """
    assert optimum(tmp_path, text) == pytest.approx(3 * (1 + math.sin(0.5)), rel=1e-3)


def test_an_impossible_peak_is_named(tmp_path):
    result = solve_text(tmp_path, SERIES + "objective: {maximize: k1}\nconstraints: [peak(B) <= 0.1]")
    assert result["status"] == "infeasible"
    assert "peak(B) <= 0.1" in result["reason"]


def test_beyond_a_batch_that_turns_out_short_there_is_a_note(tmp_path):
    text = CART + "phases: {run: {duration: {bounds: [0.1, 5]}}}\nconstraints: [final(x) = 4]\n"
    result = solve_text(tmp_path, text + "objective: {minimize: duration(run)}\noutputs: {late: 'at(x, 3)'}")
    assert result["outputs"]["late"] == pytest.approx(4)
    assert any("at(x, 3) has no value at 3" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("at(B, 7)", "ends at 5"),
        ("at(B, -1)", "give a later time"),
        ("at(B, 1 h)", "the time in at() has unit h"),
        ("integral(at(B, t - 1))", "Delays are not supported"),
        ("integral(B(t - 1))", "first-order lags"),
        ("max(B)", "write peak() or lowest()"),
        ("peak(B, walk)", "unknown phase 'walk'"),
    ],
)
def test_what_is_refused(tmp_path, objective, words):
    with pytest.raises(mldo.CaseError) as error:
        mldo.solve(write_case(tmp_path, SERIES + f"objective: {{minimize: '{objective}'}}"))
    assert words in str(error.value) and "case.yaml:6" in str(error.value)


def test_the_new_words_stay_free_as_names(tmp_path):
    text = """
    parameters: {for: 2, in: 3, lowest: 1}
    decisions: {at: {bounds: [0, 10]}}
    states: {sum: {initial: 0}}
    definitions: {peak: for * in - at}
    equations: [der(sum) = peak^2 + for - in + lowest + at]
    phases: {run: {duration: 1}}
    outputs: {top: peak(peak), half: 'at(at + in, 0.5)'}
    objective: {minimize: final(sum)}
    """
    result = solve_text(tmp_path, text)
    assert result["objective"]["value"] == pytest.approx(5.75)
    assert result["outputs"] == pytest.approx({"top": 0.5, "half": 8.5}, rel=1e-4)
