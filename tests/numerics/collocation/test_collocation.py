import math

import casadi as ca
import numpy as np
import pytest
from helpers import CASES, write_case

import mldo
from mldo.model.problem import problem_of
from mldo.model.settings import Settings
from mldo.numerics.mesh import coarse_mesh, full_mesh
from mldo.numerics.nlp.assembly import Assembly
from mldo.numerics.nlp.solving import solve
from mldo.numerics.solve.initial_guess import rough_recipe, rough_start
from mldo.numerics.solve.multistart import from_recipe
from mldo.numerics.solve.state import SolveState

GROWTH = """
    states: {x: {initial: 1}}
    equations: [der(x) = x * cos(t)]
    phases: {run: {duration: 1}}
    objective: {minimize: OBJECTIVE}
"""


def collocated(model, **settings):
    state = SolveState(model, Settings(refine=False, **settings))
    return from_recipe(state, rough_recipe(model, 0, 0), full_mesh(model, state.settings), "near")[1]


@pytest.mark.parametrize(
    ("objective", "exact"),
    [("final(x)", math.exp(math.sin(1))), ("integral(x * cos(t))", math.exp(math.sin(1)) - 1)],
)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("points", ["radau", "legendre"])
def test_error_falls_with_the_order_of_the_scheme(tmp_path, points, order, objective, exact):
    model = problem_of(mldo.load(write_case(tmp_path, GROWTH.replace("OBJECTIVE", objective)))).model({})
    elements = {1: 64, 2: 16, 3: 6, 4: 2}[order]
    coarse, fine = (
        abs(collocated(model, points=points, order=order, elements=count).cost - exact)
        for count in (elements, 2 * elements)
    )
    assert math.log2(coarse / fine) == pytest.approx(2 * order - (points == "radau"), abs=0.4)


@pytest.mark.parametrize("points", ["radau", "legendre"])
@pytest.mark.parametrize("order", [5, 9])
def test_high_orders_are_exact_to_rounding(tmp_path, points, order):
    model = problem_of(mldo.load(write_case(tmp_path, GROWTH.replace("OBJECTIVE", "final(x)")))).model({})
    assert collocated(model, points=points, order=order, elements=4).cost == pytest.approx(
        math.exp(math.sin(1)), rel=1e-9
    )


@pytest.mark.parametrize("elements", [1, 5, 12])
def test_control_steps_do_not_follow_the_mesh(tmp_path, elements):
    text = """
        states: {x: {initial: 0}}
        controls: {u: {bounds: [-1, 2], steps: 3}}
        equations: [der(x) = u]
        phases: {run: {duration: 1}}
        objective: {minimize: integral((u - t)^2)}
    """
    model = problem_of(mldo.load(write_case(tmp_path, text))).model({})
    steps = collocated(model, elements=elements).trajectory.recipe.controls["run"]["u"]
    assert steps.values == pytest.approx([1 / 6, 1 / 2, 5 / 6], abs=1e-6)


@pytest.mark.parametrize("points", ["radau", "legendre"])
@pytest.mark.parametrize(
    ("name", "structure"), [("denbigh", {"reaction": "sigma"}), ("literature/kinetic-batch-dae", {})]
)
def test_assembled_derivatives_equal_automatic_ones(name, structure, points):
    model = problem_of(mldo.load(CASES / f"{name}.yaml")).model(structure)
    state = SolveState(model, Settings(points=points, elements=2))
    solution = solve(rough_start(state, coarse_mesh(model, state.settings)), "cold", iteration_limit=0)
    nlp, assembly = solution.nlp, Assembly(solution.nlp.program, len(solution.nlp.parameters))
    scales = nlp.column_scales(solution.scales)
    point, given = solution.point / scales, np.r_[nlp.parameters, scales, solution.row_scales]
    weights = np.random.default_rng(0).normal(size=nlp.layout.row_count)
    automatic = assembly.values.factory(
        "automatic", ["x", "p", "lam:f", "lam:g"], ["jac:g:x", "hess:L:x:x"], {"L": ["f", "g"]}
    )
    jacobian, hessian = automatic(point, given, 0.7, weights)
    assert np.allclose(assembly.jacobian(point, given)[1].full(), jacobian.full(), rtol=1e-8, atol=1e-9)
    assembled = assembly.hessian(point, given, 0.7, weights)
    assert np.allclose(assembled.full(), ca.triu(hessian).full(), rtol=1e-7, atol=1e-7)
