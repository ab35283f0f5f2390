"""The duration of a stage, from what its members ask."""

from mldo.case.nodes import place
from mldo.errors import CaseError
from mldo.expr.tree import ZERO, Expr, Num, call, expecting, is_zero
from mldo.expr.unit_parser import parse_unit
from mldo.expr.units import Unit
from mldo.plant.fragment import Fragment
from mldo.plant.structure.equipment import Pipe
from mldo.plant.structure.flowsheet import Flowsheet
from mldo.plant.structure.timeline import Stage

_SHORTEST_TRANSFER = Num(1.0, parse_unit("s"))  # a tank's outflow is an amount over this time


def write_duration(
    stage: Stage, sheet: Flowsheet, horizon: Expr | None, hour: Unit, fragment: Fragment
) -> None:
    """All members of a stage share its duration, so it must suit each of them. `hour` is the case's
    unit of time."""
    timing = fragment.timings[stage.name]
    asked = timing.asked or timing.fallbacks
    if not asked and timing.complaints and all(timing.complaints):
        raise CaseError(filter(None, timing.complaints[:1]))
    fixed = list(dict.fromkeys(entry for entry in asked if isinstance(entry, Expr)))
    ranges = [entry for entry in asked if isinstance(entry, dict)]
    pairs = [entry.get("bounds") or [None, None] for entry in ranges]
    lowers, uppers = (list(dict.fromkeys(pair[end] for pair in pairs if pair[end])) for end in (0, 1))
    target = fragment.phases[stage.name]
    if fixed:
        target["duration"] = expecting(fixed[0], parse_unit("h"), "a duration")
        if target["until"]:  # which would make it a mere upper limit
            lowers.append(fixed[0])
        for op, others in (("=", fixed[1:]), (">=", lowers), ("<=", uppers)):
            fragment.constraints += [call(op, stage.duration, other) for other in others]
        return
    lowers = [bound for bound in lowers if not is_zero(bound)]
    transfers = [pipe for pipe in stage.pipes if _is_transfer(pipe, sheet, bool(target["until"]))]
    if not lowers and (timing.takes_time or transfers):
        lowers = [_SHORTEST_TRANSFER]
    uppers = uppers or ([horizon] if horizon else [])
    bounds = [
        default if not ends else ends[0] if len(ends) == 1 else call(op, *ends)
        for ends, op, default in ((lowers, "max", ZERO), (uppers, "min", None))
    ]
    merged = {"guess": timing.expected} if timing.expected and not ranges else {}
    merged |= {key: value for entry in ranges for key, value in entry.items()}
    places = (entry.get("where") or place(entry.get("bounds"), place(entry)) for entry in ranges)
    where = next(places, sheet.plant.units[next(iter(stage.members))].name.where)
    target["duration"] = merged | {"bounds": bounds, "like": hour, "where": where}
    if not merged.get("unit") and all(
        bound is None or is_zero(bound) or bound is _SHORTEST_TRANSFER for bound in bounds[:1]
    ):
        target["duration"]["shown"] = hour


def _is_transfer(pipe: Pipe, sheet: Flowsheet, has_end_point: bool) -> bool:
    """A side stream that runs to an end point, such as a vapour, is none: that may hold from the start."""
    kind = sheet.units[pipe.sender.unit].kind
    is_side_stream = kind == "batch" and not sheet.is_main(pipe.sender, "outlets")
    return kind != "source" and not (is_side_stream and has_end_point)
