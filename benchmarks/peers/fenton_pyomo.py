"""Cheapest photo-Fenton recipe with 16 dosing steps, in Pyomo.DAE.

The batch has unit length and elements of 3 Radau points: two a step, and finer ones at the stiff start.
Units: mM, mmol, h, euro cents.
"""

# mypy: disable-error-code="import-not-found"
import json
import math

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

STEPS, VOLUME = 16, 15
MESH = np.union1d(np.linspace(0, 1, 2 * STEPS + 1), [1 / 2048, 1 / 512, 1 / 128, 1 / 64]).tolist()
# The typical recipe, which is the first guess. CO2 affects nothing and is left out.
START = {"O2": 0.25, "R": 0, "M": 0.52, "X1": 0, "X2": 0, "Fe2": 0.14, "Fe3": 0, "H2O2": 8.82, "TOC": 4.16}
OPTIONS = {"print_level": 0, "sb": "yes", "honor_original_bounds": "yes"}

model = pyo.ConcreteModel()
model.t = ContinuousSet(initialize=MESH)
model.duration = pyo.Var(bounds=(0, 2), initialize=2)
model.dosing = pyo.Var(range(STEPS), bounds=(0, 1000), initialize=0)
model.c = pyo.Var(list(START), model.t, bounds=(0, None), initialize=lambda _, name, t: START[name])
model.dc = DerivativeVar(model.c, wrt=model.t, initialize=0)
pyo.TransformationFactory("dae.collocation").apply_to(
    model, nfe=len(MESH) - 1, ncp=3, scheme="LAGRANGE-RADAU"
)

model.balances = pyo.ConstraintList()
for t in list(model.t)[1:]:
    o2, radical, m, x1, x2, fe2, fe3, h2o2, toc = (model.c[name, t] for name in START)
    r1, r2, r3, r4 = 8.81 * fe2 * h2o2, 5.63 * fe3 * 36, 75.8 * radical * h2o2, 42.8 * radical**2
    r5, r6, r7, r8 = 9643 * m * radical * o2, 257 * m * radical, 2865 * x1 * radical, 271 * x1 * radical
    r9, r10, r11 = 107 * x2 * radical, 0.02 * fe3 * h2o2, 107.7 * toc * radical
    rates = [
        0.75 * r3 + 0.47 * r4 - 0.10 * r5 + 2.7 * (0.25 - o2),
        r1 + r2 - r3 - 2 * r4 - r5 - r6 - r7 - r8 - r9,
        -r5 - r6,
        r5 + r6 - r7 - r8,
        r7 - r9,
        -r1 + r2 + r10,
        r1 - r2 - r10,
        -r1 - r3 - r10 + model.dosing[math.ceil(t * STEPS) - 1] / VOLUME,
        -r11,
    ]
    for name, rate in zip(START, rates, strict=True):
        model.balances.add(model.dc[name, t] == model.duration * rate)

for name in START.keys() - {"Fe2", "H2O2"}:
    model.c[name, 0].fix()
model.c["Fe2", 0].setub(0.179)
model.c["H2O2", :].setub(45)
model.c["M", 1].setub(0.001 * 0.52)
model.c["TOC", 1].setub(0.1 * 4.16)
peroxide = VOLUME * model.c["H2O2", 0] + model.duration * sum(model.dosing.values()) / STEPS
millieuros = 12.62 * VOLUME * model.c["Fe2", 0] + 3.17 * peroxide + 0.1456 * 36 * 0.018 * model.duration
model.cost = pyo.Objective(expr=millieuros / 10)
pyo.assert_optimal_termination(pyo.SolverFactory("cyipopt", options=OPTIONS).solve(model))
print(json.dumps({"objective": pyo.value(model.cost)}))
