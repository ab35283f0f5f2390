"""Prints runs.csv: simulated flask runs, with noise and a detection limit. It does not use mldo."""

import sys

import numpy as np
from scipy.integrate import solve_ivp

RATE_CONSTANTS = np.array([2.4, 0.04]) / 60  # L/(mol min), at 60 degC
ENERGIES = np.array([55e3, 85e3])  # J/mol
NOISE = np.array([0.02, 0.02, 0.001])  # mol/L, of A, C and D
DETECTION_LIMIT = 0.002  # mol/L, of D
MOLAR_VOLUMES = np.array([150 / 1050, 100 / 1080, 250 / 1062, 350 / 1067])  # L/mol, of A, B, C and D
STOICHIOMETRY = np.array([[-1, -1, 1, 0], [0, -1, -1, 1]])
RUNS = [(40, 10, 1.1), (40, 60, 1.5), (55, 30, 1.1), (55, 10, 1.5), (70, 10, 1.1), (70, 60, 1.3)]
TIMES = [10, 20, 40, 60, 120, 240]  # min


def concentrations(bath, dosing_time, equivalents):
    """Of A, C and D at each time, as B at 4 mol/L is dosed into 100 mL of A at 1.2 mol/L."""
    constants = RATE_CONSTANTS * np.exp(-ENERGIES / 8.314462618 * (1 / (bath + 273.15) - 1 / 333.15))

    def change(time, contents):
        amounts, volume = contents[:4], contents[4]
        feed = 0.12 * equivalents / dosing_time * (time < dosing_time)
        made = constants * amounts[[0, 2]] * amounts[1] / volume @ STOICHIOMETRY
        return [*(made + [0, feed, 0, 0]), feed / 4 + made @ MOLAR_VOLUMES]

    run = solve_ivp(change, (0, TIMES[-1]), [0.12, 0, 0, 0, 0.1], t_eval=TIMES, rtol=1e-10, atol=1e-13)
    return (run.y[[0, 2, 3]] / run.y[4]).T


def table(seed=1):
    random = np.random.default_rng(seed)
    yield "Simulated data: not measurements"
    yield "run,bath (degC),dosing_time (min),equivalents,time (min),A (mol/L),C (mol/L),D (mol/L)"
    for number, conditions in enumerate(RUNS, 1):
        for time, true in zip(TIMES, concentrations(*conditions), strict=True):
            a, c, d = true + NOISE * random.standard_normal(3)
            impurity = f"<{DETECTION_LIMIT}" if d < DETECTION_LIMIT else f"{d:.4f}"
            yield ",".join(map(str, [number, *conditions, time, f"{a:.4f}", f"{c:.4f}", impurity]))


if __name__ == "__main__":
    sys.stdout.writelines(f"{line}\n" for line in table())
