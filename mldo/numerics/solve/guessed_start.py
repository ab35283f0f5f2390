"""The first start of a model with a guess that varies in time: its recipe, and a mesh that can hold it."""

from dataclasses import replace

from mldo.model.model import Model
from mldo.numerics.ensemble.guessed_steps import guessed_controls, guessed_steps
from mldo.numerics.mesh import Edges, Mesh, PhaseMesh, union
from mldo.numerics.recipe import Recipe


def with_guesses(model: Model, recipe: Recipe) -> Recipe:
    """`recipe` with the guessed profiles, for the durations that it has."""
    controls = {
        phase.name: recipe.controls[phase.name]
        | {
            name: guessed_steps(model, phase, u, recipe.decisions)
            for name, u in guessed_controls(phase).items()
        }
        for phase in model.phases
    }
    return replace(recipe, controls=controls)


def holding_guesses(model: Model, mesh: Mesh, recipe: Recipe) -> Mesh:
    """`mesh`, with the steps that `recipe` has for the guessed controls."""
    held = []
    for phase, own in zip(model.phases, mesh, strict=True):
        steps: dict[str, Edges] = dict(zip(phase.controls, own.steps, strict=True))
        for name, control in guessed_controls(phase).items():
            edges = tuple(recipe.controls[phase.name][name].edges.tolist())
            steps[name] = edges if control.steps else union(steps[name], edges)
        held.append(PhaseMesh(union(own.elements, *steps.values()), tuple(steps.values())))
    return tuple(held)
