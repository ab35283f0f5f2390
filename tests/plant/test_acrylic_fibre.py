"""The acrylic fibre plants against an independent solve, a truth table and conservation of mass."""

from dataclasses import replace
from functools import partial
from itertools import product

import pytest

import mldo
from mldo.model.problem import Problem
from mldo.numerics.mesh import coarse_mesh, elements_of
from mldo.numerics.simulation.batch import simulator_of
from mldo.numerics.simulation.replay import replay
from mldo.numerics.simulation.run import Accuracy, Plan
from mldo.numerics.simulation.steady_state import steady_state
from mldo.numerics.solve.fallbacks import solve_model
from mldo.numerics.solve.initial_guess import rough_recipe, simulated_guess
from mldo.numerics.solve.state import SolveState
from mldo.results.details import details
from tests.helpers import CASES, solve_file
from tests.plant.plants import close, piped, used_units

BASE, EIGHT_STAGES = CASES / "acrylic-fibre.yaml", CASES / "acrylic-fibre-eight-stages.yaml"
SUBSYSTEMS = list(product(("DMF", "NaSCN", "water"), (False, True)))
# By an independent solve, in euros and in the order of SUBSYSTEMS.
COSTS = {600: (1130.7, 557.1, 1355.2, 562.1, 566.4, 484.5), 900: (1379, 591, 1805, 625, 634, 541)}
HEEL = {"AIBN": 0.0062 * 164.21, "AN": 0.05 * 53.06, "VA": 0.034 * 86.09}  # kg


@pytest.fixture(scope="module")
def best():
    return solve_file(BASE)


def assert_ranking(result, costs):
    found = {
        (a["choices"]["medium"], a["choices"]["recycle"]): a["objective"] for a in result["alternatives"]
    }
    assert found == pytest.approx(dict(zip(SUBSYSTEMS, costs, strict=True)), rel=0.005)
    assert (result["choices"]["polymerization"], result["choices"]["recycle"]) == ("suspension", True)


def test_one_run_ranks_all_six_subsystems(best):
    assert_ranking(best, COSTS[600])


def test_the_ranking_follows_the_least_amount_of_medium():
    assert_ranking(solve_file(BASE, parameters={"min_medium": 900}), COSTS[900])


def test_the_best_design_has_the_reference_costs_and_size(best):
    outputs, amortization = best["outputs"], best["plant"]["costs"]["amortization"]
    assert outputs["raw_material"] == close(276.8 + 41.3 + 23.0 + 0.1, 0.01)
    assert outputs["energy_cost"] == close(3.0 + 63.9, 0.01)
    assert (outputs["waste"], outputs["cooling_water"]) == close((17.9, 4.0), 0.02)
    assert (amortization["R12"], amortization["E2"]) == close((39.7, 7.9), 0.02)
    assert amortization["T2"] + amortization["T4"] == close(7.0, 0.02)
    assert best["decisions"]["R12.size"] == close(1.07, 0.01)


def assert_balances_close(result):
    """Monomer, free or bound, and each inert are conserved in every unit, and so over the plant."""

    def conserved(masses):
        totals = {name: mass for name, mass in masses.items() if not name.startswith("bound_")}
        return totals | {name: masses[name] + masses[f"bound_{name}"] for name in ("AN", "VA")}

    reactor = next(name for name in used_units(result, "batch") if name.startswith("R1"))
    throughput = sum(piped(result, reactor).values())
    for unit in used_units(result, "batch", "passing", "tank"):
        entering, leaving = piped(result, receiver=unit), piped(result, unit)
        if unit == reactor:
            end = [p["profiles"] for p in result["phases"] if f"{reactor}.volume" in p["profiles"]][-1]
            medium = 73.09 if result["choices"]["medium"] == "DMF" else 18
            masses = {"AN": 53.06, "VA": 86.09, "medium": medium, "wash_water": 18, "spinning_DMF": 73.09}
            for name in leaving.keys() - {"AIBN"}:
                left = end.get(f"{reactor}.amount[{name}]", [0])[-1]
                leaving[name] += left * masses[name.removeprefix("bound_")]
                entering[name] += (HEEL | {"medium": 0.01 * medium}).get(name, 0)
            entering, leaving = conserved(entering), conserved(leaving)
            del entering["AIBN"], leaving["AIBN"]  # it decomposes
        if leaving:
            assert leaving == pytest.approx(entering, abs=2e-5 * throughput), (unit, result["choices"])


def test_the_balances_of_the_best_design_close(best):
    assert_balances_close(best)
    assert piped(best, "T2")["medium"] > 500


def steady_rough_run(problem, structure):
    """Balances must close for any recipe, so none is optimized here."""
    model = problem.model(structure)
    recipe, mesh = rough_recipe(model, 0, 0), coarse_mesh(model, problem.settings)
    recipe.decisions.update({name: 0.3 for name in model.decisions if ".share[" in name})
    guess = simulated_guess(SolveState(model, problem.settings), recipe, mesh)
    plan = Plan.of(guess.run.recipe, [index for index, phase in enumerate(model.phases) if phase.until])
    accuracy = Accuracy(1e-7, steadiness=1e-5)
    run = replay(model, plan, accuracy, elements=elements_of(mesh), scales=guess.scales, reported=True)
    assert run.failure is None
    return vars(details(run)) | {"choices": structure}


