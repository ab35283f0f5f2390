"""Runs IPOPT on a Program."""

from __future__ import annotations

import os
from typing import Any

import casadi as ca

from mldo.execution import heartbeat, should_stop
from mldo.numerics.nlp.program import Program
from mldo.numerics.symbolic.kernels import Buffered

_ALWAYS: dict[str, Any] = {
    "sb": "yes",
    "tol": 1e-8,
    "acceptable_tol": 1e-5,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 8,
    "constr_viol_tol": 1e-7,
    "nlp_scaling_method": "none",  # the program comes scaled
    "diverging_iterates_tol": 1e12,
    "honor_original_bounds": "yes",
    "bound_relax_factor": 1e-10,  # an unstable model magnifies the jump back to the true bounds
    "theta_max_fact": 30.0,  # far from the dynamics, any objective value can be had
    "max_iter": 400,
}
_LEAN: dict[str, Any] = {
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "constr_mult_init_max": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "mumps_pivtol": 1e-8,
    "barrier_tol_factor": 100.0,
    "mu_superlinear_decrease_power": 1.8,
}


def _pushed(distance: float) -> dict[str, float]:
    return {f"{kind}bound_{key}": distance for kind in ("", "slack_") for key in ("push", "frac")}


def _warm(distance: float) -> dict[str, Any]:
    pushes = {**_pushed(distance), "mult_bound_push": distance}
    return {f"warm_start_{key}": value for key, value in pushes.items()} | {"warm_start_init_point": "yes"}


PROFILES: dict[str, dict[str, Any]] = {
    # From a simulated guess, which must not be pushed far from its bounds or the dynamics are lost.
    "cold": _LEAN | _pushed(1e-4) | {"mu_init": 1e-2, "tol": 1e-6},
    # From a good recipe.
    "near": _LEAN | _pushed(1e-5) | {"mu_init": 1e-5},
    # From a solution with its multipliers, on another mesh or on this one.
    "carried": _LEAN | _warm(1e-5) | {"mu_init": 1e-5, "max_iter": 100},
    "warm": _LEAN | _warm(1e-6) | {"mu_init": 1e-6, "max_iter": 80},
    # From a solution with its multipliers, for values so different that other limits may bind.
    "leap": _LEAN | _warm(1e-3) | {"mu_strategy": "adaptive", "tol": 1e-6, "max_iter": 40},
    # Slower, and with other habits, for when the others fail.
    "adaptive": _pushed(1e-4) | {"mu_strategy": "adaptive", "max_iter": 800},
    "careful": _pushed(1e-7)
    | {"mu_init": 1e-4, "mumps_pivtol": 1e-4, "max_iter": 1500, "perturb_always_cd": "yes"},
}
_WATCH_EVERY = 10  # iterations
CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
VERBOSE = "MLDO_SOLVER_OUTPUT"  # an environment variable, so that it reaches the workers


class _Watch(ca.Callback):
    """Lets a time limit, Ctrl-C or impatience end a solve."""

    iterations_left = 0.0

    def __init__(self) -> None:
        super().__init__()
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[int]:
        heartbeat()
        self.iterations_left -= _WATCH_EVERY
        return [int(should_stop() or self.iterations_left < -_WATCH_EVERY)]


_WATCH = _Watch()


def solver(program: Program, profile: str, patience: float) -> Buffered:
    _WATCH.iterations_left = patience
    if profile not in program.solvers:
        functions = dict(program.functions)
        options = {
            "ipopt": _ALWAYS | PROFILES[profile] | {"print_level": 5 if os.environ.get(VERBOSE) else 0},
            "iteration_callback": _WATCH,
            "iteration_callback_step": _WATCH_EVERY,
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
        }
        program.solvers[profile] = Buffered(
            ca.nlpsol("solver", "ipopt", functions.pop("nlp"), options | functions)
        )
    return program.solvers[profile]
