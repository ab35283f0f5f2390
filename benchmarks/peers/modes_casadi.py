"""Nine-stage mode problem in plain CasADi: one NLP with the modes as parameters, solved for each sequence.

Each stage has 10 elements of 3 Radau points.
"""

import itertools
import json

import casadi as ca
import numpy as np

STAGES, ELEMENTS, DEGREE = 9, 10, 3
POINTS = ca.collocation_points(DEGREE, "radau")
SLOPES, _, WEIGHTS = ca.collocation_coeff(POINTS)
OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}

u, active = ca.SX.sym("u", STAGES), ca.SX.sym("active", 3, STAGES)
profile = ca.SX.sym("x", DEGREE, STAGES * ELEMENTS)
start, h, objective, residuals = 1, 1 / ELEMENTS, 0, []
for element in range(STAGES * ELEMENTS):
    stage, x, t = element // ELEMENTS, profile[:, element], h * (element + ca.DM(POINTS))
    rates = [-x * ca.exp(x - 1) + u[stage], (0.5 * x**3 + u[stage]) / 20, (x**2 + u[stage]) / (t + 20)]
    residuals.append(SLOPES.T @ ca.vertcat(start, x) - h * ca.horzcat(*rates) @ active[:, stage])
    objective -= h * ca.dot(WEIGHTS, x**2)
    start = x[-1]
nlp = {"x": ca.veccat(u, profile), "p": ca.vec(active), "f": objective, "g": ca.vertcat(*residuals)}
solver = ca.nlpsol("solver", "ipopt", nlp, OPTIONS)
sizes = [STAGES, profile.numel()]
lower, upper, guess = np.repeat([-4, 0], sizes), np.repeat([4, 10], sizes), np.repeat([0, 1], sizes)

found = []
for modes in itertools.combinations_with_replacement([1, 2, 3], STAGES):
    # The logic allows the rising sequences that start with mode 1 and skip no mode.
    if set(modes) == set(range(1, modes[-1] + 1)):
        chosen = [mode == option for mode in modes for option in (1, 2, 3)]
        solution = solver(x0=guess, p=chosen, lbx=lower, ubx=upper, lbg=0, ubg=0)
        if solver.stats()["success"]:
            found.append((float(solution["f"]), modes))
best, modes = min(found)
print(json.dumps({"objective": best, "modes": modes}))
