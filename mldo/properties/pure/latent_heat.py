"""The heat of vaporization, as a correlation if the data allow one."""

import numpy as np
import thermo

from mldo.properties.pure.curves import PERRY, Curve, curves, fit_remarks
from mldo.properties.records import Constant, Correlation, Entry, Gap, Substance

_METHODS = ("DIPPR_PERRY_8E", "VDI_PPDS", "HEOS_FIT", "CRC_HVAP_TB", "CRC_HVAP_298", "GHARAGHEIZI_HVAP_298")
_DIPPR106_UNITS = ("J/mol", "", "", "", "K")
_WATSON_EXPONENT = 0.38
_HIGHEST_REDUCED_TEMPERATURE = 0.95  # the heat vanishes at the critical point, and relative errors explode


def latent_heat(substance: Substance) -> Entry:
    curve = next(curves(thermo.EnthalpyVaporization, substance, _METHODS), None)
    if curve is None:
        return Gap("latent_heat")
    if curve.source == PERRY:
        coefficients = tuple(curve.coefficients[name] for name in ("A", "B", "C", "D", "Tc"))
        return Correlation("dippr106", coefficients, _DIPPR106_UNITS, curve.range, f"{PERRY}, table 2-150")
    (low, high), critical = curve.range, curve.coefficients.get("Tc", substance.critical_temperature)
    if critical is None or low >= _HIGHEST_REDUCED_TEMPERATURE * critical:
        return Constant("latent_heat", curve.at(low) / 1000, "kJ/mol", f"at {low:g} K; {curve.source}")
    return _fitted(curve, critical) if low < high else _through_one_value(curve, critical, substance)


def _fitted(curve: Curve, critical: float) -> Correlation:
    """The logarithm of the heat is linear in ln A, B, C and D."""
    limits = curve.range[0], min(curve.range[1], round(_HIGHEST_REDUCED_TEMPERATURE * critical, 2))
    t = np.linspace(*limits, 100)
    logarithms, reduced = np.log([curve.at(each) for each in t]), t / critical
    terms = np.column_stack([np.ones_like(t), *(np.log(1 - reduced) * reduced**power for power in range(3))])
    solution = np.linalg.lstsq(terms, logarithms, rcond=None)[0]
    error = np.abs(np.expm1(terms @ solution - logarithms)).max()
    coefficients = (float(np.exp(solution[0])), *map(float, solution[1:]), critical)
    remarks = fit_remarks("latent heat", curve, error)
    return Correlation("dippr106", coefficients, _DIPPR106_UNITS, limits, *remarks)


def _through_one_value(curve: Curve, critical: float, substance: Substance) -> Correlation:
    """A heat that was measured at 25 degC is a tenth or more too high for the boiling liquid."""
    measured_at = curve.range[0]
    heat = curve.at(measured_at)
    factor = round(heat / (1 - measured_at / critical) ** _WATSON_EXPONENT)
    low = min(substance.melting_point or measured_at, measured_at)
    limits = low, round(_HIGHEST_REDUCED_TEMPERATURE * critical, 2)
    source = (
        f"ESTIMATE by Watson's rule from one value, {heat / 1000:.4g} kJ/mol at {measured_at:g} K, "
        f"in {curve.source}"
    )
    caution = f"its latent heat is measured at {measured_at:g} K, and an estimate at other temperatures"
    return Correlation(
        "watson", (factor, _WATSON_EXPONENT, critical), ("J/mol", "", "K"), limits, source, caution
    )
