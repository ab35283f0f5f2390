"""Crystallization in a vessel, by the method of moments (Hulburt and Katz)."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from mldo.case.nodes import Entries, Text
from mldo.errors import CaseError, Fault, suggest
from mldo.expr.indices import split_indices
from mldo.expr.tree import UNITY, ZERO, Expr, Name, Num, expecting, substitute, walk
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import ONE, Unit
from mldo.plant.chemistry.components import require_component
from mldo.plant.chemistry.kinetics import Reaction
from mldo.plant.procedure.draft import Draft, Presence, formula
from mldo.plant.procedure.operations import Operation
from mldo.plant.reactions import Contents
from mldo.plant.separation.crystal_sizes import ORDERS, specific_moment
from mldo.plant.templates import outside

_ROUNDED = 3e-4  # the supersaturation over which growth sets in; a power of max(S, 0) would jam the solver
_UNDERSATURATION = "0.5 %"  # moments cannot describe dissolving, so crystals may meet no more than this
_NO_CRYSTALS = 1e-4  # of the solute: fewer would not matter if they dissolved
_FEW, _COARSE = Num(0.01), Num(2e-4, parse_unit("m"))  # a modest crop: its share of the vessel, and its size
_MICROMETRE = parse_unit("um")
_BASES = {  # the unit of a solubility, and the concentration that it is compared with
    "1": "n[{0}] * molar_mass[{0}] / solvent_mass[{1}]",
    "kg/m3": "concentration[{0}] * molar_mass[{0}]",
    "kmol/m3": "concentration[{0}]",
}


def write_crystals(draft: Draft, reactions: list[Reaction], contents: Contents) -> list[str]:
    """They form in all operations, as a liquor does not know what it is meant for. Gives their states."""
    systems = {name: entry for name, entry in (contents.data.get("crystallization") or {}).items() if entry}
    solids: dict[Text, None] = {}
    for each in (each for each in draft.instructions if each.operation.crystallizes):
        solids |= (own := dict.fromkeys(_solids_of(each.operation, systems)))
        each.texts["crystals"] = ", ".join(own)
    states = []
    for solid in solids:
        _check(solid, systems[solid], draft, reactions)
        states += _Crystals(draft, solid, systems[solid], contents).write()
        remedy = (
            "Charge it with the solute and with seeds, or give `nucleation` a term that needs no crystals."
        )
        fault = Fault(
            f"no crystals of {solid} can form in '{draft.unit.name}'", draft.unit.name.where, remedy
        )
        draft.presences += [Presence(f"n[{name}]", True, fault) for name in (solid, systems[solid]["solute"])]
    return states


def _solids_of(operation: Operation, systems: Mapping[Text, Any]) -> Iterator[Text]:
    named = operation.entry["crystallize"].get("solid")
    if not systems or (not named and len(systems) > 1):
        remedy = f"Add `solid`, with one or more of: {', '.join(systems)}."
        if not systems:
            remedy = (
                "Add `crystallization: {SOLID: {solute: ..., solubility: ..., growth: ...}}` to the case."
            )
        raise operation.error("nothing says what crystallizes", None, remedy)
    for name in named or systems:
        if name not in systems:
            raise operation.error(f"'{name}' is not under `crystallization`", name, suggest(name, systems))
        yield next(key for key in systems if key == name)


def _check(solid: Text, system: Entries, draft: Draft, reactions: list[Reaction]) -> None:
    for key in (key for key in ("solute", "solubility", "growth") if system.get(key) is None):
        raise CaseError.single(
            f"the crystallization of {solid} has no {key}", solid.where, f"Give it `{key}`."
        )
    for name, state in ((solid, "solid"), (system["solute"], "liquid")):
        require_component(name, draft.components, solid.where)
        if (draft.components[name].get("state") or "liquid") != state:
            remedy = "Crystals and their solute are two components, and only the first has `state: solid`."
            raise CaseError.single(f"'{name}' is no {state}", name.where, remedy)
    for reaction in (each for each in reactions if solid in each.species):
        message = f"{solid} crystallizes in '{draft.unit.name}', so no reaction there may make or use it"
        raise CaseError.single(message, reaction.text.where, f"Let it react as {system['solute']}.")


class _Crystals:
    """Those that are charged, such as seeds, have moments apart from those that are born in the vessel."""

    def __init__(self, draft: Draft, solid: Text, system: Entries, contents: Contents) -> None:
        self.draft, self.solid, self.solute, self.system = draft, solid, system["solute"], system
        self.contents, self.where = contents, solid.where
        self.definitions = draft.sections["definitions"]

    def write(self) -> list[str]:
        self._write_supersaturation()
        self._write_rates()
        self._write_sizes()
        rates = dict(self._moment_rates())
        for phase in (self.draft.sections["phases"][name] for name in self.draft.working):
            phase["equations"] += [self._expr(f"der({name}) = {rate}") for name, (_, rate) in rates.items()]
            phase["constraints"].append(self._expr(f"undersaturation[{self.solid}] <= {_UNDERSATURATION}"))
        states, size = self.draft.sections["states"], self.draft.largest_size
        for name, (order, _) in rates.items():
            states[name] = {"initial": self._expr(f"0 m^{order}" if order else "0")}
            if size is not None:  # a first guess without crystals must not give its noise as their scale
                states[name]["guess"] = size * _FEW / _COARSE ** Num(ORDERS[-1] - order)
        return list(rates)

    def _expr(self, text: str) -> Expr:
        return formula(text, self.where)

    def _define(self, name: str, value: str | Expr) -> None:
        self.definitions[f"{name}[{self.solid}]"] = self._expr(value) if isinstance(value, str) else value

    def _stated(self, key: str, own: Callable[[str], Expr]) -> Expr:
        """A formula of the case's, in the vessel. `own` gives a quantity of the vessel."""
        solid, meanings = self.solid, dict[str, Expr]()
        for node in walk(self.system[key]):
            if (
                isinstance(node, Name)
                and (parts := split_indices(node.name))[0] == "solvent_fraction"
                and parts[1]
            ):
                require_component(parts[1][0], self.draft.components, node.where)
        for c in self.draft.components:
            meanings[f"solvent_fraction[{c}]"] = own(f"solvent_fraction[{c},{solid}]")
        if key != "solubility":
            meanings |= {"supersaturation": own(f"driving_force[{solid}]")}
            meanings |= {"magma_density": own(f"magma_density[{solid}]")}
            meanings |= {f"moment[{k}]": own(f"moment[{k},{solid}]") / own("liquid") for k in ORDERS}
        return self.contents.formula(substitute(self.system[key], meanings))

    def _checked(self, key: str, like: str) -> Expr:
        stated = self._stated(key, lambda name: Name(f"{self.draft.unit.name}.{name}", self.where))
        found: Expr = outside(expecting(stated, parse_unit(like), f"the {key} of {self.solid}"))
        return found

    def _like(self, key: str, units: list[str]) -> str:
        """Which of `units` a formula has; failing that the first, against which it is then checked."""
        unit = self.contents.quantities.unit_of(self._stated(key, lambda _: UNITY)) or ONE
        return next((text for text in units if parse_unit(text).dimension == unit.dimension), units[0])

    def _write_supersaturation(self) -> None:
        solid, solute, basis = self.solid, self.solute, self._like("solubility", list(_BASES))
        masses = {
            c: f"is_fluid[{c}] * n[{c}] * molar_mass[{c}]" for c in self.draft.components if c != solute
        }
        self._define("solvent_mass", " + ".join([*masses.values(), "1e-7 kg/m3 * size"]))
        for c in self.draft.components:
            share = self._expr(f"{masses[c]} / solvent_mass[{solid}]") if c in masses else ZERO
            self.definitions[f"solvent_fraction[{c},{solid}]"] = share
        self._define("solubility", self._checked("solubility", basis))
        self._define("supersaturation", f"{_BASES[basis].format(solute, solid)} / solubility[{solid}] - 1")
        excess = f"supersaturation[{solid}]"
        self._define("driving_force", f"sqrt({excess}^2 + {_ROUNDED}^2)")
        few = f"{_NO_CRYSTALS} * n[{solute}] + 1e-6 kmol/m3 * size"
        self._define("undersaturation", f"-{excess} * n[{solid}]^2 / (n[{solid}]^2 + ({few})^2)")
        self.draft.profiles[excess] = ONE

    def _write_rates(self) -> None:
        solid, solute, terms = self.solid, self.solute, self.draft.sections["terms"]
        self._define("magma_density", f"n[{solid}] * molar_mass[{solid}] / liquid")
        onset = self._expr(f"(1 + tanh(supersaturation[{solid}] / {_ROUNDED} - 1)) / 2")
        self._define("growth_rate", onset * self._checked("growth", "um/s"))
        is_born = self.system.get("nucleation") is not None
        self._define("nucleation_rate", onset * self._checked("nucleation", "1/(m3 s)") if is_born else ZERO)
        area = f"3 * shape_factor[{solid}] * moment[2,{solid}]"
        self._define("deposition", f"{area} * growth_rate[{solid}] / molar_volume[{solid}]")
        mass = f"deposition[{solid}] * molar_mass[{solid}]"
        changes = {solid: f"deposition[{solid}]", solute: f"-{mass} / molar_mass[{solute}]"}
        for name, change in changes.items():
            before = self.definitions.get(key := f"crystallizing[{name}]", ZERO)
            self.definitions[key] = before + self._expr(change)
        if self.system.get("heat") is not None:
            like = self._like("heat", ["kJ/mol", "kJ/kg"])
            amount = self._expr(mass if like == "kJ/kg" else changes[solid])
            terms.setdefault("energy_balance", {})[f"crystals of {solid}"] = -amount * self._checked(
                "heat", like
            )

    def _moment_rates(self) -> Iterator[tuple[str, tuple[int, str]]]:
        """Each state, with its order and its rate. The mass gives the third moment of the seeds."""
        solid = self.solid
        for k in ORDERS:
            grown = f"{k} * {{}}_moment[{k - 1},{solid}] * growth_rate[{solid}]"
            born = grown.format("nucleated") if k else f"liquid * nucleation_rate[{solid}]"
            yield f"nucleated_moment[{k},{solid}]", (k, born)
            if k < ORDERS[-1]:
                charged = [f"{port}.moment[{k},{solid}]" for port in self.draft.sections["inlets"]]
                yield (
                    f"seed_moment[{k},{solid}]",
                    (k, " + ".join([*charged, *[grown.format("seed")] * bool(k)])),
                )

    def _write_sizes(self) -> None:
        solid, last = self.solid, ORDERS[-1]
        sums = [f"seed_moment[{k},{solid}] + nucleated_moment[{k},{solid}]" for k in ORDERS[:-1]]
        sums.append(f"n[{solid}] * molar_volume[{solid}] / shape_factor[{solid}]")
        for k, text in enumerate(sums):
            self.definitions[name := f"moment[{k},{solid}]"] = self._expr(text)
            if k < last:
                specific = f"{name} / (n[{solid}] + 1e-12 kmol/m3 * size)"
                self.definitions[specific_moment(k, solid)] = self._expr(specific)
        seeds = f"moment[{last},{solid}] - nucleated_moment[{last},{solid}]"
        self.definitions[f"seed_moment[{last},{solid}]"] = self._expr(seeds)
        volume = f"nucleated_moment[{last},{solid}] * shape_factor[{solid}]"
        self._define("fines", f"remaining * {volume} * density[{solid}]")
        self._define("mean_size", f"moment[1,{solid}] / (moment[0,{solid}] + 1e-6)")
        self._define("sauter_size", f"moment[3,{solid}] / (moment[2,{solid}] + 1e-6 m2/m3 * size)")
        self._report(f"sauter_size[{solid}]", _MICROMETRE)

    def _report(self, name: str, unit: Unit) -> None:
        self.draft.profiles[name] = unit
        final = self._expr(f"final({name}, {self.draft.working[-1]})")
        self.draft.sections["outputs"][name] = {"value": final, "unit": unit, "optional": True}
