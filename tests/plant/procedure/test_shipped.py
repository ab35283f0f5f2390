"""The recipe for the jacketed semi-batch reaction, replayed on a model that is written out here."""

import numpy as np
import pytest

from tests.helpers import CASES, solve_file
from tests.plant.plants import close
from tests.plant.procedure.vessels import course, moved, output, phase

# A, B, C and toluene, in kmol, m3, kJ, h and degC.
MASS = np.array([150, 100, 250, 92])
VOLUME, CAPACITY = MASS / [1050, 1080, 1100, 867], MASS * [1.8, 1.9, 1.7, 1.75]


def rates(state, jacket, feed):
    """`jacket` is None while it is off, and `feed` is in kg/h."""
    n, temperature = state[:4], state[4]
    volume = n @ VOLUME
    reacting = 1.5e9 * np.exp(-60e3 / 8.314462618 / (temperature + 273.15)) * n[0] * n[1] / volume
    heat = 0 if jacket is None else 3.5 * 3600 * volume / 4 * (jacket - temperature)
    warming = (heat + 120e3 * reacting + feed * 1.9 * (20 - temperature)) / (n @ CAPACITY)
    return np.array([-reacting, feed / 100 - reacting, reacting, 0, warming, max(heat, 0), max(-heat, 0)])


def runge_kutta(state, hours, jacket, feed, steps=500):
    states, h = [state], hours / steps
    for _ in range(steps):
        k1 = rates(states[-1], jacket, feed)
        k2 = rates(states[-1] + h / 2 * k1, jacket, feed)
        k3 = rates(states[-1] + h / 2 * k2, jacket, feed)
        k4 = rates(states[-1] + h * k3, jacket, feed)
        states.append(states[-1] + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    return np.array(states)


def setting(controls, name, fraction, otherwise):
    if name not in controls:
        return otherwise
    return controls[name]["values"][np.searchsorted(controls[name]["edges"], fraction) - 1]


def test_a_separate_model_confirms_the_jacketed_recipe():
    result = solve_file(CASES / "procedures/semibatch-jacketed.yaml")
    assert result["status"] == "solved"
    charge = np.array([0.35 / 150, 0, 0, 0.65 / 92])
    charge *= result["decisions"]["R1.fill.amount"] / (charge @ VOLUME)
    states = np.r_[charge, 20, 0, 0][None]
    for name in ("warm", "add", "cook", "chill"):
        controls, hours = phase(result, name)["controls"], phase(result, name)["duration"]
        for middle in (1 / 8, 3 / 8, 5 / 8, 7 / 8):
            jacket = setting(controls, "R1.jacket_temperature", middle, None)
            feed = setting(controls, "R1.add.mass_flow", middle, 0)
            states = np.vstack([states, runge_kutta(states[-1], hours / 4, jacket, feed)])
        assert states[-1, 4] == pytest.approx(course(result, name, "temperature", "degC")[-1], abs=0.01)
    mtsr = states[:, 4] + states[:, :2].min(axis=1) * 120e3 / (states[:, :4] @ CAPACITY)
    assert (mtsr.max(), states[:, 4].max()) == pytest.approx((110, 90), abs=0.05)
    assert output(result, "R1.peak_mtsr", "degC") == pytest.approx(mtsr.max(), abs=0.02)
    assert (states[-1, 0] / charge[0], states[-1, 4]) == close((0.02, 40), 0.01)
    assert [output(result, f"R1.heat_{way}", "kJ") for way in ("added", "removed")] == close(states[-1, 5:])
    draining = runge_kutta(states[-1], phase(result, "empty")["duration"], None, 0)
    assert draining[:, 2].mean() * 250 == close(1600)
    assert moved(result, "empty")["C"] == close(1600)
