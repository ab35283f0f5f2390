"""Co-products of one campaign. The figures are those of a mass balance."""

import csv

import pytest

import mldo
from mldo.errors import CaseError
from mldo.report.sheet.master import sheets_of
from tests.helpers import ROOT, optimum, write_case

# A batch is at most 1000 kg of feed at 0.1 EUR/kg. Half of it is S, and 30 % is R. `main` gets 90 % of the S
# and 20 % of the R, so a full batch gives 450 kg of S there, and 240 kg of R in `side`.
PLANT = """
parameters: {wanted: 900 kg}
components:
  S: {molar_mass: 100 kg/kmol, density: 1000 kg/m3, price: 2 EUR/kg}
  R: {molar_mass: 50 kg/kmol, density: 1000 kg/m3, price: 1 EUR/kg}
  W: {molar_mass: 20 kg/kmol, density: 1000 kg/m3}
plant:
  units:
    feed: {type: source, mass_composition: {S: 0.5, R: 0.3, W: 0.2}, price: 0.1 EUR/kg}
    V:
      type: vessel
      size: 2 m3
      temperature: 25 degC
      procedure:
        fill: {charge: {from: feed, mass: {bounds: [10 kg, 1000 kg]}}, duration: 1 h}
        empty: {transfer: {to: F}, duration: 1 h}
    F: {type: separator, split: {S: 0.9, R: 0.2}}
    main: {type: sink}
    side: {type: sink}
  pipes: [F -> main, F.reject -> side]
campaign: {product: S, to: main, demand: 1 kg, batches: 4}
objective: {maximize: profit}
"""


def case_with(folder, campaign, more="", **options):
    write_case(folder, PLANT, "plant.yaml")
    return mldo.load(write_case(folder, f"extends: plant.yaml\ncampaign: {campaign}\n{more}"), **options)


def solved(folder, campaign, more="", **options):
    return mldo.solve(case_with(folder, campaign, more, **options), jobs=1, effort=0)


def close(expected):
    return pytest.approx(expected, rel=1e-4, abs=1e-2)


def test_each_product_has_its_own_sink_demand_price_and_shortfall(tmp_path):
    campaign = """
      products:
        S: {demand: wanted}
        R: {to: side, demand: 1.2 t, price: 3 EUR/kg, shortfall_penalty: 2}
        water: {components: W, to: side, price: 0.01 EUR/kg}"""
    more = "outputs: {lost: 'shortfall[R] / demand[R] + shortfall[water] / (1 kg)'}"
    result = solved(tmp_path, campaign, more)
    data = result.to_dict()
    keys = ("production", "demand", "shortfall", "revenue", "penalty")
    figures = {
        name: [each[key] for key in keys if each[key] is not None]
        for name, each in data["plant"]["by_product"].items()
    }
    assert figures == {
        "S": close([1800, 900, 0, 1800]),  # nothing beyond its demand is sold
        "R": close([960, 1200, 240, 2880, 1440]),
        "water": close([800, 8]),
    }
    totals = {"production": 3560, "shortfall": 240, "revenue": 4688, "penalty": 1440, "profit": 2848}
    assert {name: data["outputs"][name] for name in [*totals, "production[R]"]} == close(
        totals | {"production[R]": 960}
    )
    assert data["outputs"]["lost"] == pytest.approx(0.2, rel=1e-4)
    assert dict(sheets_of(data)[0].facts)["Batch size"] == "450 kg of S, 240 kg of R and 200 kg of water"
    result.write(tmp_path / "out", plots=False)
    rows = csv.DictReader((tmp_path / "out/products.csv").read_text("utf-8").splitlines())
    assert [float(row["revenue (EUR)"]) for row in rows] == close([1800, 2880, 8])


def test_a_set_demand_and_a_limit_on_one_product_hold(tmp_path):
    campaign = "{products: {S: {demand: wanted}, R: {to: side}}}"
    more = "objective: {maximize: 'production[S]'}\nconstraints: ['revenue[R] <= 720 EUR']"
    outputs = solved(tmp_path, campaign, more, parameters={"wanted": 1000}).outputs
    assert [outputs["production[S]"], outputs["revenue[S]"]] == close([1350, 2000])


