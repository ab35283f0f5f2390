"""The sections on what a campaign adds up to: each of its products, and its burden on the environment."""

from collections.abc import Mapping
from typing import Any

from mldo.report.document import Cell, Section, Table
from mldo.report.noise import clean_indicators
from mldo.report.text import titled

Result = Mapping[str, Any]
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
