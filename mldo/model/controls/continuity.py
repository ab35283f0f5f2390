"""What a limit on the slope or the jumps of a control means where one phase hands over to the next."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from mldo.expr.tree import Call, Expr, Name
from mldo.model.declarations import Declarations, PhaseEntry
from mldo.model.model import Variable


def across_phases(declared: Declarations, used: Sequence[Collection[str]]) -> Iterator[Expr]:
    """`used` are the names that the optimization reads in each phase. A control whose der() it reads on
    both sides is continuous; otherwise a jump there would get round any limit."""
    phases = declared.phases
    for name, control in {n: u for phase in phases for n, u in phase.controls.items()}.items():
        # The stages of a plant's unit follow each other, whatever is listed between them.
        is_owned = "owner" in declared.entries.get(name, {})
        own = [i for i, p in enumerate(phases) if not is_owned or name in p.controls or name in p.definitions]
        for a, b in pairwise(own):
            end, start = (_at_edge(op, control, phases[i]) for op, i in (("final", a), ("initial", b)))
            if not any(_is_free(phases[i].controls.get(name)) for i in (a, b)):
                continue
            if all(f"der({name})" in used[i] for i in (a, b)):
                yield Call("=", (end, start), control.where)
            elif _jump_limits(phases[a], name):
                for limit in _jump_limits(phases[b], name):
                    yield Call(limit.op, (start - end, limit.args[1]), limit.where)


def _is_free(control: Variable | None) -> bool:
    return control is not None and control.lower < control.upper


def _at_edge(op: str, control: Variable, phase: PhaseEntry) -> Expr:
    return Call(op, (Name(control.name, control.where), Name(phase.name)), control.where)


def _jump_limits(phase: PhaseEntry, name: str) -> list[Call]:
    jump = Call("jump", (Name(name),))
    return [each for each in phase.constraints if isinstance(each, Call) and each.args[:1] == (jump,)]
