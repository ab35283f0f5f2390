"""Turns a long weighted sum of states, such as the volume of a mixture, into a state of its own.

As a sum it ties every equation that uses it to every one of its states, and the solver's matrices fill up.
Collocation keeps a linear relation between states exactly, so the answer does not change.
"""

from dataclasses import replace

from mldo.expr.tree import UNITY, Call, Expr, Name, names_in, total
from mldo.model.heuristics import Heuristic
from mldo.model.model import Model, Phase, Variable
from mldo.model.transforms.base import Rewrite, Transform

_LONG = 12  # terms; the fill-in of a shorter sum costs less than one more state


def _weights(expr: Expr, model: Model) -> dict[str, Expr] | None:
    """The weight of each state, if `expr` is a long sum of states times constants."""
    if not isinstance(expr, Call) or expr.op != "+" or len(expr.args) < _LONG:
        return None
    weights = {}
    for term in expr.args:
        state, weight = term.args if isinstance(term, Call) and term.op == "*" else (term, UNITY)
        is_constant = all(name in model.parameters or name in model.definitions for name in names_in(weight))
        if not isinstance(state, Name) or state.name not in model.states or not is_constant:
            return None
        weights[state.name] = weight
    return weights if len(weights) == len(expr.args) else None


class AggregateStates(Transform):
    heuristic = Heuristic.AGGREGATE_STATES

    def apply(self, model: Model) -> Rewrite | None:
        original = model
        for name, expr in {
            name: e for phase in model.phases for name, e in phase.definitions.items()
        }.items():
            weights = _weights(expr, model)
            if weights is None or any(phase.definitions.get(name, expr) != expr for phase in model.phases):
                continue
            if not any(phase.starts.keys() & weights for phase in model.phases[1:]):
                phases = tuple(_with_state(phase, name, weights) for phase in model.phases)
                states = model.states | {name: Variable(name, where=expr.where)}
                model = replace(model, states=states, phases=phases)
        return None if model is original else Rewrite(model)


def _with_state(phase: Phase, name: str, weights: dict[str, Expr]) -> Phase:
    def with_sum(table: dict[str, Expr]) -> dict[str, Expr]:
        terms = [weights[state] * value for state, value in table.items() if state in weights]
        return table | {name: total(terms)} if terms else table

    definitions = {key: value for key, value in phase.definitions.items() if key != name}
    return replace(phase, definitions=definitions, starts=with_sum(phase.starts), rates=with_sum(phase.rates))
