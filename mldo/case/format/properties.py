"""The keys of components, of their mixtures, and of crystallization."""

from mldo.case.format.reactions import WithTemperature
from mldo.case.format.variables import BY_NAME, FORMULA, FORMULAS, VARIABLE, WORDS, Keys
from mldo.case.schema import Bounds, Either, MapOf, OneOf, Record, Short

_PROVENANCE: Keys = {
    "range": (Bounds(), "The temperatures between which it holds; a result beyond them gets a note"),
    "source": (WORDS, "Where it comes from"),
}
_FIT = Short(
    "coefficients", Record({"coefficients": (FORMULAS, "In the order of the formula")} | _PROVENANCE)
)
_COMPONENT = Record(
    {
        "molar_mass": (FORMULA, "Mass per amount"),
        "density": (FORMULA, "Mass per volume of the pure liquid"),
        "molar_density": (FORMULA, "Amount per volume; give this or density"),
        "cp": (FORMULA, "Heat capacity per mass"),
        "viscosity": (FORMULA, "Of the pure liquid"),
        "price": (FORMULA, "Money per mass, to buy or sell"),
        "antoine": (_FIT, "[A, B, C] of log10(p / bar) = A - B / (T / K + C); omit if not volatile"),
        "dippr101": (_FIT, "[A, B, C, D, E] of ln(p / Pa) = A + B / T + C ln T + D T^E, with T in K"),
        "volatility": (FORMULA, "A constant relative volatility"),
        "watson": (_FIT, "[A, B, Tc] of the latent heat A (1 - T / Tc)^B"),
        "dippr106": (_FIT, "[A, B, C, D, Tc] of the latent heat A (1 - Tr)^(B + C Tr + D Tr^2)"),
        "latent_heat": (FORMULA, "A constant latent heat, per amount"),
        "state": (
            OneOf("liquid", "solid", "gas"),
            "What it is in a vessel; liquid, or dissolved, by default",
        ),
        "henry": (FORMULA, "A gas: the concentration that dissolves per pressure; omit if none does"),
        "crystal_size": (FORMULA, "A solid: its size where it is bought, or made by a reaction"),
        "shape_factor": (FORMULA, "A solid: a crystal's volume over the cube of its size; pi / 6 by default"),
        "properties": (BY_NAME, "Further properties, for your own unit types and rates"),
        "description": VARIABLE["description"],
    }
)
_PAIR = Record(
    {
        "a": (FORMULAS, "[a12, a21] of tau = a + b / T; 0 by default"),
        "b": (FORMULAS, "[b12, b21], in K; 0 by default"),
        "alpha": (FORMULA, "The non-randomness, in G = exp(-alpha tau)"),
    }
    | _PROVENANCE
)
_VLE = Record(
    {
        "model": (OneOf("volatility", "raoult", "nrtl"), "By default, the one for which there are data"),
        "pairs": (MapOf(Either(_PAIR, OneOf("ideal"))), "first / second: their NRTL parameters, or ideal"),
    }
)
_CRYSTALLIZATION = WithTemperature(
    {
        "solute": (WORDS, "The dissolved component from which it forms"),
        "solubility": (FORMULA, "Mass per mass of solvent; or a mass or an amount per volume of liquid"),
        "growth": (FORMULA, "The rate at which the size of each crystal grows"),
        "nucleation": (FORMULA, "New crystals per volume of liquid and time"),
        "heat": (FORMULA, "Heat taken up per amount or mass that crystallizes; negative if it is released"),
        "description": VARIABLE["description"],
    }
)
PROPERTIES: Keys = {
    "components": (MapOf(_COMPONENT, symbols=True), "Species and their properties"),
    "vle": (_VLE, "The vapour-liquid equilibrium of all that boils"),
    "crystallization": (MapOf(_CRYSTALLIZATION, symbols=True), "solid: how it crystallizes"),
}
