"""Denbigh reactor network in Pyomo.DAE: one NLP per mode, batches relaxed and then rounded both ways.

Each phase has unit length and 8 elements of 3 Legendre points. Units: kmol, m3, h, degC, kcal, EUR.
GDPopt is not used: with whole batches, its subproblems would need an MINLP solver.
"""

# mypy: disable-error-code="import-not-found"
import json
import math

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

STEPS, DEGREE = 8, 3
DEMAND, HORIZON, MOLAR_MASS, PRICE = 21000, 144, 130, 0.431
FEED = {"A": 6, "R": 0, "S": 0, "T": 0, "U": 0}
# Heat taken up on the way from A to each component, so the heat of reaction follows from what is delivered.
HEAT = {"A": 0, "R": 42000, "S": 82000, "T": 38000, "U": 86000}
ARRHENIUS = [(4.16, 1000), (23.75, 2580), (7.81, 1800), (0.56, 1210)]
MAX_TEMPERATURE = {"U1": 80, "U2": 110}
PHASES = ["load", "hold", "unload"]
# Each mode gives its reactors the stages of the time line in which they load, hold and unload.
MODES = {
    "alpha": {"U1": (0, 1, 2)},
    "beta": {"U2": (0, 1, 2)},
    "pi": {"U1": (0, 1, 2), "U2": (0, 1, 2)},
    "sigma": {"U1": (0, 1, 2), "U2": (2, 3, 4)},
}
WEIGHTS = [5 / 18, 8 / 18, 5 / 18]  # Gauss-Legendre; Pyomo's Integral has only the trapezoid rule.
OPTIONS = {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive", "honor_original_bounds": "yes"}
WARM_START = {"mu_strategy": "monotone", "mu_init": 1e-5, "bound_push": 1e-6, "slack_bound_push": 1e-6}


def build(mode: str) -> pyo.ConcreteModel:
    units, steps = list(MODES[mode]), range(STEPS)
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.batches = pyo.Var(bounds=(1, 160), initialize=80)
    m.cycle = pyo.Var(bounds=(0, HORIZON), initialize=1.5)
    m.sold = pyo.Var(bounds=(0, 1), initialize=1)
    m.duration = pyo.Var(range(5 if mode == "sigma" else 3), bounds=(0.05, 10), initialize=0.5)
    m.flow = pyo.Var(units, ["load", "unload"], steps, bounds=(1.9, 7.7), initialize=4.8)
    m.temperature = pyo.Var(units, PHASES, steps, bounds=lambda m, u, p, s: (50, MAX_TEMPERATURE[u]))
    m.filled = pyo.Var(units, steps, initialize=lambda m, u, s: 0.3 * (s + 1))
    m.c = pyo.Var(units, PHASES, list(FEED), m.t, initialize=1.2)
    m.dc = DerivativeVar(m.c, wrt=m.t, initialize=0)
    pyo.TransformationFactory("dae.collocation").apply_to(
        m, nfe=STEPS, ncp=DEGREE, scheme="LAGRANGE-LEGENDRE"
    )
    inner = [t for t in m.t if t not in m.t.get_finite_elements()]

    m.rows = pyo.ConstraintList()
    delivered, charged, occupation, preheat = dict.fromkeys(FEED, 0.0), 0.0, 0.0, 0.0
    for unit, stages in MODES[mode].items():
        receives, sends = (mode, unit) == ("sigma", "U2"), (mode, unit) == ("sigma", "U1")
        state, volume = {i: m.c["U1", "unload", i, 0] for i in FEED} if receives else FEED, 0
        for phase, stage in zip(PHASES, stages, strict=True):
            duration, h = m.duration[stage], m.duration[stage] / STEPS
            for i in FEED:
                m.rows.add(m.c[unit, phase, i, 0] == state[i])
            state = {i: m.c[unit, phase, i, 1] for i in FEED}
            for step in steps:
                temperature = m.temperature[unit, phase, step]
                temperature.value = sum(temperature.bounds) / 2
                k = [k0 * pyo.exp(-energy / (1.987 * (temperature + 273.15))) for k0, energy in ARRHENIUS]
                source = ("U1", "unload") if receives and phase == "load" else (unit, phase)
                flow = 0 if phase == "hold" else m.flow[*source, step]
                for t, weight in zip(inner[DEGREE * step :], WEIGHTS, strict=False):
                    c = {i: m.c[unit, phase, i, t] for i in FEED}
                    r = [k[0] * c["A"] ** 2, k[1] * c["A"], k[2] * c["R"], k[3] * c["R"] ** 2]
                    for i, rate in zip(
                        FEED, [-r[0] - r[1], r[0] - r[2] - r[3], r[2], r[1], r[3]], strict=True
                    ):
                        c[i].bounds = (0, 6)
                        residual = m.dc[unit, phase, i, t] - duration * rate
                        if phase == "load":
                            inlet = m.c["U1", "unload", i, t] if receives else FEED[i]
                            filled = volume + duration * flow * (t - step / STEPS)
                            residual = filled * residual - duration * flow * (inlet - c[i])
                        elif (
                            phase == "unload" and not sends
                        ):  # Draining leaves the concentrations as they are.
                            delivered[i] += h * flow * weight * c[i]
                        m.rows.add(residual == 0)
                volume += h * flow if phase == "load" else -h * flow
                if phase == "load":  # A variable in place of the growing sum keeps the balances sparse.
                    m.rows.add(m.filled[unit, step] == volume)
                    volume = m.filled[unit, step]
                if phase == "load" and not receives:
                    charged += h * flow * 6 * MOLAR_MASS
                    preheat += h * flow * 6 * MOLAR_MASS * 1.1 * (temperature - 25)
            if phase == "load":
                m.rows.add((0.25, volume, 1))
        busy = sum(m.duration[stage] for stage in stages)
        m.rows.add(volume == 0)
        m.rows.add(busy <= m.cycle)
        occupation += 5 + 10 + 0.21 * busy
    m.rows.add(m.batches * m.cycle / HORIZON <= 1)
    m.rows.add(m.sold <= m.batches * delivered["S"] * MOLAR_MASS / DEMAND)
    energy = (sum(HEAT[i] * delivered[i] for i in FEED) + preheat) * 4.184 / 3600
    m.profit = PRICE * DEMAND * (3 * m.sold - 2) - m.batches * (0.048 * charged + 0.025 * energy + occupation)
    m.loss = pyo.Objective(expr=-m.profit / 1000)
    return m


solver = pyo.SolverFactory("cyipopt", options=OPTIONS)
found = []
for mode in MODES:
    model = build(mode)
    solver.solve(model)
    for count in {math.floor(model.batches.value), math.ceil(model.batches.value)}:
        model.batches.fix(count)
        if pyo.check_optimal_termination(solver.solve(model, options=WARM_START)):
            found.append((pyo.value(model.profit), mode, count))
profit, mode, batches = max(found)
print(json.dumps({"objective": profit, "mode": mode, "batches": batches}))
