"""A case that extends the written file."""

import pytest
from click.testing import CliRunner
from helpers import write_case

import mldo
from mldo.cli import main

STILL = """
    extends: components.yaml
    plant:
      units:
        feed: {type: source, composition: {A: 0.1, B: 0.9}, molar_flow: 400 kmol/h}
        C:
          type: column
          trays: 1
          tray_holdup: 0.5 kmol
          drum_holdup: 1 kmol
          boil_up: 10 kmol/h
          reflux_ratio: 2
          phases:
            load: {duration: 0.25 h}
            distillate: {duration: 0.5 h}
            unload: {duration: 0.25 h}
        product: {type: sink}
        residue: {type: sink}
      pipes: [feed -> C -> residue, C.distillate -> product]
    objective: {maximize: "product.mole_fraction[A]"}
"""


def case_with(folder, *arguments):
    written = CliRunner().invoke(main, ["components", *arguments, "--out", str(folder / "components.yaml")])
    assert written.exit_code == 0
    return write_case(folder, STILL)


@pytest.mark.parametrize(
    "arguments",
    [
        "A=methanol B=toluene",
        "A=THF B=toluene --estimate",
        "A=2-MeTHF B=aniline --estimate",  # Antoine, Watson and fitted forms
        "A=methanol B=water NO=NaCl null=H2 Lösung=IPA --estimate",
    ],
)
def test_a_still_enriches_the_lighter_component(tmp_path, arguments):
    assert 0.2 < mldo.simulate(case_with(tmp_path, *arguments.split())).objective < 1


def test_a_missing_pair_is_refused_where_it_boils(tmp_path):
    with pytest.raises(mldo.CaseError, match="A / B"):
        mldo.simulate(case_with(tmp_path, "A=THF", "B=toluene"))