def test_a_demand_that_cannot_be_met_is_infeasible_and_names_its_product(tmp_path):
    data = solved(tmp_path, "{products: {S: {demand: wanted}, R: {to: side, demand: 1000 kg}}}").to_dict()
    limits = {each["limit"]: each["gives_alone"] for each in data["conflicts"]}
    assert data["status"] == "infeasible"
    assert limits["campaign.production[R] >= 1000 kg"] == pytest.approx(40, rel=1e-2)
    assert not any("[S]" in limit for limit in limits)


def test_one_product_has_the_same_figures_either_way(tmp_path):
    one = solved(tmp_path, "{demand: 2000 kg, shortfall_penalty: 2}").outputs
    listed = solved(tmp_path, "{products: {S: {demand: 2000 kg}}, shortfall_penalty: 2}").outputs
    assert one["profit"] == close(3600 - 800 - 400)
    assert {name: listed[name] for name in one} == close(dict(one))


@pytest.mark.parametrize(
    ("price", "revenue", "notes"), [("", 2 * 2040, 1), (", price: 3 EUR/kg", 3 * 2040, 0)]
)
def test_a_lumped_product_keeps_the_first_price_with_a_note(tmp_path, price, revenue, notes):
    data = solved(tmp_path, f"{{product: [S, R], demand: null{price}}}").to_dict()
    assert data["outputs"]["revenue"] == close(revenue)
    assert sum("price of S, 2 EUR/kg, though R has a price of 1 EUR/kg" in n for n in data["notes"]) == notes


def test_a_product_that_is_not_made_gets_a_note_though_another_is(tmp_path):
    notes = solved(tmp_path, "{products: {S: {}, W: {}}}").to_dict()["notes"]
    assert [note.partition(" to speak")[0] for note in notes if "makes no" in note] == [
        "This design makes no W"
    ]


@pytest.mark.parametrize(
    ("campaign", "message"),
    [
        ("{product: [S, R], demand: {S: 1 t, R: 2 t}}", "Write `products: "),
        ("{products: {}}", "`products` is empty"),
        ("{products: {S: {}}, product: S}", "both `product` and `products`"),
        ("{products: {S: {}}, price: 1 EUR/kg}", "each has its own `price`"),
        ("{products: {Q: {}}}", "unknown component 'Q'"),
        ("{products: {S: {}, R: {to: V}}}", "'V' is not a sink"),
        ("{products: {S: {to: main}, R: {}}, to: null}", "which sink takes R"),
        ("{products: {S: {to: main}}, to: side}", "`to` of the campaign has no effect"),
        ("{products: {S: {}}, shortfall_penalty: 2}", "no demand is left for it"),
        ("{products: {S: {shortfall_penalty: 2}}}", "it has no demand"),
        ("{products: {S: {demand: 3 h}}}", "the demand of S has unit h"),
        ("{products: {S: {demand: -3 kg}}}", "the demand of S cannot be -3 kg"),
        ("{products: {W: {demand: 3 kg, shortfall_penalty: 1}}}", "Give W a `price`"),
        ("{products: {mix: {components: [S, R]}}}", "needs a price of its own"),
        ("{products: {S: {}, crude: {components: S}}}", "would count as both S and crude"),
    ],
)
def test_bad_products_are_refused_at_their_line(tmp_path, campaign, message):
    with pytest.raises(CaseError) as error:
        case_with(tmp_path, campaign)
    assert message in str(error.value) and "case.yaml:2" in str(error.value)


def test_making_none_of_one_product_is_challenged_though_another_is_made(tmp_path):
    """A second line bottles water. It takes one batch, at 150 EUR, from the first line's known optimum."""
    ester = (ROOT / "tests/faults/makes-nothing.yaml").read_text("utf-8")
    write_case(tmp_path, ester.replace("0.05 * production", "0.05 * production[ester]"), "ester.yaml")
    text = """
        extends: ester.yaml
        kinetics: {none: []}
        plant:
          units:
            tap: {type: source, composition: {water: 1}, price: 0 EUR/kg}
            K:
              type: vessel
              size: 1 m3
              temperature: 25 degC
              kinetics: none
              procedure:
                fill: {charge: {from: tap, mass: 900 kg}, duration: 0.1 h}
                empty: {transfer: {to: bottles}, duration: 0.1 h}
            bottles: {type: sink}
        campaign: {products: {ester: {}, water: {to: bottles}}}
    """
    assert optimum(tmp_path, text) == pytest.approx(46005 - 150, rel=2e-3)
