"""The power law of a reaction, with its temperature dependence and its approach to equilibrium."""

from collections.abc import Mapping

from mldo.case.nodes import Entries, place
from mldo.case.predefined import GAS_CONSTANT
from mldo.errors import CaseError, Where
from mldo.expr.tree import UNITY, Expr, Num, call, expecting, names_in
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE, TEMPERATURE, Unit, spell
from mldo.plant.chemistry.medium import Medium
from mldo.plant.chemistry.stoichiometry import Equation, known

MOLAR = parse_unit("kmol/m3")
_KELVIN = parse_unit("K")


def check_keys(equation: Equation, entry: Entries) -> None:
    """Refuses keys that contradict each other or would have no effect."""
    given = {str(key): place(key) for key, value in entry.items() if value is not None}
    has_k, where = given.keys() & {"k", "k0"}, equation.text.where
    if len(has_k) > 1:
        raise CaseError.single("a reaction has either `k` or `k0`", given["k"], "Remove one of them.")
    if (given.keys() & {"k", "k0", "Ea", "orders"}) if "rate" in given else not has_k:
        remedy = "Give either `k` or `k0` (with `Ea` and `orders` if needed), or `rate`."
        raise CaseError.single("a reaction needs exactly one rate law", where, remedy)
    if "K" in given and not equation.is_reversible:
        remedy = "Write '<=>' for the arrow. If the rate constant was meant, that is `k`."
        raise CaseError.single("a one-way reaction has no equilibrium constant `K`", given["K"], remedy)
    if "K" in given and "rate" in given:
        remedy = "Write the equilibrium into the rate, as in k * (A - B / K), or give `k` in place of `rate`."
        raise CaseError.single("`K` has no effect, as `rate` is the net rate", given["K"], remedy)
    if equation.is_reversible and has_k and "mass_yields" in given:
        remedy = "Give its net `rate`, or write coefficients in place of the yields."
        raise CaseError.single("a reaction with `mass_yields` has no equilibrium constant", where, remedy)
    if equation.is_reversible and has_k and "K" not in given:
        remedy = "Give the equilibrium constant `K`, or a net `rate`; or write '->'."
        raise CaseError.single("a reversible reaction needs `K`", where, remedy)
    if given.keys() >= {"k0", "Ea", "T_ref"}:
        remedy = "Write `k` for the rate constant at T_ref, or remove T_ref for a pre-exponential factor."
        raise CaseError.single("`k0` with `T_ref` and `Ea` is ambiguous", given["k0"], remedy)
    if "T_ref" in given and not (given.keys() >= {"k", "Ea"} or given.keys() >= {"K", "heat"}):
        remedy = "It needs `k` and `Ea`, or `K` and `heat`. Add what is missing, or remove it."
        raise CaseError.single("`T_ref` has no effect", given["T_ref"], remedy)


