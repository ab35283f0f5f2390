"""Denbigh reactor network in plain CasADi: one NLP per mode, batches relaxed and then rounded both ways.

Each phase has unit length and 8 elements of 3 Legendre points. Units: kmol, m3, h, degC, kcal, EUR.
"""

import json
import math

import casadi as ca
import numpy as np

STEPS, DEGREE = 8, 3
DEMAND, HORIZON, MOLAR_MASS, PRICE = 21000, 144, 130, 0.431
FEED = np.array([6.0, 0, 0, 0, 0])  # A, R, S, T, U
# Heat taken up on the way from A to each component, so the heat of reaction follows from what is delivered.
HEAT = np.array([0, 42000, 82000, 38000, 86000])
MAX_TEMPERATURE = {"U1": 80, "U2": 110}
# Each mode gives its reactors the stages of the time line in which they load, hold and unload.
MODES = {
    "alpha": {"U1": (0, 1, 2)},
    "beta": {"U2": (0, 1, 2)},
    "pi": {"U1": (0, 1, 2), "U2": (0, 1, 2)},
    "sigma": {"U1": (0, 1, 2), "U2": (2, 3, 4)},
}
POINTS = ca.collocation_points(DEGREE, "legendre")
SLOPES, END, WEIGHTS = ca.collocation_coeff(POINTS)
OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive"}}

c, celsius = ca.SX.sym("c", 5), ca.SX.sym("celsius")
k = ca.DM([4.16, 23.75, 7.81, 0.56]) * ca.exp(-ca.DM([1000, 2580, 1800, 1210]) / (1.987 * (celsius + 273.15)))
r = k * ca.vertcat(c[0] ** 2, c[0], c[1], c[1] ** 2)
kinetics = ca.Function("f", [c, celsius], [ca.vertcat(-r[0] - r[1], r[0] - r[2] - r[3], r[2], r[1], r[3])])


def solve_mode(mode: str) -> list[tuple[float, str, int]]:
    unknowns, lower, upper, equalities, inequalities = [], [], [], [], []
    guess: list[float] = []

    def variable(low: float, high: float, start: float | np.ndarray, columns: int = 1) -> ca.SX:
        symbol = ca.SX.sym("w", np.size(start), columns)
        unknowns.append(ca.vec(symbol))
        lower.extend([low] * symbol.numel())
        upper.extend([high] * symbol.numel())
        guess.extend(np.tile(start, columns))
        return symbol

    batches, cycle, sold = variable(1, 160, 80), variable(0, HORIZON, 1.5), variable(0, 1, 1)
    durations = [variable(0.05, 10, 0.5) for _ in range(5 if mode == "sigma" else 3)]
    delivered, charged, occupation, preheat = ca.SX.zeros(5), 0.0, 0.0, 0.0
    transfer: list[tuple[ca.SX, ca.SX]] = []
    for unit, stages in MODES[mode].items():
        receives, sends = (mode, unit) == ("sigma", "U2"), (mode, unit) == ("sigma", "U1")
        state, volume = transfer[0][1][:, 0] if receives else ca.SX(FEED), 0
        for phase, stage in zip(("load", "hold", "unload"), stages, strict=True):
            h = durations[stage] / STEPS
            for step in range(STEPS):
                temperature = variable(50, MAX_TEMPERATURE[unit], (50 + MAX_TEMPERATURE[unit]) / 2)
                inner = variable(0, 6, np.full(5, 1.2), DEGREE)
                nodes = ca.horzcat(state, inner)
                residual = nodes @ SLOPES - h * kinetics(inner, temperature)
                if phase == "load":
                    flow = transfer[step][0] if receives else variable(1.9, 7.7, 4.8)
                    inlet = transfer[step][1][:, 1:] if receives else ca.repmat(FEED, 1, DEGREE)
                    filled = volume + h * flow * ca.DM(POINTS)
                    residual = residual @ ca.diag(filled) - h * flow * (inlet - inner)
                    volume += h * flow
                    if not receives:
                        charged += h * flow * 6 * MOLAR_MASS
                        preheat += h * flow * 6 * MOLAR_MASS * 1.1 * (temperature - 25)
                elif phase == "unload":  # Draining leaves the concentrations as they are.
                    flow = variable(1.9, 7.7, 4.8)
                    volume -= h * flow
                    if sends:
                        transfer.append((flow, nodes))
                    else:
                        delivered += h * flow * inner @ WEIGHTS
                state = variable(-math.inf, math.inf, np.full(5, 1.2))
                equalities += [ca.vec(residual), state - nodes @ END]
            if phase == "load":
                inequalities += [volume - 1, 0.25 - volume]
        busy = sum(durations[stage] for stage in stages)
        equalities.append(volume)
        inequalities.append(busy - cycle)
        occupation += 5 + 10 + 0.21 * busy
    inequalities += [batches * cycle / HORIZON - 1, sold - batches * delivered[2] * MOLAR_MASS / DEMAND]
    energy = (ca.dot(HEAT, delivered) + preheat) * 4.184 / 3600
    profit = PRICE * DEMAND * (3 * sold - 2) - batches * (0.048 * charged + 0.025 * energy + occupation)

    zero, negative = ca.vertcat(*equalities), ca.vertcat(*inequalities)
    nlp = {"x": ca.vertcat(*unknowns), "f": -profit / 1000, "g": ca.vertcat(zero, negative)}
    solver = ca.nlpsol("solver", "ipopt", nlp, OPTIONS)
    floor = [0] * zero.numel() + [-math.inf] * negative.numel()
    relaxed = solver(x0=guess, lbx=lower, ubx=upper, lbg=floor, ubg=0)["x"]
    found = []
    for count in {math.floor(float(relaxed[0])), math.ceil(float(relaxed[0]))}:
        lower[0] = upper[0] = count
        solution = solver(x0=relaxed, lbx=lower, ubx=upper, lbg=floor, ubg=0)
        if solver.stats()["success"]:
            found.append((-1000 * float(solution["f"]), mode, count))
    return found


profit, mode, batches = max(found for mode in MODES for found in solve_mode(mode))
print(json.dumps({"objective": profit, "mode": mode, "batches": batches}))
