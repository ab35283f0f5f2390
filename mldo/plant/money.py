"""The one currency of a case."""

from mldo.case.constants import Constants
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import CURRENCIES, Unit


def currency(constants: Constants) -> str:
    bases = {base for dimension in constants.written.by_dimension for base, _ in dimension}
    return next((name for name in CURRENCIES if name in bases), CURRENCIES[0])


def in_currency(unit: Unit, money: str) -> Unit:
    """Unit types state their prices in the default currency, which stands for that of the case."""
    return parse_unit(unit.text.replace(CURRENCIES[0], money)) if CURRENCIES[0] in unit.text else unit
