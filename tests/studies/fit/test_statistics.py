"""Errors, intervals and warnings, against closed forms and seeded simulated data."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize, minimize_scalar
from studies.fit.fits import ARRHENIUS, CHAIN, DECAY, RIVALS, arrhenius, chain, fitted, noise, values, warned

TIMES = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8])
LINE = """
    parameters: {slope: 0, start: 0}
    states: {y: {initial: start}}
    equations: [der(y) = slope]
    phases: {run: {duration: 10}}
    fit: {data: data.csv, estimate: {slope: {bounds: [-50, 50]}, start: {bounds: [-50, 50]}}}
"""


def decay(error, seed=0, times=TIMES):
    return {"time": times, "A": 2 * np.exp(-0.4 * times) + error * noise(len(times), seed)}


def test_a_straight_line_has_the_textbook_interval(tmp_path):
    readings = 1 + 0.5 * TIMES + 0.1 * noise(8)
    result, line = fitted(tmp_path, LINE, {"time": TIMES, "y": readings}), stats.linregress(TIMES, readings)
    slope, reach = result["estimates"]["slope"], stats.t.ppf(0.975, 6) * line.stderr
    assert (slope["value"], slope["standard_error"]) == pytest.approx((line.slope, line.stderr), rel=1e-6)
    assert slope["interval"] == pytest.approx([line.slope - reach, line.slope + reach], rel=1e-6)
    assert slope["interval_method"] == "linear" and result["warnings"] == []
    correlation = -TIMES.mean() / np.sqrt(np.mean(TIMES**2))
    assert result["correlations"]["slope"]["start"] == pytest.approx(correlation, rel=1e-5)


def test_a_long_tail_gets_the_interval_of_its_profile(tmp_path):
    columns = decay(0.25)
    result = fitted(tmp_path, DECAY, columns)

    def least_squares(k):
        shape = np.exp(-k * TIMES)
        return columns["A"] @ columns["A"] - (shape @ columns["A"]) ** 2 / (shape @ shape)

    best = minimize_scalar(least_squares, bounds=(0.01, 5))
    level = best.fun * (1 + stats.t.ppf(0.975, 6) ** 2 / 6)
    ends = [brentq(lambda k: least_squares(k) - level, best.x, far) for far in (1e-3, 9)]
    assert result["estimates"]["k"]["interval"] == pytest.approx(ends, rel=2e-3)
    assert result["estimates"]["k"]["interval_method"] == "profile"


@pytest.mark.parametrize("error", ["0.1", "{absolute: 0.1}"])
def test_stated_errors_are_not_rescaled_but_tested(tmp_path, error):
    readings = 1 + 0.5 * TIMES + 0.4 * noise(8)
    result = fitted(tmp_path, LINE, {"time": TIMES, "y": readings}, f"fit: {{errors: {error}}}")
    slope, expected = result["estimates"]["slope"], 0.1 / np.sqrt(8 * TIMES.var())
    assert slope["standard_error"] == pytest.approx(expected, rel=1e-6)
    assert slope["interval"][1] - slope["value"] == pytest.approx(1.959964 * expected, rel=1e-5)
    squares = np.polyfit(TIMES, readings, 1, full=True)[1][0] / 0.01
    assert result["objective"]["value"] == pytest.approx(squares, rel=1e-6)
    assert result["statistics"]["chi_squared"]["chance"] == pytest.approx(stats.chi2.sf(squares, 6), rel=1e-2)
    assert warned(result, "times the stated errors")


def test_relative_errors_are_a_regression_of_the_logarithms(tmp_path):
    readings = 2 * np.exp(-1.2 * TIMES + 0.05 * noise(8))
    result = fitted(tmp_path, DECAY, {"time": TIMES, "A": readings}, "fit: {errors: relative}")
    line, k = stats.linregress(TIMES, np.log(readings)), result["estimates"]["k"]
    assert (k["value"], k["standard_error"]) == pytest.approx((-line.slope, line.stderr), rel=1e-4)
    deviation = line.stderr * np.sqrt(8 * TIMES.var())
    assert result["errors"]["A"]["relative"] == pytest.approx(deviation, rel=1e-4)


def test_mixed_errors_weigh_by_the_model(tmp_path):
    changes = "fit: {errors: {absolute: 0.01, relative: 5 %}}"
    exact, result = decay(0)["A"], fitted(tmp_path, DECAY, decay(0), changes)
    slopes = np.column_stack([TIMES * exact, exact / 2]) / np.hypot(0.01, 0.05 * exact)[:, None]
    errors = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    assert list(values(result, "standard_error").values()) == pytest.approx(errors, rel=1e-5)
    assert warned(result, "may be too wide")


def test_each_quantity_gets_its_own_error(tmp_path):
    times = np.linspace(0.2, 8, 40)
    exact = chain(times)
    columns = {"time": times, "A": exact["A"] + 0.001 * noise(40, 1), "C": exact["C"] + 0.05 * noise(40, 2)}
    result = fitted(tmp_path, CHAIN, columns)

    def deviance(logs):
        model = chain(times, *np.exp(logs))
        return sum(np.log(np.sum((model[name] - columns[name]) ** 2)) for name in "AC")

    best = minimize(deviance, [0.1, -1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    assert list(values(result).values()) == pytest.approx(np.exp(best.x), rel=1e-5)
    assert [each["absolute"] for each in result["errors"].values()] == pytest.approx([0.001, 0.05], rel=0.2)


def test_one_reading_of_a_quantity_is_not_taken_as_exact(tmp_path):
    exact = chain(TIMES)
    columns = {"time": TIMES, "A": exact["A"] + 0.02 * noise(8), "C": [*[""] * 7, exact["C"][-1]]}
    result = fitted(tmp_path, CHAIN, columns)
    assert result["estimates"]["k2"]["standard_error"] > 0.01 and warned(result, "too few to tell their own")


def test_readings_below_a_limit_count_by_their_probability(tmp_path):
    times = np.linspace(0.5, 10, 20)
    readings = decay(0.05, times=times)["A"]
    is_low = readings < 0.2
    result = fitted(tmp_path, DECAY, {"time": times, "A": np.where(is_low, "<0.2", readings.astype(str))})

    def cost(x):
        model = x[1] * np.exp(-x[0] * times)
        each = np.where(is_low, stats.norm.logcdf(0.2, model, x[2]), stats.norm.logpdf(readings, model, x[2]))
        return -each.sum()

    best = minimize(cost, [0.4, 2, 0.05], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    assert list(values(result).values()) == pytest.approx(best.x[:2], rel=1e-4)
    assert result["objective"]["value"] == pytest.approx(best.fun, rel=1e-6)
    error = result["errors"]["A"]
    assert error["absolute"] / error["correction"] == pytest.approx(best.x[2], rel=1e-4)
    assert error["censored"] == is_low.sum() > 5


def test_one_temperature_gives_no_activation_energy(tmp_path):
    result = fitted(tmp_path, ARRHENIUS, arrhenius([50], 0.01))
    assert warned(result, "cannot determine k0 and Ea") and warned(result, "another temperature")
    for each in result["estimates"].values():
        assert (each["standard_error"], each["interval"], each["determined"]) == (None, None, False)
    assert (
        result["centred"][0]["value"] == pytest.approx(0.9337, rel=0.02) and result["joint_samples"] is None
    )


def test_strong_correlation_is_no_failure(tmp_path):
    result = fitted(tmp_path, ARRHENIUS, arrhenius([49, 51], 0.002))
    assert result["correlations"]["k0"]["Ea"] > 0.9999 and result["warnings"] == []
    assert result["estimates"]["k0"]["interval"][0] > 0


def test_an_unknown_that_nothing_shows_is_named_and_spoils_no_other(tmp_path):
    result = fitted(tmp_path, CHAIN, {"time": TIMES, "A": chain(TIMES)["A"] + 0.01 * noise(8)})
    assert warned(result, "cannot determine k2: it has no effect")
    assert result["estimates"]["k1"]["standard_error"] < 0.02


def test_a_step_too_fast_to_see_has_no_upper_limit(tmp_path):
    exact = chain(TIMES, k2=500)
    columns = {"time": TIMES, "A": exact["A"] + 0.01 * noise(8, 1), "C": exact["C"] + 0.01 * noise(8, 2)}
    k2 = fitted(tmp_path, CHAIN, columns)["estimates"]["k2"]
    assert k2["open_ends"] == ["upper"] and 5 < k2["interval"][0] < 500 and k2["interval"][1] == 1e4


def test_an_estimate_at_zero_gets_there_and_has_one_side(tmp_path):
    changes = "fit: {estimate: {k2: {bounds: [0, 1e4]}}}"
    columns = {"time": TIMES, "B": 1.01 * (1 - np.exp(-0.9 * TIMES)) + 0.003 * noise(8)}
    result = fitted(tmp_path, CHAIN, columns, changes)
    k2 = result["estimates"]["k2"]
    assert (k2["value"], k2["at_bound"], k2["interval"][0]) == (0, "lower", 0) and k2["interval"][1] > 0
    assert warned(result, "k2 is at its lower bound") and min(result["joint_samples"]["fresh"]["k2"]) >= 0


def test_rates_that_can_swap_are_told(tmp_path):
    result = fitted(tmp_path, CHAIN, {"time": TIMES, "C": chain(TIMES)["C"] + 0.001 * noise(8)})
    assert sorted(values(result).values()) == pytest.approx([0.3, 0.9], rel=0.03)
    assert warned(result, "Another optimum fits as well")


def test_as_many_unknowns_as_readings_have_no_errors(tmp_path):
    result = fitted(tmp_path, DECAY, decay(0.01, times=TIMES[:2]))
    assert set(values(result, "standard_error").values()) == {None} and warned(result, "too few")


def test_replicates_test_the_lack_of_fit(tmp_path):
    times = np.repeat(TIMES, 3)
    readings = np.sqrt(times) + 0.03 * noise(24)
    result = fitted(tmp_path, LINE, {"time": times, "y": readings})
    pure, whole = (
        3 * readings.reshape(8, 3).var(axis=1).sum(),
        np.polyfit(times, readings, 1, full=True)[1][0],
    )
    test = result["statistics"]["lack_of_fit"]
    assert test["statistic"] == pytest.approx((whole - pure) / 6 / (pure / 16), rel=1e-4)
    assert test["degrees_of_freedom"] == [6, 16] and warned(result, "more than replicates scatter")


def test_a_wrong_order_shows_in_the_signs(tmp_path):
    times = np.linspace(0.2, 10, 25)
    assert warned(fitted(tmp_path, DECAY, {"time": times, "A": 1 / (1 + times)}), "long runs")
    assert not warned(fitted(tmp_path, DECAY, decay(0.02, times=times)), "long runs")


@pytest.mark.parametrize("is_by_difference", [False, True])
def test_a_column_by_difference_is_noticed(tmp_path, is_by_difference):
    columns = {name: each + 0.01 * noise(8, ord(name)) for name, each in chain(TIMES).items()}
    columns["C"] = 1 - columns["A"] - columns["B"] if is_by_difference else columns["C"]
    assert warned(fitted(tmp_path, CHAIN, {"time": TIMES} | columns), "by difference") == is_by_difference


def test_rivals_are_ranked_by_their_corrected_akaike_criterion(tmp_path):
    result = fitted(tmp_path, RIVALS, {"time": TIMES, "A": 2 / (1 + TIMES) + 0.01 * noise(8)})
    rivals = result["alternatives"]
    assert [each["choices"]["law"] for each in rivals] == ["second", "free", "first"]
    assert result["choices"] == {"law": "second"} and values(result) == pytest.approx({"k": 0.5}, rel=0.02)
    for each in rivals:
        count = each["unknowns"] + 1
        expected = 8 * np.log(2 * np.pi * np.e * each["objective"] / 8) + 2 * count * 8 / (7 - count)
        assert each["aicc"] == pytest.approx(expected, rel=1e-6)
    assert sum(each["weight"] for each in rivals) == pytest.approx(1, abs=1e-3)


def test_the_intervals_cover_the_truth_19_times_in_20(tmp_path):
    changes, truth, covered = "solver: {starts: 1}", {"k": 0.4, "A0": 2}, []
    for seed in range(200):
        intervals = values(fitted(tmp_path, DECAY, decay(0.1, seed, TIMES[::2] + 0.1), changes), "interval")
        covered.append([low <= truth[name] <= high for name, (low, high) in intervals.items()])
    assert all(0.91 <= share <= 0.99 for share in np.mean(covered, axis=0))
