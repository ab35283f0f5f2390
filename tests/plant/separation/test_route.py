import pytest
import yaml

from tests.helpers import CASES, solve_file
from tests.plant.plants import close, piped
from tests.plant.separation.flowsheets import assert_balances_close

ROUTE = CASES / "fine-chemical-route.yaml"


def test_the_route_is_short_and_needs_no_type_of_its_own():
    text = ROUTE.read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 80 and "unit_types" not in yaml.safe_load(text)


def test_the_route_closes_its_balances_and_keeps_its_limits():
    result = solve_file(ROUTE)
    assert [each["status"] for each in result["alternatives"]] == ["solved"] * 2
    assert_balances_close(result)
    product, waste = (piped(result, receiver=sink) for sink in ("product", "waste"))
    molar_masses = {"A": 200, "I": 300, "imp": 400, "P": 350, "Ps": 350}  # each holds one A
    assert sum((product[c] + waste[c]) / mass for c, mass in molar_masses.items()) == close(
        400 / 200 + 5 / 350
    )
    assert product["imp"] / sum(product.values()) == pytest.approx(0.0005, rel=2e-3)
    volatile = product["toluene"] + product["alcohol"]
    assert volatile / (sum(product.values()) - volatile) == close(0.003)
