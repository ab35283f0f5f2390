"""What a mode means, in the result and in words."""

import pytest

import mldo
from mldo.report.kinds.solve import design_section, indicators_section
from mldo.report.modes import explained
from mldo.report.ranking import alternatives_section
from tests.plant.plants import solve_plant

PAIR = """
plant:
  units:
    feed: {type: source, composition: {A: 1}}
    U1: &vessel {type: reactor, size: 1 m3, flow: 2 m3/h, phases: {hold: {duration: 1 h}}}
    U2: *vessel
    product: {type: sink}
  pipes: [feed -> U1 | U2 -> product]
tasks:
  make: {modes: {alpha: U1, pi: U1 | U2}}
campaign: {product: B}
objective: {maximize: production}
"""


def test_the_design_and_the_alternatives_say_what_a_mode_means(tmp_path):
    result = solve_plant(tmp_path, PAIR)
    modes = {"make": {"alpha": [["U1"]], "pi": [["U1", "U2"]]}}
    assert (result["choices"], result["plant"]["modes"]) == ({"make": "pi"}, modes)
    assert mldo.simulate(tmp_path / "case.yaml", mldo.Result(result)).to_dict()["plant"]["modes"] == modes
    summary, facts, *_ = design_section(result).parts
    assert ("make", "pi: U1 and U2 in parallel", "") in facts.items
    assert ["choice", "make", "pi", None] in summary.rows
    in_file, shown = alternatives_section(result).parts
    assert [row[1] for row in in_file.rows] == ["pi", "alpha"]
    assert [row[1] for row in shown.rows] == ["pi: U1 and U2 in parallel", "alpha: U1 alone"]

    for entry, solvent in zip(result["alternatives"], ("water", "oil"), strict=True):
        entry["choices"] = entry["choices"] | {"solvent": solvent}
    assert "For make, pi is U1 and U2 in parallel; alpha is U1 alone." in alternatives_section(result).parts

    del result["plant"]["modes"], result["plant"]["campaign_length"]  # as an older result is
    assert ("make", "pi", "") in design_section(result).parts[1].items
    assert not any("filling" in name for name, _, _ in indicators_section(result).parts[0].items)


@pytest.mark.parametrize(
    ("mode", "groups", "text"),
    [
        ("long", [["A"], ["B"], ["C"]], "long: A, B and C in series"),
        ("mixed", [["A", "B"], ["C"]], "mixed: A and B in parallel, then C"),
        ("A | B", [["A", "B"]], "A | B: in parallel"),
        ("A", [["A"]], "A"),
        ("bypass", [], "bypass"),
    ],
)
def test_modes_in_words(mode, groups, text):
    assert explained({"plant": {"modes": {"task": {mode: groups}}}}, "task", mode) == text
