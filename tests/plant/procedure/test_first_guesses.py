"""The rough recipes from which a procedure is solved."""

import numpy as np
import pytest

import mldo
from mldo.model.model import Variable
from mldo.model.problem import problem_of
from mldo.numerics.mesh import coarse_mesh
from mldo.numerics.simulation.stepping.events import locate_ends
from mldo.numerics.solve.initial_guess import rough_recipe, simulated_guess
from mldo.search.jobs import Job
from tests.plant.procedure.vessels import EMPTY, FILL, JACKET, write_vessel

FRACTIONS = np.linspace(0, 1, 41)


def tried(gap, is_patient):
    durations = []

    def trial(_, lengths):
        durations.append(float(lengths[0]))
        return gap(lengths[:, None] * FRACTIONS), FRACTIONS

    locate_ends(trial, np.array([0]), np.array([1.0]), Variable("time", lower=0.0), 1e-6, is_patient)
    return durations


def test_a_gap_that_settles_short_of_zero_is_cut_where_it_has_mostly_moved():
    durations = tried(lambda t: 1 + np.exp(-t), is_patient=False)
    assert len(durations) < 6
    assert durations[-1] == pytest.approx(np.log(20), rel=0.6)


def test_a_gap_that_never_moves_keeps_the_first_duration():
    assert tried(np.ones_like, is_patient=False)[-1] == 1


def test_a_verdict_waits_for_what_comes_after_a_lull():
    assert tried(lambda t: 1 + np.exp(-t) - np.maximum(t - 500, 0), is_patient=True)[-1] == pytest.approx(501)


def test_every_start_heats_with_a_jacket_that_gets_there(tmp_path):
    vessel = f"{JACKET}, jacket_temperature: {{bounds: [0 degC, 100 degC]}}"
    path = write_vessel(tmp_path, FILL, "warm: {heat: {to: 95 degC}}", EMPTY, vessel=vessel)
    model = problem_of(mldo.load(path)).model({})
    recipes = (rough_recipe(model, start, seed=0) for start in range(8))
    assert all(each.controls["R1.warm"]["R1.jacket_temperature"].values[0] > 368.15 for each in recipes)


def test_what_is_not_yet_charged_is_not_integrated(tmp_path):
    add = "add: {charge: {from: b, mass: 100 kg}, duration: 1 h}"
    more = "kinetics: {k: [{reaction: A + B -> 2 C, k: 1 m3/(kmol h)}]}"
    model = problem_of(mldo.load(write_vessel(tmp_path, FILL, add, EMPTY, more=more))).model({})
    assert ["R1.n[C]" in phase.rates for phase in model.phases] == [False, True, True]


def first_guess(path):
    state = Job(mldo.load(path), {}).state()
    return simulated_guess(state, rough_recipe(state.model, 0, 0), coarse_mesh(state.model, state.settings))


def test_a_guess_cools_to_a_boiling_point_that_lies_below(tmp_path):
    boil = "boil: {distil: {to: waste, pressure: 100 mbar}, duration: 1 min}"
    vessel = f"{JACKET}, jacket_temperature: {{bounds: [0 degC, 160 degC]}}"
    more = "components: {A: {antoine: [4, 1400, -50], watson: [30 kJ/mol, 0, 600 K]}}"  # 330 K
    path = write_vessel(
        tmp_path, FILL, boil, EMPTY, vessel=vessel, more=more, units="a: {temperature: 100 degC}"
    )
    assert first_guess(path).run.tracks[1].values["R1.temperature"][-1] == pytest.approx(330, abs=0.5)


def test_a_reagent_that_the_guess_uses_up_has_a_scale_downstream(tmp_path):
    steps = "fill: {charge: {from: R1}}, empty: {transfer: {to: product}, duration: 1 h}"
    path = write_vessel(
        tmp_path,
        FILL,
        "run: {hold: {}, duration: 1 h}",
        "empty: {transfer: {to: R2}, duration: 1 h}",
        units=f"R2: {{type: vessel, size: 2 m3, procedure: {{{steps}}}}}",
        more="kinetics: {k: [{reaction: A -> B, k: 100 1/h}]}",
    )
    assert first_guess(path).scales["R2.n[A]"] > 1e-6 * 10e3  # of the moles that were charged
