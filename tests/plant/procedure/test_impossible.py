"""A procedure that cannot be carried out gets a message with the operation and its line."""

import pytest

import mldo
from tests.helpers import solve_file
from tests.plant.procedure.vessels import EMPTY, FILL, JACKET, line_of, write_vessel

RANGE = f"{JACKET}, jacket_temperature: {{bounds: [0 degC, 100 degC]}}"
DECAY = "kinetics: {k: [{reaction: A -> B, k0: 1 1/h}]}"
BOTH_WAYS = "kinetics: {k: [{reaction: A -> B, k0: 1 1/h}, {reaction: B -> A, k0: 1 1/h}]}"
VOLATILE = "components: {A: {antoine: [4, 1400, -50], watson: [30 kJ/mol, 0, 600 K]}}"  # boils at 127 degC
GAS = "components: {N: {molar_mass: 50 kg/kmol, cp: 1 kJ/(kg K), state: gas}}"


@pytest.mark.parametrize(
    ("operation", "parts", "gives"),
    [
        ("{charge: {from: b, volume: 1.5 m3}, duration: 1 h}", {}, "0.5 m3"),
        ("{dose: {from: b, equivalents: {bounds: [1.2, 2]}, of: A, steps: 3}, duration: 1 h}", {}, ""),
        ("{dose: {from: b, flow: 1 m3/h}, duration: 2 h}", {"more": DECAY}, "1 m3"),
        ("{charge: {from: b, level: 0.4 m3}, duration: 1 h}", {}, "0.6 m3"),
        ("{transfer: {to: waste, mass: 1200 kg}, duration: 1 h}", {}, "200 kg"),
        ("{hold: {}, until: 'conversion[A] >= 90 %', duration: 1 h}", {"more": DECAY}, ""),
        ("{hold: {}, until: 'conversion[A] >= 90 %'}", {"more": BOTH_WAYS}, ""),
        ("{hold: {}, until: 'amount[C] >= 1 kmol'}", {"more": DECAY}, ""),
        ("{hold: {}, until: temperature >= 120 degC}", {"vessel": RANGE}, ""),
        ("{hold: {}, temperature: 60 degC, duration: 1 h}", {}, "39.99 K"),
        ("{heat: {to: 90 degC}, duration: 10 min}", {"vessel": RANGE}, ""),
        ("{heat: {to: 90 degC, rate: 1 K/min}}", {"vessel": RANGE}, ""),
    ],
)
def test_what_only_a_solve_can_show(tmp_path, operation, parts, gives):
    path = write_vessel(tmp_path, FILL, f"culprit: {operation}", EMPTY, **parts)
    result = solve_file(path)
    assert result["status"] == "infeasible", result["reason"]
    assert "R1.culprit: " in result["reason"]
    assert f"case.yaml:{line_of(path, 'culprit')})" in result["reason"]
    assert gives in result["reason"]


def refusal(path):
    with pytest.raises(mldo.CaseError) as error:
        mldo.solve(path, jobs=1)
    return str(error.value)