def test_the_balances_close_in_all_six_subsystems():
    problem = Problem(mldo.load(BASE))
    for structure in problem.space.structures():
        assert_balances_close(steady_rough_run(problem, structure))


def test_the_balances_close_with_every_alternative_of_the_eight_stages():
    problem = Problem(mldo.load(EIGHT_STAGES))
    for structure in problem.space.covering():
        assert_balances_close(steady_rough_run(problem, structure))


def test_batch_after_batch_the_recycle_settles_where_the_optimizer_put_it():
    problem = Problem(mldo.load(BASE, fix={"medium": "water", "recycle": True}))
    model = problem.model(next(problem.space.structures()))
    solution = solve_model(SolveState(model, problem.settings))[1].answer.solution
    solved, runner = solution.trajectory, simulator_of(model)
    tank = {
        name: solved.functionals[name] for name in runner.early if "vapour" in model.functionals[name].text
    }
    assert len(tank) == 3  # AN, VA and water
    elements = [phase.elements for phase in solution.nlp.mesh]
    upset = solved.functionals | {name: 0.97 * amount for name, amount in tank.items()}
    accuracy = Accuracy(1e-8, steadiness=1e-6, most_batches=80)
    batch = partial(runner.batch, model, Plan.of(solved.recipe), elements, solution.scales, accuracy)
    run = steady_state(batch, replace(solved, functionals=upset), (), accuracy)
    assert run.is_steady and run.batches > 3
    assert {name: run.functionals[name] for name in tank} == close(tank, 2e-3)


def test_the_eight_stages_allow_the_structures_of_the_truth_table():
    table = set()
    for row in product((False, True), repeat=13):
        solution, suspension, dmf, nascn, z2, r21, z3, r31, series7, series8, r81, r84, y_e2 = row
        technology = solution != suspension and dmf + nascn == solution
        stages = z2 == y_e2 and (z2 or solution) and z3 == z2 and (z2 or not r21) and (z3 or not r31)
        if technology and stages:
            table.add((solution, dmf, nascn, z2, r21, z3, r31, series7, series8, r81, r84))
    found = [
        (
            *(s["polymerization"] == "solution", s["medium"] == "DMF", s["medium"] == "NaSCN"),
            *(s["evaporation"] != "bypass", s["recycle"], s["washing"] != "bypass", s["recycle_wash"]),
            *(s["second_wash"] == "series", s["distillation"] == "series"),
            *(s["solvent_to_reactor"], s["solvent_to_repulping"]),
        )
        for s in Problem(mldo.load(EIGHT_STAGES)).space.structures()
    ]
    assert len(found) == len(table) == 224
    assert set(found) == table


def test_evaporation_is_skipped_only_at_the_threshold_conversion():
    plain = dict.fromkeys(("solvent_to_reactor", "solvent_to_repulping"), False)
    fix = plain | {
        "evaporation": "bypass",
        "medium": "DMF",
        "second_wash": "single",
        "distillation": "single",
    }
    result = solve_file(EIGHT_STAGES, fix=fix, parameters={"min_conversion": 0.85})
    sent = piped(result, "R11", "T4")
    bound = sent["bound_AN"] / 53.06 + sent["bound_VA"] / 86.09
    assert bound / (bound + sent["AN"] / 53.06 + sent["VA"] / 86.09) == close(0.85, 0.01)
    assert_balances_close(result)


def test_the_eight_stages_solve_with_three_recycles_open():
    recycles = dict.fromkeys(("recycle", "recycle_wash", "solvent_to_repulping"), True)
    fix = {"solvent_to_reactor": False, "medium": "water", "second_wash": "single", "distillation": "series"}
    result = solve_file(EIGHT_STAGES, fix=fix | recycles)
    fibre = piped(result, receiver="fibre")
    assert fibre["bound_AN"] + fibre["bound_VA"] == close(200)
    assert all(sum(piped(result, tank).values()) > 50 for tank in ("T2", "T3", "T84"))
    assert_balances_close(result)


def test_the_eight_stages_solve_with_a_component_that_never_enters_its_recycles():
    recycles = dict.fromkeys(("recycle", "recycle_wash", "solvent_to_reactor", "solvent_to_repulping"), True)
    fix = {"medium": "NaSCN", "second_wash": "single", "distillation": "single"}
    fibre = piped(result := solve_file(EIGHT_STAGES, fix=fix | recycles), receiver="fibre")
    assert fibre["bound_AN"] + fibre["bound_VA"] == close(200) and abs(fibre["spinning_DMF"]) < 1e-9
    assert_balances_close(result)


def test_built_in_units_report_in_the_units_of_the_case(best):
    assert {best["units"][f"{unit}.amount[AN]"] for unit in ("R12", "E2")} == {"kmol"}
    assert {best["units"][f"{unit}.temperature"] for unit in ("R12", "E2")} == {"degC"}


def test_every_limit_has_a_line_in_the_case(best):
    assert any("share" in limit["limit"] for limit in best["active_limits"])
    assert all(str(limit["where"]).startswith(f"{BASE}:") for limit in best["active_limits"])
