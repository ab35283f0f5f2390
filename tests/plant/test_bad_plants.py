"""Each fault in a plant is reported at the user's own line."""

import pytest

import mldo
from mldo.errors import CaseError
from mldo.model.problem import Problem
from tests.plant.plants import write_plant

PLANT = """
plant:
  units:
    feed: {type: source, composition: {A: 1}}
    R: {type: reactor, size: 1 m3, flow: 5 m3/h}
    spare: {type: reactor, size: 1 m3, flow: 6 m3/h}
    F: {type: separator, split: {B: 0.9}}
    product: {type: sink}
    waste: {type: sink}
  pipes:
    - feed -> R | spare -> F -> product
    - F.reject -> waste
tasks:
  make: {modes: {one: R, other: spare}, duration: {bounds: [0.1 h, 2 h]}}
campaign: {product: B, to: product, batches: 1}
objective: {maximize: production}
"""
LOOP = "waste: {type: mixer}\n  pipes:\n    - waste -> F"
REACTOR = "R: {type: reactor, size: 1 m3, flow: 5 m3/h"


@pytest.mark.parametrize(
    ("old", "new", "message", "line_has"),
    [
        ("R: {type: reactor", "R: {type: reacter", "Did you mean 'reactor'", "reacter"),
        ("size: 1 m3, flow: 5", "flow: 5", "'R' has no size", "R: {"),
        ("size: 1 m3, flow: 5", "size: 1 kg, flow: 5", "size of R", "R: {"),
        ("5 m3/h", "5 kg", "flow of R", "5 kg"),
        ("5 m3/h", "{bounds: [1 kg, 5 kg]}", "R.flow", "5 kg"),
        ("flow: 5", "flw: 5", "Did you mean 'flow'", "flw"),
        (REACTOR, REACTOR + ", jacket_temperature: 300 K", "only when `heat_transfer`", "R: {"),
        (REACTOR, REACTOR + ", heat_transfer: 1 kW/K", "has no jacket_temperature", "R: {"),
        (REACTOR, REACTOR + ", heat_transfer: 1 kW, jacket_temperature: 300 K", "heat_transfer of R", "R: {"),
        (REACTOR, REACTOR + ", volume: 1 kg", "kg", "R: {"),
        (REACTOR, REACTOR + ", copies: 1.5", "copies cannot be 1.5", "R: {"),
        (REACTOR, REACTOR + ", phases: {react: {duration: 1 h}}", "no phase 'react'", "R: {"),
        ("{B: 0.9}", "{B: 1.9}", "does not hold", "1.9"),
        ("{B: 0.9}", "{C: 0.9}", "unknown component 'C'", "C: 0.9"),
        ("{B: 0.9}", "{B: 0.9}, copies: 2", "kind batch", "copies"),
        ("{A: 1}", "{A: 0.5}", "add up to 0.5", "feed: {"),
        ("    - F.reject -> waste\n", "", "no open pipe leads from F.reject", "F: {"),
        ("F.reject -> waste", "F.reject -> R", "Recycle through a buffer", "R: {"),
        ("F.reject -> waste", "F.reject -> waste\n    - feed -> R.dose", "nothing sets the flow", "R.dose"),
        ("waste: {type: sink}\n  pipes:", LOOP, "Recycle through a buffer", "type: "),
        ("F.reject", "F.rejected", "Did you mean 'reject'", "rejected"),
        ("other: spare", "other: R -> spare", "no pipe R -> spare", "make:"),
        ("other: spare", "bypass: spare", "optional: true", "make:"),
        ("to: product, ", "", "which sink", "campaign"),
        ("batches: 1", "batches: 1, demand: -5 kg", "demand cannot be -5 kg", "campaign"),
        ("batches: 1", "batches: 1, horizon: -5 h", "horizon cannot be -5 h", "campaign"),
        ("batches: 1", "demand: 5 kg, price: 1 EUR/kg, shortfall_penalty: -2", "cannot be -2", "campaign"),
        ("objective", "components: {B: {density: 0 kg/m3}}\nobjective", "density of B cannot be 0", "B: {"),
        ("objective", "components: {B: {cp: -1 kJ/(kg K)}}\nobjective", "cp of B cannot be -1", "B: {"),
        ("objective", "kinetics: {decay: [{reaction: A -> B, k0: -1 1/h}]}\nobjective", "k0 cannot", "k0"),
        (REACTOR, REACTOR + ", temperature: -400 degC", "below absolute zero", "R: {"),
        ("batches: 1", "batches: 0", "batches cannot be 0", "campaign"),
        ("objective", "constraints: [spare.volume <= 0.5 m3]\nobjective", "without spare", "constraints"),
        ("objective", "kinetics: {more: [{reaction: B -> A, k0: 1 1/h}]}\nobjective", "where each", "decay"),
    ],
)
def test_a_fault_points_at_the_line_that_causes_it(tmp_path, old, new, message, line_has):
    assert old in PLANT
    with pytest.raises(CaseError) as caught:
        mldo.load(write_plant(tmp_path, PLANT.replace(old, new)))
    faults = caught.value.faults
    assert any(message in str(fault) and line_has in fault.where.text for fault in faults), str(caught.value)
    assert all(fault.where.file.endswith(("case.yaml", "chemistry.yaml")) for fault in faults)


def test_the_only_batch_task_is_never_bypassed(tmp_path):
    case = mldo.load(write_plant(tmp_path, PLANT.replace("{modes:", "{optional: true, modes:")))
    assert [structure["make"] for structure in Problem(case).space.structures()] == ["one", "other"]
