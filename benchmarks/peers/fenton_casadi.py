"""Cheapest photo-Fenton recipe with 16 dosing steps, in plain CasADi.

The batch has unit length and elements of 3 Radau points: two a step, and finer ones at the stiff start.
Units: mM, mmol, h, euro cents.
"""

import json

import casadi as ca
import numpy as np

STEPS, DEGREE, VOLUME = 16, 3, 15
MESH = np.union1d(np.linspace(0, 1, 2 * STEPS + 1), [1 / 2048, 1 / 512, 1 / 128, 1 / 64])
SLOPES = ca.collocation_coeff(ca.collocation_points(DEGREE, "radau"))[0]
OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}

x, q = ca.SX.sym("x", 9), ca.SX.sym("q")
o2, radical, m, x1, x2, fe2, fe3, h2o2, toc = ca.vertsplit(x)  # CO2 affects nothing and is left out.
r1, r2, r3, r4 = 8.81 * fe2 * h2o2, 5.63 * fe3 * 36, 75.8 * radical * h2o2, 42.8 * radical**2
r5, r6, r7, r8 = 9643 * m * radical * o2, 257 * m * radical, 2865 * x1 * radical, 271 * x1 * radical
r9, r10, r11 = 107 * x2 * radical, 0.02 * fe3 * h2o2, 107.7 * toc * radical
rates = ca.vertcat(
    0.75 * r3 + 0.47 * r4 - 0.10 * r5 + 2.7 * (0.25 - o2),
    r1 + r2 - r3 - 2 * r4 - r5 - r6 - r7 - r8 - r9,
    -r5 - r6,
    r5 + r6 - r7 - r8,
    r7 - r9,
    -r1 + r2 + r10,
    r1 - r2 - r10,
    -r1 - r3 - r10 + q / VOLUME,
    -r11,
)
kinetics = ca.Function("kinetics", [x, q], [rates])

iron, peroxide, duration, dosing = ca.SX.sym("iron"), ca.SX.sym("h2o2"), ca.SX.sym("T"), ca.SX.sym("q", STEPS)
profile = ca.SX.sym("x", 9, DEGREE * (len(MESH) - 1))
initial = ca.Function("initial", [iron, peroxide], [ca.vertcat(0.25, 0, 0.52, 0, 0, iron, 0, peroxide, 4.16)])
state, residuals = initial(iron, peroxide), []
for start, h, inner in zip(MESH[:-1], np.diff(MESH), ca.horzsplit(profile, DEGREE), strict=True):
    change = h * duration * kinetics(inner, dosing[int(start * STEPS)])
    residuals.append(ca.vec(ca.horzcat(state, inner) @ SLOPES - change))
    state = inner[:, -1]
dosed = duration * ca.sum1(dosing) / STEPS
cost = (12.62 * VOLUME * iron + 3.17 * (VOLUME * peroxide + dosed) + 0.1456 * 36 * 0.018 * duration) / 10
nlp = {"x": ca.veccat(iron, peroxide, duration, dosing, profile), "f": cost, "g": ca.vertcat(*residuals)}

# The first guess is the typical recipe, with flat profiles.
guess = ca.veccat(0.14, 8.82, 2, np.zeros(STEPS), ca.repmat(initial(0.14, 8.82), 1, profile.shape[1]))
ceiling = np.full(profile.shape, np.inf)
ceiling[7], ceiling[2, -1], ceiling[8, -1] = 45, 0.001 * 0.52, 0.1 * 4.16
upper = ca.veccat(0.179, 45, 2, np.full(STEPS, 1000), ceiling)
solver = ca.nlpsol("solver", "ipopt", nlp, {**OPTIONS, "error_on_fail": True})
print(json.dumps({"objective": float(solver(x0=guess, lbx=0, ubx=upper, lbg=0, ubg=0)["f"])}))
