"""The heat to come, against a linear program in the extents of the reactions."""

from types import SimpleNamespace

import highspy
import numpy as np
import pytest

from mldo.plant.chemistry.limiting import Unlimited, limiting_weights


def reaction(reactants, products, is_reversible=False):
    def coefficient(name):
        return products.get(name, 0) - reactants.get(name, 0)

    return SimpleNamespace(
        reactants=reactants, products=products, is_reversible=is_reversible, coefficient=coefficient
    )


def most(reactions, gains, amounts, endless=()):
    weights = limiting_weights(reactions, gains, endless)
    return min(sum(w * amounts.get(name, 0) for name, w in each.items()) for each in weights)


def test_a_catalyst_that_is_given_back_does_not_limit():
    cycle = [reaction({"A": 1, "K": 1}, {"X": 1}), reaction({"X": 1, "B": 1}, {"P": 1, "K": 1})]
    assert most(cycle, [10, 50], {"A": 3, "B": 5, "K": 0.01}) == pytest.approx(3 * 60)


def test_a_gas_never_runs_out_and_an_equilibrium_runs_to_its_exothermic_end():
    assert most([reaction({"A": 1, "H": 2}, {"P": 1})], [300], {"A": 2}, endless={"H"}) == 600
    assert most([reaction({"A": 1}, {"B": 2}, True)], [-40], {"A": 1, "B": 3}) == 60


def test_a_cycle_that_makes_heat_from_nothing_has_no_limit():
    with pytest.raises(Unlimited, match="cycle"):
        most([reaction({"A": 1}, {"B": 1}), reaction({"B": 1}, {"A": 1})], [10, 0], {"A": 1})


@pytest.mark.parametrize("seed", range(25))
def test_random_networks(seed):
    """Heats of formation make each cycle add up."""
    draw, names = np.random.default_rng(seed), list("ABCDEFG")
    enthalpy, amounts = (dict(zip(names, draw.integers(0, top, 7).tolist(), strict=True)) for top in (100, 6))
    reactions = []
    for _ in range(5):
        a, b, c, d = draw.choice(names, 4, replace=False).tolist()
        products = {c: 1, d: 1} if draw.random() < 0.5 else {c: 1}
        reactions.append(
            reaction(
                {a: 1, b: int(draw.integers(1, 3))}, products, bool(draw.random() < 0.2 and d in products)
            )
        )
    gains = [-sum(each.coefficient(name) * enthalpy[name] for name in names) for each in reactions]
    program = highspy.Highs()
    program.silent()
    extents = [program.addVariable(-highspy.kHighsInf if each.is_reversible else 0) for each in reactions]
    for name in names:
        program.addConstr(
            sum(r.coefficient(name) * x for r, x in zip(reactions, extents, strict=True)) >= -amounts[name]
        )
    program.maximize(sum(gain * x for gain, x in zip(gains, extents, strict=True)))
    if program.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        assert most(reactions, gains, amounts) == pytest.approx(program.getObjectiveValue(), abs=1e-6)
    else:
        with pytest.raises(Unlimited):
            most(reactions, gains, amounts)
