"""Nine-stage mode problem in Pyomo.DAE and Pyomo.GDP, searched by GDPopt's LD-SDA.

Each stage has 10 elements of 3 Radau points. LD-SDA is the algorithm that Pyomo tests on this family of
problems. A loop over the 37 allowed sequences, as in the other two scripts, is several times quicker
than GDPopt, but leaves the logic to the user.
"""

# mypy: disable-error-code="import-not-found"
import json

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction

STAGES, ELEMENTS = 9, 10
# Radau quadrature, since Pyomo's Integral has only the trapezoid rule.
WEIGHTS = [(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9]
OPTIONS = {"print_level": 0, "sb": "yes", "honor_original_bounds": "yes"}

m = pyo.ConcreteModel()
m.stages, m.modes, m.t = pyo.RangeSet(0, STAGES - 1), pyo.RangeSet(3), ContinuousSet(bounds=(0, STAGES))
m.u = pyo.Var(m.stages, bounds=(-4, 4), initialize=0)
m.x = pyo.Var(m.t, bounds=(0, 10), initialize=1)
m.dx = DerivativeVar(m.x, initialize=0, bounds=(-1e5, 1e5))  # GDPopt derives its big-M values from bounds.
m.x[0].fix(1)
# Differential equations in disjuncts must be added after this; the other order gives a wrong optimum.
pyo.TransformationFactory("dae.collocation").apply_to(
    m, nfe=STAGES * ELEMENTS, ncp=3, scheme="LAGRANGE-RADAU"
)
points = list(m.t)[1:]
m.area = pyo.Objective(expr=-sum(WEIGHTS[i % 3] / ELEMENTS * m.x[t] ** 2 for i, t in enumerate(points)))


def dynamics(stage: int, mode: int) -> list:
    rows = []
    for t in points[3 * ELEMENTS * stage : 3 * ELEMENTS * (stage + 1)]:
        x, u = m.x[t], m.u[stage]
        rates = {1: -x * pyo.exp(x - 1) + u, 2: (0.5 * x**3 + u) / 20, 3: (x**2 + u) / (t + 20)}
        rows.append(m.dx[t] == rates[mode])
    return rows


m.choice = Disjunction(m.stages, rule=lambda m, stage: [dynamics(stage, mode) for mode in m.modes])
chosen = {(s, mode): m.choice[s].disjuncts[mode - 1].indicator_var for s in m.stages for mode in m.modes}
m.logic = pyo.LogicalConstraintList()
for stage, mode in m.stages * [2, 3]:
    active = chosen[stage, mode]
    m.logic.add(active.implies(pyo.lor(chosen[k, mode - 1] for k in range(stage))) if stage else ~active)
    for later in range(stage + 1, STAGES):
        m.logic.add(active.implies(~chosen[later, mode - 1]))

# LD-SDA moves along ordered choices: here, how many stages come before mode 2, and before mode 3.
m.switch = pyo.BooleanVar([2, 3], range(1, STAGES + 1))
m.once = pyo.LogicalConstraint([2, 3], rule=lambda m, mode: pyo.exactly(1, *m.switch[mode, :]))
for stage in m.stages:
    for mode, waiting in [(2, chosen[stage, 1]), (3, ~chosen[stage, 3])]:
        m.logic.add(waiting.equivalent_to(pyo.lor(m.switch[mode, k + 1] for k in range(stage, STAGES))))
pyo.SolverFactory("gdpopt.ldsda").solve(
    m,
    minlp_solver="cyipopt",
    minlp_solver_args={"options": OPTIONS},
    logical_constraint_list=list(m.once.values()),
    starting_point=[1, 2],  # The first point that the logic allows.
)
print(
    json.dumps(
        {"objective": pyo.value(m.area), "modes": [mode for (_, mode), y in chosen.items() if y.value]}
    )
)
