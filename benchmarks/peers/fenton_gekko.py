"""Cheapest photo-Fenton recipe with 16 dosing steps, in GEKKO.

The batch has unit length and elements of 3 points: two a step, and finer ones at the stiff start.
Units: mM, mmol, h, euro cents.
"""

# mypy: disable-error-code="import-not-found"
import json

import numpy as np
from gekko import GEKKO

STEPS, VOLUME = 16, 15

g = GEKKO(remote=False)
g.time = np.union1d(np.linspace(0, 1, 2 * STEPS + 1), [1 / 2048, 1 / 512, 1 / 128, 1 / 64])
# The first guess is the typical recipe, with flat profiles.
duration, dosing = g.FV(2, lb=0, ub=2), [g.FV(0, lb=0, ub=1000) for _ in range(STEPS)]
iron, peroxide = g.FV(0.14, lb=0, ub=0.179), g.FV(8.82, lb=0, ub=45)
step = np.minimum(g.time * STEPS // 1, STEPS - 1)
q = g.Intermediate(sum(rate * g.Param(1.0 * (step == index)) for index, rate in enumerate(dosing)))
# CO2 affects nothing and is left out. Fe2 and H2O2 follow from changes, since their first values are decided.
o2, radical, m, x1, x2, fe3, toc, dosed = (g.Var(start, lb=0) for start in (0.25, 0, 0.52, 0, 0, 0, 4.16, 0))
change, h2o2, fe2 = g.Var(0), g.Var(8.82, lb=0, ub=45), iron - fe3
r1, r2, r3, r4 = 8.81 * fe2 * h2o2, 5.63 * fe3 * 36, 75.8 * radical * h2o2, 42.8 * radical**2
r5, r6, r7, r8 = 9643 * m * radical * o2, 257 * m * radical, 2865 * x1 * radical, 271 * x1 * radical
r9, r10, r11 = 107 * x2 * radical, 0.02 * fe3 * h2o2, 107.7 * toc * radical
rates = [
    (o2, 0.75 * r3 + 0.47 * r4 - 0.10 * r5 + 2.7 * (0.25 - o2)),
    (radical, r1 + r2 - r3 - 2 * r4 - r5 - r6 - r7 - r8 - r9),
    (m, -r5 - r6),
    (x1, r5 + r6 - r7 - r8),
    (x2, r7 - r9),
    (fe3, r1 - r2 - r10),
    (change, -r1 - r3 - r10 + q / VOLUME),
    (toc, -r11),
    (dosed, q),
]
g.Equations([state.dt() == duration * rate for state, rate in rates] + [h2o2 == peroxide + change])

for decision in [duration, iron, peroxide, *dosing]:
    decision.STATUS = 1
final = g.Param(1.0 * (g.time == 1))
g.Equations([final * m <= 0.001 * 0.52, final * toc <= 0.1 * 4.16])
cost = (12.62 * VOLUME * iron + 3.17 * (VOLUME * peroxide + dosed) + 0.1456 * 36 * 0.018 * duration) / 10
g.Minimize(final * cost)
g.options.IMODE, g.options.NODES, g.options.SOLVER, g.options.MAX_ITER = 6, 4, 3, 3000
g.solve(disp=False)
g.cleanup()
print(json.dumps({"objective": g.options.OBJFCNVAL}))
