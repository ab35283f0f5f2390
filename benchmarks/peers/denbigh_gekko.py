"""Denbigh reactor network in GEKKO: one NLP per mode, batches relaxed and then rounded both ways.

The phases lie side by side on one unit of time, joined end to start, with 8 elements each. GEKKO has no
Legendre points; 3 of its own miss the profit by 0.4 %, so it gets 4 (NODES counts the start too).
Units: kmol, m3, h, degC, kcal, EUR.
"""

# mypy: disable-error-code="import-not-found"
import json
import math
from typing import Any

import numpy as np
from gekko import GEKKO

STEPS = 8
DEMAND, HORIZON, MOLAR_MASS, PRICE, KCAL_PRICE = 21000, 144, 130, 0.431, 0.025 * 4.184 / 3600
FEED = [6, 0, 0, 0, 0]  # A, R, S, T, U
# Heat taken up on the way from A to each component, so the heat of reaction follows from what is delivered.
HEAT = [0, 42000, 82000, 38000, 86000]
ARRHENIUS = [(4.16, 1000), (23.75, 2580), (7.81, 1800), (0.56, 1210)]
MAX_TEMPERATURE = {"U1": 80, "U2": 110}
# Each mode gives its reactors the stages of the time line in which they load, hold and unload.
MODES = {
    "alpha": {"U1": (0, 1, 2)},
    "beta": {"U2": (0, 1, 2)},
    "pi": {"U1": (0, 1, 2), "U2": (0, 1, 2)},
    "sigma": {"U1": (0, 1, 2), "U2": (2, 3, 4)},
}


def solve_mode(mode: str) -> list[tuple[float, str, int]]:
    m = GEKKO(remote=False)
    m.time = np.linspace(0, 1, STEPS + 1)
    final = m.Param(1.0 * (m.time == 1))

    def decision(kind: Any, low: float, high: float, start: float) -> Any:
        variable = kind(start, lb=low, ub=high, fixed_initial=kind == m.FV)
        variable.STATUS = 1
        if kind == m.MV:
            variable.DCOST = 0
        return variable

    def integral(rate: Any) -> Any:
        total = m.Var(0)
        m.Equation(total.dt() == rate)
        return total

    batches, cycle, sold = (
        decision(m.FV, 1, 160, 80),
        decision(m.FV, 0, HORIZON, 1.5),
        decision(m.FV, 0, 1, 1),
    )
    durations = [decision(m.FV, 0.05, 10, 0.5) for _ in range(5 if mode == "sigma" else 3)]
    product, spending, occupation = 0.0, 0.0, 0.0
    c: list[Any] = []
    flow: Any = None
    for unit, stages in MODES[mode].items():
        receives, sends = (mode, unit) == ("sigma", "U2"), (mode, unit) == ("sigma", "U1")
        inlet, charge = c if receives else FEED, decision(m.FV, 0.25, 1, 0.625)
        for phase, stage in zip(("load", "hold", "unload"), stages, strict=True):
            temperature = decision(m.MV, 50, MAX_TEMPERATURE[unit], (50 + MAX_TEMPERATURE[unit]) / 2)
            if phase == "load":  # What is in the vessel when it is empty has no effect.
                c = [m.Var(value, lb=0, ub=6) for value in FEED]
            else:
                before, c = c, [m.Var(1.2, lb=0, ub=6, fixed_initial=False) for _ in FEED]
                for new, old in zip(c, before, strict=True):
                    m.Connection(new, old, pos1=1, node1=1, pos2="end", node2="end")
                    m.Connection(new, "calculated", pos1=1, node1=1)
            k = [k0 * m.exp(-energy / (1.987 * (temperature + 273.15))) for k0, energy in ARRHENIUS]
            r = [m.Intermediate(a * b) for a, b in zip(k, [c[0] ** 2, c[0], c[1], c[1] ** 2], strict=True)]
            rates = [-r[0] - r[1], r[0] - r[2] - r[3], r[2], r[1], r[3]]
            residuals = [x.dt() - durations[stage] * rate for x, rate in zip(c, rates, strict=True)]
            if phase == "unload" or (phase == "load" and not receives):
                flow = durations[stage] * decision(m.MV, 1.9, 7.7, 4.8)
                moved = integral(flow)
            if phase != "hold":
                m.Equation(final * (moved - charge) == 0)
            if phase == "load":
                residuals = [moved * e - flow * (a - x) for e, a, x in zip(residuals, inlet, c, strict=True)]
                if not receives:
                    spending += flow * 6 * MOLAR_MASS * (0.048 + KCAL_PRICE * 1.1 * (temperature - 25))
            elif phase == "unload" and not sends:  # Draining leaves the concentrations as they are.
                product += flow * c[2] * MOLAR_MASS / DEMAND
                spending += flow * np.dot(HEAT, c) * KCAL_PRICE
            m.Equations([residual == 0 for residual in residuals])
        busy = sum(durations[stage] for stage in stages)
        m.Equation(busy <= cycle)
        occupation += 5 + 10 + 0.21 * busy
    m.Equations([batches * cycle / HORIZON <= 1, final * (sold - batches * integral(product)) <= 1 - final])
    m.Maximize(final * (PRICE * DEMAND * (3 * sold - 2) - batches * (integral(spending) + occupation)) / 1000)

    m.options.IMODE, m.options.NODES, m.options.SOLVER = 6, 5, 3
    m.options.MV_TYPE = m.options.TIME_SHIFT = 0
    m.solve(disp=False, debug=0)
    found, relaxed, batches.STATUS = [], batches.value[-1], 0
    for count in {math.floor(relaxed), math.ceil(relaxed)} if m.options.APPSTATUS == 1 else ():
        batches.value = count
        m.solve(disp=False, debug=0)
        if m.options.APPSTATUS == 1:
            found.append((-1000 * m.options.OBJFCNVAL, mode, count))
    m.cleanup()
    return found


profit, mode, batches = max(found for mode in MODES for found in solve_mode(mode))
print(json.dumps({"objective": profit, "mode": mode, "batches": batches}))
