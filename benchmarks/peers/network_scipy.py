"""Fits the five rate constants of benchmarks/fitting.py with SciPy, from a good start."""

import json
import sys

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
times, readings = table[:, 0], table[:, 1:]


def change(_, y, k1, k2, k3, k4, k5):
    back = k4 * y[2] - k5 * y[4]
    return [-(k1 + k2) * y[0], k1 * y[0], k2 * y[0] - k3 * y[2] - back, k3 * y[2], back]


def residuals(logs):
    options = {"t_eval": times, "args": tuple(np.exp(logs)), "rtol": 1e-9, "atol": 1e-9}
    return (solve_ivp(change, (0, times[-1]), [100, 0, 0, 0, 0], "LSODA", **options).y.T - readings).ravel()


found = least_squares(residuals, np.log([1e-4, 5e-5, 5e-5, 1e-4, 5e-5]), diff_step=1e-6)
variance = 2 * found.cost / (readings.size - 5)
errors = np.exp(found.x) * np.sqrt(variance * np.diag(np.linalg.inv(found.jac.T @ found.jac)))
print(json.dumps({"objective": {"value": 2 * found.cost}, "errors": errors.tolist()}))
