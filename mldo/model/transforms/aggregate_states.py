"""Turns a long weighted sum of states, such as the volume of a mixture, into a state of its own.

As a sum it ties every equation that uses it to every one of its states, and the solver's matrices fill up.
Collocation keeps a linear relation between states exactly, so the answer does not change.
"""

from __future__ import annotations

from dataclasses import replace

from mldo.expr.tree import UNITY, Call, Expr, Name, names_in, total
from mldo.model.model import Model, Variable

_LONG = 12  # terms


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


def lift_sums(model: Model) -> Model:
    for name, expr in {name: e for phase in model.phases for name, e in phase.definitions.items()}.items():
        weights = _weights(expr, model)
        if weights is None or any(phase.definitions.get(name, expr) != expr for phase in model.phases):
            continue
        if any(phase.starts.keys() & weights for phase in model.phases[1:]):
            continue
        phases = []
        for phase in model.phases:
            start, rate = (
                {name: total(weights[s] * value for s, value in table.items() if s in weights)}
                if table.keys() & weights
                else {}
                for table in (phase.starts, phase.rates)
            )
            definitions = {key: value for key, value in phase.definitions.items() if key != name}
            phases.append(
                replace(phase, definitions=definitions, starts=phase.starts | start, rates=phase.rates | rate)
            )
        model = replace(
            model, states=model.states | {name: Variable(name, where=expr.where)}, phases=tuple(phases)
        )
    return model
