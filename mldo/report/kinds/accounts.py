"""The sections on what a campaign adds up to: each of its products, and its burden on the environment."""

from collections.abc import Mapping
from typing import Any

from mldo.report.document import Cell, Section, Table
from mldo.report.noise import clean_indicators, denoised
from mldo.report.text import titled

Result = Mapping[str, Any]
_FLOWS = ("consumed", "discharged", "recovered")
_OF_PRODUCTS = {
    "production": "mass",
    "demand": "mass",
    "shortfall": "mass",
    "revenue": "money",
    "penalty": "money",
}


def _products(result: Result) -> Mapping[str, Any]:
    return (result.get("plant") or {}).get("by_product") or {}


def tabled_outputs(result: Result) -> set[str]:
    """Those that `products_section` shows. A case may have taken such a name for something else."""
    figures = {
        f"{key}[{name}]": each[key] for name, each in _products(result).items() for key in _OF_PRODUCTS
    }
    return {name for name, value in figures.items() if result["outputs"].get(name) == value}


def products_section(result: Result) -> Section:
    """Writes products.csv."""
    if not (products := _products(result)):
        return Section("Products", [])
    measures = result["plant"]["measures"]
    columns = ["product", "to", *(titled(key, measures[kind]) for key, kind in _OF_PRODUCTS.items())]

    def row(name: str, figures: Mapping[str, Any]) -> list[Cell]:
        return [name, ", ".join(figures["to"]), *(figures[key] for key in _OF_PRODUCTS)]

    full = [row(name, each) for name, each in products.items()]
    cleaned = {name: clean_indicators(each) for name, each in products.items()}
    known = {key: [each[key] for each in cleaned.values() if each[key] is not None] for key in _OF_PRODUCTS}
    rows = [row(name, each) for name, each in cleaned.items()]
    rows.append(["total", None, *(sum(values) if values else None for values in known.values())])
    return Section(
        "Products", [Table("products", columns, full, False, False), Table("", columns, rows, in_file=False)]
    )


def environment_section(result: Result) -> Section:
    """The breakdown of the environmental indicators; writes environment.csv."""
    if not (environment := (result.get("plant") or {}).get("environment")):
        return Section("Environment", [])
    mass, impacts = result["plant"]["measures"]["mass"], environment["impacts"]
    largest = environment["input_mass"] or 0.0
    tables = {flow: environment[flow] for flow in _FLOWS}
    utilities = (name for each in impacts.values() for name in each["parts"]["utilities"])
    tables["utilities"] = dict.fromkeys(utilities)
    full: list[list[Cell]] = [
        [flow, name, amount, *(each["parts"][flow].get(name) for each in impacts.values())]
        for flow, table in tables.items()
        for name, amount in table.items()
    ]
    # A trace may carry a large factor, so a row stays if any of its numbers counts in its column.
    sizes = [largest, *(each["total"] or 0.0 for each in impacts.values())]
    rows = [row for row in full if any(map(denoised, row[2:], sizes))]
    rows += [["total", None, None, *(each["total"] for each in impacts.values())]] * bool(impacts)
    columns = ["flow", "of", titled("mass", mass), *(titled(n, each["unit"]) for n, each in impacts.items())]
    parts = [Table("environment", columns, full, False, False), Table("", columns, rows, in_file=False)]
    return Section("Environment, over the campaign", parts)