@pytest.mark.parametrize(
    ("operations", "parts", "words"),
    [
        (["{transfer: {to: waste}, duration: 1 h}", FILL, EMPTY], {}, "is empty"),
        ([FILL, EMPTY, "{transfer: {to: waste}, duration: 1 h}"], {}, "is empty"),
        ([FILL, EMPTY, "{heat: {to: 50 degC}, duration: 1 h}"], {}, "is empty"),
        ([FILL, "{clean: {}, duration: 1 h}", EMPTY], {}, "still holds"),
        ([FILL, "{transfer: {to: product, fraction: 0.5}, duration: 1 h}"], {}, "ends with material"),
        ([FILL, "{heat: {to: 100 degC}}", EMPTY], {"vessel": RANGE}, "jacket of at most 100 degC"),
        ([FILL, "{cool: {to: {bounds: [-20 degC, -5 degC]}}}", EMPTY], {"vessel": RANGE}, "-5 degC cannot"),
        ([FILL, "{heat: {to: 50 degC}}", EMPTY], {}, "how long"),
        (
            [FILL, "{heat: {to: 50 degC}, duration: 1 h}", EMPTY],
            {"vessel": "temperature: 20 degC"},
            "is fixed",
        ),
        ([FILL, "{heat: {to: 50 kg}, duration: 1 h}", EMPTY], {}, "must have a unit like degC"),
        ([FILL, "{heat: {}, duration: 1 h}", EMPTY], {}, "no temperature to reach"),
        ([FILL, "{heat: {to: 50 degC}, hold: {}}", EMPTY], {}, "one thing"),
        ([FILL, "{duration: 1 h}", EMPTY], {}, "nothing is done"),
        ([FILL, "{charge: {from: b, mass: 1 kg}}", EMPTY], {}, "how long"),
        ([FILL, "{charge: {from: b}, duration: 1 h}", EMPTY], {}, "how much"),
        ([FILL, "{charge: {mass: 1 kg}, duration: 1 h}", EMPTY], {}, "no open pipe"),
        ([FILL, "{charge: {from: b, mass: 1 kg, volume: 1 L}, duration: 1 h}", EMPTY], {}, "both"),
        ([FILL, "{charge: {from: b, mass: -1 kg}, duration: 1 h}", EMPTY], {}, "cannot be -1 kg"),
        ([FILL, "{charge: {from: b, mass: 1 kg}, duration: 0 h}", EMPTY], {}, "cannot be 0 h"),
        ([FILL, "{charge: {from: b, mass: 1 kg, flow: 1 m3/h}, duration: 1 h}", EMPTY], {}, "already set"),
        ([FILL, "{charge: {from: [b, s], mass: 1 kg}, duration: 1 h}", EMPTY], {}, "two sources"),
        ([FILL, "{charge: {from: b, equivalents: 1}, duration: 1 h}", EMPTY], {}, "of what"),
        ([FILL, "{charge: {from: b, equivalents: 1, of: C}, duration: 1 h}", EMPTY], {}, "holds no C"),
        ([FILL, "{charge: {from: b, mass: 1 kg, of: A}, duration: 1 h}", EMPTY], {}, "no effect"),
        ([FILL, "{charge: {from: b, mass: 1 kg}, duration: 1 h, cooling: brine}", EMPTY], {}, "no effect"),
        ([FILL, "{dose: {from: b, flow: 1 m3/h, steps: 3}, duration: 1 h}", EMPTY], {}, "no steps"),
        ([FILL, "{hold: {}, duration: 1 h, thermal: jacket}", EMPTY], {}, "jacket is needed"),
        ([FILL, "{hold: {}, duration: 1 h, cooling: ice}", EMPTY], {}, "unknown utility"),
        ([FILL, "{transfer: {to: waste, fraction: 2}, duration: 1 h}", EMPTY], {}, "more than all"),
        ([FILL, "{transfer: {to: product}}"], {}, "how long"),
        (
            [FILL, "{distil: {to: waste}}", EMPTY],
            {"vessel": RANGE, "more": VOLATILE},
            "A boils at 127.4 degC",
        ),
        ([FILL, "{distil: {to: waste}, duration: 1 h}", EMPTY], {"vessel": RANGE}, "nothing can boil"),
        ([FILL, "{hold: {}, duration: 1 h, gas: {from: b}}", EMPTY], {}, "holds no gas"),
    ],
)
def test_what_is_refused_on_loading(tmp_path, operations, parts, words):
    named = [f"culprit: {each}" if each.startswith("{") else each for each in operations]
    path = write_vessel(tmp_path, *named, **parts)
    message = refusal(path)
    assert words in message
    assert "R1.culprit" in message
    assert f"case.yaml:{line_of(path, 'culprit')}:" in message
    assert message.count("error:") == 1


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"vessel": "jacket_temperature: 50 degC"}, "no jacket"),
        ({"vessel": "initial_temperature: 50 degC"}, "wall"),
        ({"vessel": "kLa: 1 1/h"}, "no gas"),
        ({"vessel": "vent: waste"}, "no component is a gas"),
        ({"vessel": "flow: 1 m3/h"}, "no effect"),
        ({"vessel": "heating: steam"}, "no effect"),
        ({"vessel": RANGE}, "no effect"),
        ({"vessel": "temperature: {bounds: [0 degC, 50 degC], steps: 3}"}, "no effect"),
        ({"vessel": "heat_transfr: 1 kW/K"}, "Did you mean 'heat_transfer'?"),
        ({"vessel": "type: reactor"}, "type: vessel"),
        ({"more": f"{GAS}, kinetics: {{k: [{{reaction: A -> S + N, k0: 1 1/h}}]}}"}, "cannot leave"),
        (
            {"units": "a: {composition: null, concentration: {B: 11 mol/L}, solvent: S}"},
            "110 % of the volume",
        ),
        ({"units": "a: {composition: null, concentration: {B: 1 mol/L}}"}, "solvent"),
    ],
)
def test_faults_of_the_vessel_itself(tmp_path, parts, words):
    assert words in refusal(write_vessel(tmp_path, FILL, EMPTY, **parts))


def test_an_operation_cannot_take_the_name_of_a_quantity(tmp_path):
    assert "Rename" in refusal(write_vessel(tmp_path, FILL.replace("fill", "mass"), EMPTY))


def test_a_term_that_loses_mass_fails_the_balance(tmp_path):
    leak = "rest: {hold: {}, duration: 1 h, terms: {'mass_balance[c]': {leak: '-0.1 1/h * n[c]'}}}"
    result = solve_file(write_vessel(tmp_path, FILL, leak, EMPTY))
    assert (result["status"], "mass" in result["reason"]) == ("failed", True)


@pytest.mark.parametrize(
    ("operation", "words"),
    [
        ("{hold: 2 h}", "duration: 2 h"),
        ("{hold: {duration: 2 h}}", "belongs beside `hold`"),
        ("{charge: {from: b, level: 80}, duration: 1 h}", "80 %"),
        ("{heat: {to: 50}, duration: 1 h}", "degC"),
    ],
)
def test_slips_of_the_pen(tmp_path, operation, words):
    message = refusal(write_vessel(tmp_path, FILL, f"slip: {operation}", EMPTY))
    assert words in message
    assert message.count("error:") == 1


def test_operations_with_dashes(tmp_path):
    message = refusal(write_vessel(tmp_path, f"- {FILL}", f"- {EMPTY}"))
    assert "without dashes" in message
    assert message.count("error:") == 1


def test_the_faults_of_several_operations_come_in_one_go(tmp_path):
    operations = FILL, "warm: {heat: {}}", "add: {charge: {from: b}, duration: 1 h}", "wash: {clean: {}}"
    assert refusal(write_vessel(tmp_path, *operations, EMPTY)).count("error:") == 3


def test_a_fault_before_anything_is_written_stops_there(tmp_path):
    fill = FILL.replace("6 min", "6 min, temperature: {values: [20 degC]}")
    assert "R1.fill" in refusal(
        write_vessel(tmp_path, fill, "empty: {transfer: {to: product, flow: 1 m3/h}}")
    )
