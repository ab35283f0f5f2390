"""Nine-stage mode problem in GEKKO: one model with the modes as parameters, solved for each sequence.

The stages lie side by side on one unit of time, joined end to start. On a single time line GEKKO would
switch the mode one collocation point early. Each stage has 10 elements of 3 points (NODES counts the start).
"""

# mypy: disable-error-code="import-not-found"
import itertools
import json

import numpy as np
from gekko import GEKKO

STAGES, ELEMENTS = 9, 10

m = GEKKO(remote=False)
m.time = np.linspace(0, 1, ELEMENTS + 1)
t, area = m.Var(0), m.Var(0)
states = [m.Var(1, lb=0, ub=10, fixed_initial=stage == 0) for stage in range(STAGES)]
active = m.Array(m.Param, (STAGES, 3))
for stage, x in enumerate(states):
    u = m.FV(0, lb=-4, ub=4)
    u.STATUS = 1
    rates = [-x * m.exp(x - 1) + u, (0.5 * x**3 + u) / 20, (x**2 + u) / (stage + t + 20)]
    m.Equation(x.dt() == np.dot(active[stage], rates))
    if stage:
        m.Connection(x, states[stage - 1], pos1=1, node1=1, pos2="end", node2="end")
        m.Connection(x, "calculated", pos1=1, node1=1)
m.Equations([t.dt() == 1, area.dt() == sum(x**2 for x in states)])
m.Maximize(area * m.Param(1.0 * (m.time == 1)))
m.options.IMODE, m.options.NODES, m.options.SOLVER, m.options.TIME_SHIFT = 6, 4, 3, 0

found = []
for modes in itertools.combinations_with_replacement([1, 2, 3], STAGES):
    # The logic allows the rising sequences that start with mode 1 and skip no mode.
    if set(modes) == set(range(1, modes[-1] + 1)):
        for (stage, option), switch in np.ndenumerate(active):
            switch.value = int(modes[stage] == option + 1)
        m.solve(disp=False, debug=0)
        if m.options.APPSTATUS == 1:
            found.append((-area.value[-1], modes))
m.cleanup()
best, modes = min(found)
print(json.dumps({"objective": best, "modes": modes}))
