"""A Celsius value is an absolute temperature. These checks refuse one likely meant as a difference."""

import re
from collections.abc import Callable

from mldo.errors import CaseError, Where
from mldo.expr.tree import Expr, Name, Num, walk
from mldo.expr.units import Unit

_GAS_CONSTANT = 8.314
_DIFFERENCE = re.compile(
    r"(^|[_.])(d_?T|DT|Δ|(?i:delta)|(?i:diff|difference|rise|drop|approach|superheat|subcooling|lmtd)($|_))"
)
_TEMPERATURE = re.compile(r"(^|[_.])(T|t_|θ)|(?i:temp|theta|ambient|point)")


def celsius_error(where: Where | None, message: str) -> CaseError:
    remedy = "Celsius is converted for you, so 5 degC is 278.15 K. Write a difference as 5 K or 5 delta_degC."
    return CaseError.single(message, where, remedy)


def check_name(name: str, unit: Unit, where: Where | None) -> None:
    if unit.offset and _DIFFERENCE.search(name):
        raise celsius_error(where, f"'{name}' is named like a difference, but {unit.text} is absolute")


def check_factor(factor: Expr, product: Expr, constant: Callable[[Expr], float | None]) -> None:
    """`factor` is in Celsius and multiplies a quantity. That is right in R * T and in an enthalpy, but a
    number, or a parameter not named like a temperature, is more likely the rise in m * cp * rise."""
    if isinstance(factor, Name):
        if _TEMPERATURE.search(factor.name) or constant(factor) is None:
            return
    elif not isinstance(factor, Num):
        return
    inner, outer = factor.where, product.where
    if not inner or not outer or inner.line != outer.line or inner.marked not in outer.marked:
        return  # not a product that the user wrote
    if inner.length >= outer.length:
        return
    for node in walk(product):
        if isinstance(node, Name | Num) and abs((constant(node) or 0) - _GAS_CONSTANT) < 0.1:
            return
    message = f"'{inner.marked}' may be meant as a temperature or as a difference; write it in K"
    raise celsius_error(inner, message)
