"""By how much one result's objective is better than the baseline's."""

from dataclasses import dataclass

from mldo.expr.units import rounded
from mldo.model.settings import Settings
from mldo.studies.compare.conversion import are_alike, converter, unit_of
from mldo.studies.compare.record import Record

_NOISE = 1e-6  # of the other objective: what counts as zero in a result that does not state its margin


@dataclass(frozen=True)
class Gain:
    """The fields are keys of an entry. Positive means better, for either sense."""

    gain: float | None = None  # in per cent of the baseline's size
    better_by: float | None = None  # in the baseline's unit
    tie: bool = False
    why_no_gain: str | None = None


def gain_of(record: Record, baseline: Record) -> Gain:
    if obstacle := _obstacle(record, baseline):
        return Gain(why_no_gain=obstacle)
    own, base = record.objective, baseline.objective
    assert own and base and base.value is not None
    value, unit = converter(own.unit, base.unit)(own.value), unit_of(base.unit)
    if value is None or (better_by := rounded(value - base.value)) is None:
        return Gain(why_no_gain="the difference is too large for a number")
    better_by = (better_by if base.sense == "maximize" else -better_by) + 0.0
    stated = [each.verification.tolerance for each in (record, baseline)]
    tolerance = max(filter(None, stated), default=Settings.tolerance)
    if abs(better_by) * unit.factor <= max(_margin(each, tolerance) for each in (record, baseline)):
        return Gain(0.0, better_by, tie=True)
    if unit.offset:
        return Gain(None, better_by, why_no_gain=f"a per cent of a value in {base.unit} has no meaning")
    zero = baseline.verification.margin
    is_zero = abs(base.value) <= (_NOISE * abs(value) if zero is None else zero)
    if is_zero or (gain := rounded(100 * better_by / abs(base.value))) is None:
        return Gain(None, better_by, why_no_gain="the baseline's objective is zero")
    return Gain(gain, better_by)


def _margin(record: Record, tolerance: float) -> float:
    """In SI units. A solve states it, since near zero it depends on the size of the terms that cancel."""
    objective, margin = record.objective, record.verification.margin
    assert objective and objective.value is not None
    unit = unit_of(objective.unit)
    return tolerance * abs(unit.to_si(objective.value)) if margin is None else margin * unit.factor


def _obstacle(record: Record, baseline: Record) -> str | None:
    own, base = record.objective, baseline.objective
    for who, each in (("it", record), ("the baseline", baseline)):
        if each.status != "solved":
            return f"{who} is not solved"
        if each.objective is None or each.objective.value is None:
            return f"{who} has no objective"
    assert own and base
    if own.sense != base.sense or not _is_same_quantity(record, baseline):
        return f"it {own.sense}s {own.expression}, and the baseline {base.sense}s {base.expression}"
    if not are_alike(own.unit, base.unit):
        units = [f"in {each.unit}" if each.unit else "without a unit" for each in (own, base)]
        return f"its objective is {units[0]}, and the baseline's is {units[1]}"
    return None


def _is_same_quantity(record: Record, baseline: Record) -> bool:
    """A simulation writes out the sums that a solve quotes as written, so one case may have two spellings."""
    pair = record, baseline
    spellings = {"".join(each.objective.expression.split()) for each in pair if each.objective}
    origins = {(each.inputs.scenario, *each.inputs.files.values()) for each in pair}
    return len(spellings) == 1 or (
        record.kind != baseline.kind and len(origins) == 1 and bool(record.inputs.files)
    )
