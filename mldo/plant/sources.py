"""What a source is made of."""

from collections.abc import Mapping

from mldo.case.nodes import place
from mldo.errors import CaseError
from mldo.expr.tree import UNITY, Expr, expecting, total
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE
from mldo.plant.chemistry.components import of, require_component, with_properties
from mldo.plant.instance import Instance
from mldo.plant.procedure.operations import named_by

_BY_MASS, _BY_AMOUNT = parse_unit("kg/m3"), parse_unit("kmol/m3")


def mole_fractions(source: Instance, properties: Mapping[str, Expr]) -> dict[str, Expr]:
    entry, components, constants = source.unit.entry, source.names.components, source.constants
    table = entry.get("composition") or entry.get("mass_composition")
    if bool(table) + source.unit.is_solution + ("composition" in entry and "mass_composition" in entry) != 1:
        remedy = (
            "Give either `composition` (mole fractions) or `mass_composition`, as in {A: 1}; "
            "or `concentration` with `solvent`."
        )
        raise CaseError.single(f"the source '{source.name}' needs one composition", entry.where, remedy)
    if not table:
        return _normalized(_solution(source, properties))
    for component in table:
        require_component(component, components, table.where)
    fractions = {str(c): x for c, x in table.items() if x is not None}
    if all(constants.covers(x) for x in fractions.values()):
        values = [constants.checked(x, ONE, "a fraction") for x in fractions.values()]
        if abs(sum(values) - 1) > 1e-6 or min(values) < 0:
            remedy = "Make them positive, with a sum of 1."
            raise CaseError.single(f"the fractions add up to {sum(values):g}", table.where, remedy)
    if "composition" in entry:
        return fractions
    return _normalized({c: x / of("molar_mass", c) for c, x in fractions.items()})


def _normalized(moles: Mapping[str, Expr]) -> dict[str, Expr]:
    return {c: amount / total(moles.values()) for c, amount in moles.items()}


def _solution(source: Instance, properties: Mapping[str, Expr]) -> dict[str, Expr]:
    """The amounts in a unit of volume. The solvent takes the room that the solutes leave."""
    entry, constants = source.unit.entry, source.constants
    solutes, solvent = entry.get("concentration"), named_by(entry, "solvent", "water")
    if solvent is None or not isinstance(solutes, dict) or not solutes or solvent in solutes:
        remedy = "Write for example `concentration: {B: 2 mol/L}, solvent: water`."
        raise CaseError.single(
            "a solution needs its solutes and another component as solvent", entry.where, remedy
        )
    moles: dict[str, Expr] = {}
    for name in (*solutes, solvent):
        require_component(name, source.names.components, entry.where)
    for name, value in ((name, value) for name, value in solutes.items() if value is not None):
        constants.require_positive(value, f"the concentration of {name}", or_zero=True)
        measure = constants.measure(value) if constants.covers(value) else None
        if measure and measure.unit.dimension == _BY_MASS.dimension:
            moles[str(name)] = value / of("molar_mass", name)
        else:
            moles[str(name)] = expecting(value, _BY_AMOUNT, f"the concentration of {name}")
    taken = total(amount * of("molar_volume", name) for name, amount in moles.items())
    if (
        constants.covers(known := with_properties(taken, properties))
        and (share := constants.value(known)) > 1 + 1e-9
    ):
        message = f"the solutes alone would take {100 * share:.4g} % of the volume"
        raise CaseError.single(message, place(solutes), "Check the concentrations and the densities.")
    return moles | {str(solvent): (UNITY - taken) / of("molar_volume", solvent)}