class PowerLaw:
    def __init__(self, equation: Equation, entry: Entries, medium: Medium) -> None:
        self.equation, self.entry, self.medium = equation, entry, medium
        self.quantities, self.constants = medium.quantities, medium.quantities.constants
        self.where: Where = equation.text.where
        self.orders = dict(equation.reactants)
        self.decided_orders: dict[str, Expr] = {}
        self.fitted_in: dict[str, Unit] = {}  # A fitted order is like a decided one, in the lab's unit.
        for name, order in (entry.get("orders") or {}).items():
            species = known(name, equation.text, medium)
            units = (medium.fitted_orders.get(each) for each in (names_in(order) if order else ()))
            if unit := next(filter(None, units), None):
                self.fitted_in[species] = unit
            if order is not None and self.constants.covers(order) and species not in self.fitted_in:
                self.orders[species] = self.constants.checked(order, ONE, "a reaction order")
            elif order is not None:
                self.orders[species] = 0
                self.decided_orders[species] = expecting(medium.coefficient(order), ONE, "a reaction order")

    def rate(self, heat: Expr | None) -> Expr:
        """`heat` is per amount of reaction."""
        k = self._rate_constant()
        if not self.equation.is_reversible:
            return self._product(k, {})
        # k Π c^order (1 - Q / K) is zero at equilibrium for any orders. Multiplied out, it does not divide
        # by a reactant that has run out.
        change = {name: self.equation.coefficient(name) for name in self.equation.species}
        reverse = self._product(UNITY, change) / self._equilibrium_constant(change, heat)
        return k * (self._product(UNITY, {}) - reverse)

    def _product(self, factor: Expr, change: Mapping[str, float]) -> Expr:
        for name in dict.fromkeys([*self.orders, *change]):
            order = round(self.orders.get(name, 0) + change.get(name, 0), 12)
            base = self.medium.concentration(name, self.where)
            if name in self.decided_orders:
                unit = Num(self._scale(name).factor, self._scale(name))
                power = call("signed_power", base / unit, self.decided_orders[name] + Num(order))
                factor = factor * power * (call("^", unit, Num(order)) if order else UNITY)
            elif order:
                is_whole = order == round(order) and (order > 0 or not change.get(name))
                power = call("^" if is_whole else "signed_power", base, Num(order))
                factor = factor * (base if order == 1 else power)
        return factor

    def _scale(self, species: str) -> Unit:
        return self.fitted_in.get(species) or self.medium.concentration_unit(species) or ONE

    def _rate_constant(self) -> Expr:
        label = "k0" if self.entry.get("k0") is not None else "k"
        k = self.medium.coefficient(self.entry[label])
        self.constants.require_positive(k, label, or_zero=True)
        order = sum(self.orders.values())
        if self.decided_orders:
            k = k * self._lacking_unit(k, order)
        k = self.medium.checked_k(k, order, label)
        if self.entry.get("Ea") is None:
            return k
        if self.entry.get("T_ref") is None:
            return k * call("exp", -(self._activation_temperature() / self._temperature()))
        return k * call("exp", self._activation_temperature() * self._warming())

    def _lacking_unit(self, k: Expr, order: float) -> Expr:
        """No unit of k suits every value of a decided order. So k may be written for any order, and its
        number in the unit of concentration is what holds."""
        scale, unit = self._scale(next(iter(self.decided_orders))), self.quantities.unit_of(k)
        if unit is None or not scale.dimension:
            return UNITY
        base, exponent = scale.dimension[0]
        power = 1 - order - dict(unit.dimension).get(base, 0) / exponent
        return call("^", Num(scale.factor, scale), Num(power)) if power else UNITY

    def _activation_temperature(self) -> Expr:
        energy = self.medium.coefficient(self.entry["Ea"])
        measure = self.quantities.measure_of(energy)
        if measure is None or measure.unit.dimension != TEMPERATURE:
            return expecting(energy, parse_unit("kJ/mol"), "Ea") / GAS_CONSTANT
        if measure.celsius:
            raise CaseError.single("Ea / R cannot be in Celsius", energy.where, "Give it in K.")
        return energy

    def _temperature(self) -> Expr:
        return expecting(self.medium.kelvin(self.where), _KELVIN, "the temperature")

    def _warming(self) -> Expr:
        """1 / T_ref - 1 / T."""
        reference = self.medium.coefficient(self.entry["T_ref"])
        self.constants.require_positive(reference, "T_ref")
        return UNITY / expecting(reference, _KELVIN, "T_ref") - UNITY / self._temperature()

    def _equilibrium_constant(self, change: Mapping[str, float], heat: Expr | None) -> Expr:
        constant = self.medium.coefficient(self.entry["K"])
        self.constants.require_positive(constant, "K")
        is_given_for_all = self.medium.varies_with_temperature(constant)
        if (unit := self._unit_of_quotient(change)) is not None:
            constant = expecting(constant, unit, "K of this reaction")
        if (reference := self.entry.get("T_ref")) is None or heat is None:
            return constant
        if is_given_for_all and self.entry.get("Ea") is None:
            remedy = "Remove it, or give K as its value at T_ref."
            raise CaseError.single("`T_ref` has no effect, as K is written in T", reference.where, remedy)
        if is_given_for_all:
            return constant
        if self.medium.varies_with_temperature(heat):
            remedy = "Write K as an expression of T, or give the heat as one value."
            message = "K can follow from `T_ref` only if the heat does not vary with T"
            raise CaseError.single(message, self.entry["heat"].where, remedy)
        return constant * call("exp", heat / GAS_CONSTANT * self._warming())

    def _unit_of_quotient(self, change: Mapping[str, float]) -> Unit | None:
        unit = ONE
        for name, count in change.items():
            if (each := self.medium.concentration_unit(name)) is None:
                return None
            unit = unit.times(each, count)
        amount = dict(unit.dimension).get("mol", 0)
        if amount and unit.dimension == (like := ONE.times(MOLAR, amount)).dimension:
            return Unit(spell({"kmol": amount, "m": -3 * amount}), like.factor, like.dimension)
        return unit
