"""Splits that vary in time, and cost rates for single units."""

import math

import pytest

from tests.plant.plants import CHEMISTRY, close, piped
from tests.plant.separation.flowsheets import refusal, simulated, solved, unit

# 100 kg of A decays for the hour in which it drains, so what leaves first is the richest in A.
DRAINING = """
plant:
  units:
    feed: {type: source, composition: {A: 1}}
    R:
      type: vessel
      size: 1 m3
      procedure:
        fill: {charge: {from: feed, mass: 100 kg}, duration: 0.01 s}
        empty: {transfer: {}, duration: 1 h}
    early: {type: sink}
    late: {type: sink}
objective: {minimize: "-early.in.total[A]"}
"""
HALF = "constraints: [early.total_mass <= 50 kg]"
FIRST_HALF = 100 * (1 - math.exp(-0.5))


def pipes(share):
    return f"plant: {{pipes: [{{pipe: R -> early, share: {share}}}, R -> late]}}"


def separator(split):
    units = f"{{F: {{type: separator, split: {split}}}}}"
    return f"plant: {{units: {units}, pipes: [R -> F -> early, F.reject -> late]}}"


@pytest.mark.parametrize(
    ("change", "kilograms"),
    [
        (pipes("{bounds: [0, 1]}"), 50 * (1 - math.exp(-1))),
        (pipes("{bounds: [0, 1], steps: 4}"), FIRST_HALF),
        (pipes("{steps: 2}"), FIRST_HALF),
        (pipes("R.remaining"), 100 * math.exp(-1)),
        (separator("{A: R.remaining}"), 100 * math.exp(-1)),
    ],
)
def test_a_split_varies_in_time(tmp_path, change, kilograms):
    result = solved(tmp_path, CHEMISTRY, DRAINING, HALF, change)
    assert piped(result, receiver="early")["A"] == close(kilograms)
    assert sum(piped(result, "R").values()) == close(100)


def test_a_separators_split_has_steps(tmp_path):
    """B always goes along with A's share, by a limit that holds at each instant."""
    split = separator("{A: {bounds: [0, 1], steps: 2}, B: {bounds: [0, 1], steps: 2}}")
    along = unit("F", "constraints: ['split[B] >= split[A]']")
    result = solved(tmp_path, CHEMISTRY, DRAINING, HALF, split, along)
    assert piped(result, receiver="early")["A"] == close(FIRST_HALF)


COSTED = """
plant:
  units:
    feed: {type: source, composition: {A: 1}}
    R: {type: reactor, size: 2 m3, existing_size: 0 m3, flow: 1 m3/h, duration: 1 h}
    T: {type: buffer, size: 8 m3, existing_size: 0 m3}
    M: {type: mixer, duration: 1 h}
    product: {type: sink}
  pipes: [feed -> R -> T -> M -> product]
campaign: {horizon: 10 h, batches: 2}
costs:
  amortization: {rate: 100 EUR/h, reference_size: 2 m3, exponent: 1}
  occupation: {per_batch: 7 EUR}
objective: {minimize: cost}
"""


@pytest.mark.parametrize(
    ("own", "amortization", "occupation"),
    [
        ("", {"R": 1000, "T": 4000}, {"R": 14}),
        ("buffer: {amortization: {rate: 5 EUR/h}}", {"R": 1000, "T": 200}, {"R": 14}),
        (
            "buffer: {amortization: {rate: 5 EUR/h}}, T: {amortization: {exponent: 0.5}}",
            {"R": 1000, "T": 100},
            {"R": 14},
        ),
        ("M: {amortization: {rate: 3 EUR/h}}", {"R": 1000, "T": 4000, "M": 30}, {"R": 14}),
        (
            "R: {occupation: {per_time: 1 EUR/h}}, T: {occupation: {per_size: 1 EUR/m3}}",
            {"R": 1000, "T": 4000},
            {"R": 20, "T": 16},
        ),
    ],
)
def test_a_unit_or_a_type_has_its_own_rates(tmp_path, own, amortization, occupation):
    costs = simulated(tmp_path, CHEMISTRY, COSTED, f"costs: {{units: {{{own}}}}}")["plant"]["costs"]
    assert costs["amortization"] == pytest.approx(amortization)
    assert costs["occupation"] == pytest.approx(occupation)


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        (["costs: {units: {bufer: {occupation: {per_batch: 1 EUR}}}}"], "Did you mean 'buffer'"),
        (["costs: {units: {M: {amortization: {exponent: 1}}}}"], "M has no `size`"),
        (
            ["costs: {units: {T: {amortization: {rate: 1 EUR/h}}}}", unit("T", "existing_size: null")],
            "exists already",
        ),
        ([unit("R", "minimum_volume: {bounds: [0 m3, 1 m3], steps: 2}")], "constant over a batch"),
    ],
)
def test_rates_and_steps_without_an_effect_are_refused(tmp_path, layers, message):
    assert message in refusal(tmp_path, CHEMISTRY, COSTED, *layers)
