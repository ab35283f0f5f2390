"""Each kind of model gives back the values behind exact data, and the errors of its closed form."""

import numpy as np
import pytest
from helpers import write_case
from scipy.optimize import least_squares
from scipy.special import erf, lambertw
from studies.fit.fits import ARRHENIUS, DECAY, arrhenius, case_with, fitted, noise, values

import mldo
from mldo.execution import InlineExecutor, Runner
from mldo.studies.fit.fit import fit_case
from mldo.studies.fit.setup.lab import lab_of

TIMES = np.array([0.0, 0.4, 0.9, 1.5, 2.2, 3.0, 4.0, 5.5])
HEAD = """
    parameters: {k: 1, p: 1}
    fit: {data: data.csv, estimate: {k: {bounds: [1e-4, 1e2]}, p: {bounds: [0.1, 5]}}}
    states: {y: {initial: 1}}
    phases: {run: {duration: 6}}
"""


def after(time, start):
    return np.maximum(time - start, 0)


def two_rates(time, k, switch):
    return np.exp(-k * time - 2 * k * after(time, switch))


# A fragment, the closed form in the time, k and p, and whether its slopes are exact.
MODELS = {
    "dead time": (
        "equations: ['der(y) = if(t > p, -k * y, 0)']",
        lambda t, k, p: np.exp(-k * after(t, p)),
        True,
    ),
    "unknown duration": (
        "definitions: {f: 1}\nequations: [der(y) = -f * k * y]\n"
        "phases: {run: {duration: p}, fast: {duration: 9, definitions: {f: 3}}}",
        two_rates,
        True,
    ),
    "switch on a state": (
        "equations: ['der(y) = -if(y < p / 3, 3, 1) * k * y']",
        lambda t, k, p: two_rates(t, k, np.log(3 / p) / k),
        True,
    ),
    "until": (
        "definitions: {f: 1}\nequations: [der(y) = -f * k * y]\n"
        "phases: {run: {duration: null, until: y <= p / 3}, "
        "fast: {duration: {bounds: [0, 1]}, definitions: {f: 3}}}",
        lambda t, k, p: two_rates(t, k, np.log(3 / p) / k),
        True,
    ),
    "clock after until": (
        "equations: [der(y) = -k * y]\nfit: {time_zero: rest}\n"
        "phases: {run: {duration: null, until: y <= p / 3}, rest: {duration: {bounds: [0, 1]}}}",
        lambda t, k, p: p / 3 * np.exp(-k * t),
        True,
    ),
    "reset at a sample": (
        "equations: [der(y) = -k * y]\n"
        "phases: {run: {duration: 1.5}, more: {duration: 4, reset: {y: y + p}}}",
        lambda t, k, p: np.exp(-k * t) + p * (t >= 1.5) * np.exp(-k * after(t, 1.5)),
        True,
    ),
    "algebraic": (
        "states: {y: null, x: {initial: 1}}\nalgebraics: {y: {bounds: [0, 9]}}\n"
        "equations: [der(x) = -k * x, y * exp(y) = p * x]",
        lambda t, k, p: lambertw(p * np.exp(-k * t)).real,
        True,
    ),
    "unknown order of a product": (
        "states: {y: null, x: {initial: 0}, z: {initial: 0}}\ndefinitions: {y: z + x}\n"
        "equations: [der(x) = k, der(z) = x^p]",
        lambda t, k, p: k * t + k**p * t ** (p + 1) / (p + 1),
        True,
    ),
    "parameters that follow": (
        "parameters: {half: k / 2, twice: 4 * half}\n"
        "states: {y: {initial: p}}\nequations: [der(y) = -twice * y]",
        lambda t, k, p: p * np.exp(-2 * k * t),
        True,
    ),
    "share of an integral": (
        "states: {y: null, x: {initial: p}}\ndefinitions: {y: x + integral(x) + final(x)}\n"
        "equations: [der(x) = -k * x]",
        lambda t, k, p: p * (np.exp(-k * t) + (1 - np.exp(-6 * k)) / k + np.exp(-6 * k)),
        True,
    ),
    "table of time": (
        "tables: {feed: {x: [0, 1, 2], y: [0, 1, 0], shape: constant}}\n"
        "equations: [der(y) = p * feed(t) - k]",
        lambda t, k, p: 1 + p * np.clip(t - 1, 0, 1) - k * t,
        True,
    ),
    "narrow pulse": (
        "equations: ['der(y) = p * exp(-((t - 4.7) / 0.01)^2) / 0.01 - k']",
        lambda t, k, p: 1 + p * np.sqrt(np.pi) / 2 * (1 + erf((t - 4.7) / 0.01)) - k * t,
        True,
    ),
    "peak": (
        "states: {y: null, x: {initial: p}}\ndefinitions: {y: x + peak(x)}\nequations: [der(x) = -k * x]\n"
        "solver: {starts: 1}",
        lambda t, k, p: p * (np.exp(-k * t) + 1),
        False,
    ),
    "sliding": (
        "equations: ['der(y) = if(y > -p, -k, k)']\nsolver: {starts: 1}",
        lambda t, k, p: np.maximum(1 - k * t, -p),
        False,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_estimates_and_errors_are_those_of_the_closed_form(tmp_path, name):
    changes, closed_form, is_exact = MODELS[name]
    readings = closed_form(TIMES, 0.7, 1.2) + 0.005 * noise(len(TIMES))
    exact = least_squares(lambda x: closed_form(TIMES, *x) - readings, [0.7, 1.2], jac="3-point", xtol=1e-14)
    errors = np.sqrt(np.diag(np.linalg.inv(exact.jac.T @ exact.jac)) * 2 * exact.cost / (len(TIMES) - 2))
    case = case_with(tmp_path, HEAD, {"time": TIMES, "y": readings}, changes)
    result = fit_case(case, Runner(InlineExecutor()))
    assert result["status"] == "solved", result["reason"]
    assert list(values(result).values()) == pytest.approx(exact.x, rel=2e-5)
    assert list(values(result, "standard_error").values()) == pytest.approx(errors, rel=2e-3)
    assert result["objective"]["value"] == pytest.approx(2 * exact.cost, rel=2e-3)
    assert lab_of(case, {}).objective().at(exact.x, 1e-6).prediction.is_exact == is_exact


def test_a_switch_that_the_quick_run_misses_is_caught_by_the_replay(tmp_path):
    """It is on and off again between two samples, at an instant that moves with an unknown."""
    changes = "equations: ['der(y) = -k + if((t - 4.6 - k / 9)^2 < 0.09, p, 0)']\nsolver: {starts: 1}"
    readings = 1 - 0.7 * TIMES + 1.2 * 0.6 * (TIMES > 5)
    result = fitted(tmp_path, HEAD, {"time": TIMES, "y": readings + 1e-3 * noise(8)}, changes)
    assert values(result) == pytest.approx({"k": 0.7, "p": 1.2}, rel=5e-3)


@pytest.mark.parametrize("shape", ["constant", "linear"])
def test_a_logged_control_drives_its_run(tmp_path, shape):
    changes = f"controls: {{u: {{bounds: [0, 1], shape: {shape}}}}}\nequations: [der(y) = k * u - p]"
    logged = np.array([0.0, 3, 1, 1, 4, 2, 0, 0])
    means = logged[:-1] if shape == "constant" else (logged[:-1] + logged[1:]) / 2
    readings = 1 + 0.7 * np.r_[0, np.cumsum(means * np.diff(TIMES))] - 1.2 * TIMES
    result = fitted(tmp_path, HEAD, {"time": TIMES, "u": logged, "y": readings}, changes)
    assert values(result) == pytest.approx({"k": 0.7, "p": 1.2}, rel=1e-6)


def test_a_case_without_phases_is_a_regression(tmp_path):
    text = """
        parameters: {most: 1, half: 1, S: 1}
        definitions: {rate: most * S / (half + S)}
        fit: {data: data.csv, estimate: {most: {bounds: [0, 1e4]}, half: {bounds: [0, 1e4]}}}
    """
    substrate = np.array([0.1, 0.3, 1, 3, 10])
    result = fitted(tmp_path, text, {"S": substrate, "rate": 7 * substrate / (0.8 + substrate)})
    assert values(result) == pytest.approx({"most": 7, "half": 0.8}, rel=1e-6)


def test_final_values_alone_give_a_rate(tmp_path):
    changes = "parameters: {length: 1}\nphases: {run: {duration: length}}\noutputs: {left: final(A)}"
    lengths = np.array([0.5, 1, 2, 4])
    result = fitted(tmp_path, DECAY, {"length": lengths, "left": 3 * np.exp(-0.6 * lengths)}, changes)
    assert values(result) == pytest.approx({"k": 0.6, "A0": 3}, rel=1e-6)


def test_each_experiment_may_have_its_own_unknown(tmp_path):
    runs, times = np.repeat(["cold", "new lot"], 4), np.tile([1.0, 2, 3, 5], 2)
    columns = {"experiment": runs, "time": times, "A": np.repeat([2, 5], 4) * np.exp(-0.4 * times)}
    result = fitted(tmp_path, DECAY, columns, "fit: {estimate: {A0: {each_experiment: true}}}")
    assert values(result) == pytest.approx({"k": 0.4, "A0[cold]": 2, "A0[new lot]": 5}, rel=1e-6)
    assert list(result["joint_samples"]["fresh"]) == ["k"]


def test_members_of_a_set_are_estimated(tmp_path):
    text = """
        sets: {lots: 1..2}
        parameters: {"k[i] for i in lots": 1}
        states: {"x[i] for i in lots": {initial: 1}}
        equations: ["der(x[i]) = -k[i] * x[i] for i in lots"]
        phases: {run: {duration: 6}}
        fit: {data: data.csv, estimate: {"k[i] for i in lots": {bounds: [1e-5, 1e3]}}}
    """
    result = fitted(tmp_path, text, {"time": TIMES, "x[1]": np.exp(-0.3 * TIMES), "x[2]": np.exp(-2 * TIMES)})
    assert values(result) == pytest.approx({"k[1]": 0.3, "k[2]": 2}, rel=1e-6)


def test_arrhenius_constants_need_no_guess_and_are_centred(tmp_path):
    result = fitted(tmp_path, ARRHENIUS, arrhenius([35, 50, 65]))
    assert values(result) == pytest.approx({"k0": 3e10, "Ea": 65}, rel=1e-5)
    assert values(result, "unit") == {"k0": "1/h", "Ea": "kJ/mol"}
    [centred] = result["centred"]
    assert centred["at"] == {"name": "T", "value": 50, "unit": "degC"}
    assert centred["value"] == pytest.approx(3e10 * np.exp(-65e3 / 8.314462618 / 323.15), rel=1e-6)


def test_the_last_phase_lasts_until_the_last_sample(tmp_path):
    result = fitted(tmp_path, DECAY, {"time": 4 * TIMES, "A": 2 * np.exp(-0.4 * TIMES)})
    assert values(result) == pytest.approx({"k": 0.1, "A0": 2}, rel=1e-6)
    assert any("beyond its duration" in note for note in result["notes"])


def test_the_limits_and_open_choices_of_a_design_do_not_bind_the_lab(tmp_path):
    changes = "decisions: {sold: {bounds: [0, 1]}}\nconstraints: [A <= 0.5]\nobjective: {maximize: sold}"
    result = fitted(tmp_path, DECAY, {"time": TIMES, "A": 2 * np.exp(-0.4 * TIMES)}, changes)
    assert values(result) == pytest.approx({"k": 0.4, "A0": 2}, rel=1e-6)


def test_a_parameter_that_is_set_is_held(tmp_path):
    result = fitted(tmp_path, DECAY, {"time": TIMES, "A": 2 * np.exp(-0.4 * TIMES)}, parameters={"A0": 2})
    assert values(result) == pytest.approx({"k": 0.4}, rel=1e-6)


PLANT = """
    parameters: {k: 1 1/h}
    components:
      A: &liquid {molar_mass: 100 kg/kmol, density: 1000 kg/m3, cp: 2 kJ/(kg K)}
      B: *liquid
    kinetics: {main: [{reaction: A -> B, k: k}]}
    plant: {units: {feed: {type: source, composition: {A: 1}}}}
    fit: {data: data.csv, estimate: {k: {bounds: [1e-6, 1e3]}}}
    solver: {starts: 3}
"""
FLASK = """
plant:
  units:
    R1:
      type: vessel
      size: 1 L
      temperature: 25 degC
      procedure: {fill: {charge: {from: feed, volume: 0.5 L}, duration: 30 min}, stir: {hold: {}}}
"""
REACTOR = """
plant:
  units:
    R1: {type: reactor, size: 0.5 L, flow: 1 L/h, duration: {bounds: [0 h, 9 h]}}
    product: {type: sink}
  pipes: [feed -> R1 -> product]
fix: {duration(R1.load): 0.5 h}
"""


@pytest.mark.parametrize("unit", [FLASK, REACTOR], ids=["vessel", "reactor"])
def test_a_reading_at_time_zero_is_of_the_charged_unit(tmp_path, unit):
    charged = 10 * (1 - np.exp(-0.4 * 0.5)) / (0.4 * 0.5)
    result = fitted(tmp_path, PLANT, {"time (h)": TIMES, "A (mol/L)": charged * np.exp(-0.4 * TIMES)}, unit)
    assert values(result) == pytest.approx({"k": 0.4}, rel=1e-5)
    assert any("when the charge is in" in note for note in result["notes"])


def test_calorimetry_gives_the_heat_of_reaction(tmp_path):
    changes = FLASK.replace("      temperature: 25 degC\n", "").replace("30 min", "0.01 s")
    changes = changes.replace("hold: {}", "hold: {}, thermal: adiabatic") + (
        "parameters: {heat: -1 kJ/mol}\nkinetics: {main: [{reaction: A -> B, k: k, heat: heat}]}\n"
        "fit: {estimate: {heat: {bounds: [-300, 100]}}}"
    )
    celsius = 25 + 8e3 / 200 * (1 - np.exp(-0.4 * TIMES))
    result = fitted(tmp_path, PLANT, {"time (h)": TIMES, "temperature (degC)": celsius}, changes)
    assert values(result) == pytest.approx({"k": 0.4, "heat": -8}, rel=1e-4)


ORDER = """
    parameters: {k: 1 1/h, n: 1, A0: 1 mol/m3}
    states: {A: {initial: A0}, B: {initial: 0 mol/m3}}
    kinetics: {main: [{reaction: A -> B, k: k, orders: {A: n}}]}
    phases: {run: {duration: 6 h}}
    fit: {data: data.csv, estimate: {k: {bounds: [1e-6, 1e6]}, n: {bounds: [0, 3]}}}
    solver: {starts: 4}
"""


def test_a_fitted_order_runs_dry_and_is_handed_on_in_the_labs_unit(tmp_path):
    def left(time, k, n, start=1000):
        return np.maximum(start ** (1 - n) - (1 - n) * k * time, 0) ** (1 / (1 - n))

    readings = left(TIMES, 50, 0.3) + 5 * noise(8)
    exact = least_squares(lambda x: left(TIMES, *x) - readings, [50, 0.3], x_scale=[50, 1], xtol=1e-14)
    result = fitted(tmp_path, ORDER, {"time": TIMES, "A0": 1000, "A": readings})
    assert list(values(result).values()) == pytest.approx(exact.x, rel=1e-4)
    assert result["search"]["agreeing"] >= 3 and result["warnings"] == []
    assert "read in the case's: time in h, A0 in mol/m3 and A in mol/m3" in result["notes"][0]
    mldo.Result(result).write(tmp_path / "out", plots=False)
    plant = PLANT.replace("k: k}", "k: k, orders: {A: n}}").replace("k: 1 1/h", "k: 1 1/h, n: 1")
    write_case(tmp_path, plant, "plant.yaml")
    design = FLASK.replace("30 min", "0.01 s").replace("hold: {}", "hold: {}, duration: 5 h")
    design += "extends: [plant.yaml, out/fitted.yaml]\noutputs: "
    design += "{left: {value: 'final(R1.concentration[A])', unit: mol/m3}}"
    outputs = mldo.simulate(write_case(tmp_path, design, "design.yaml")).outputs
    assert outputs["left"] == pytest.approx(left(5, *exact.x, start=1e4), rel=1e-3)


def test_a_plant_hands_on_the_ranges_of_parameters_and_names_those_of_its_equipment(tmp_path):
    changes = FLASK.replace("30 min", "filling") + (
        "parameters: {catalyst: 2 g/L, filling: 1 h}\nfit: {estimate: {filling: {bounds: [0.1, 2]}}}\n"
        "kinetics: {main: [{reaction: A -> B, k: k * catalyst / (2 g/L)}]}"
    )
    result = fitted(tmp_path, PLANT, {"time (h)": TIMES, "A (mol/L)": 9 * np.exp(-0.4 * TIMES)}, changes)
    assert result["measured_ranges"]["k"]["catalyst"] == {"lowest": 2, "highest": 2, "unit": "g/L"}
    assert any("includes filling, of the lab's own plant" in note for note in result["notes"])
