"""IPOPT, with a preset of its options for each kind of start."""

from typing import Any, Literal

import casadi as ca

from mldo.execution import heartbeat, is_verbose, should_stop
from mldo.numerics.nlp.assembly import Assembly
from mldo.numerics.nlp.nlp import Nlp
from mldo.numerics.symbolic.kernels import Buffered

Preset = Literal["cold", "near", "carried", "freed", "warm", "leap", "adaptive", "careful"]

_ALWAYS: dict[str, Any] = {
    "sb": "yes",
    "tol": 1e-8,
    "acceptable_tol": 1e-5,  # tighter than IPOPT's own: "acceptable" counts as converged
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 8,
    "constr_viol_tol": 1e-7,
    "nlp_scaling_method": "none",  # the program comes scaled
    "diverging_iterates_tol": 1e12,  # in scaled variables, so an unbounded cost shows early
    "honor_original_bounds": "yes",
    "bound_relax_factor": 1e-10,  # an unstable model magnifies the jump back to the true bounds
    "theta_max_fact": 30.0,  # far from the dynamics, any objective value can be had
    "max_iter": 400,  # past this, another start is the better bet
}
# A scaled program with exact derivatives can spare MUMPS its own scaling and IPOPT its extra back-solves.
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


_PRESETS: dict[str, dict[str, Any]] = {
    # From a simulated guess, which must not be pushed far from its bounds or the dynamics are lost.
    "cold": _LEAN | _pushed(1e-4) | {"mu_init": 1e-2, "tol": 1e-6},
    # From a good recipe.
    "near": _LEAN | _pushed(1e-5) | {"mu_init": 1e-5},
    # From a solution with its multipliers, on another mesh or on this one.
    "carried": _LEAN | _warm(1e-5) | {"mu_init": 1e-5, "max_iter": 100},
    # Likewise onto many new control steps, so many of which change their bounds that a fixed barrier jams.
    "freed": _LEAN | _warm(1e-5) | {"mu_strategy": "adaptive", "max_iter": 160},
    "warm": _LEAN | _warm(1e-6) | {"mu_init": 1e-6, "max_iter": 80},
    # From a solution with its multipliers, for values so different that other limits may bind.
    "leap": _LEAN | _warm(1e-3) | {"mu_strategy": "adaptive", "tol": 1e-6, "max_iter": 40},
    # Slower, and with other habits, for when the others fail.
    "adaptive": _pushed(1e-4) | {"mu_strategy": "adaptive", "max_iter": 800},
    "careful": _pushed(1e-7)
    | {"mu_init": 1e-4, "mumps_pivtol": 1e-4, "max_iter": 1500, "perturb_always_cd": "yes"},
}
# From this many variables on, MUMPS's pairing of pivots pays: without it they are delayed, and the steps
# come out too inexact to converge.
_LARGE, _PAIRED = 20_000, {"mumps_permuting_scaling": 7}
_WATCH_EVERY = 10  # iterations; each call into Python costs about as much as a small iteration


class _Watch(ca.Callback):
    """Lets the time limit, Ctrl-C or a limit on iterations end a solve."""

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


class Ipopt(Buffered):
    def __init__(self, assembly: Assembly, preset: Preset) -> None:
        self.watch = _Watch()
        own = _PRESETS[preset] | (_PAIRED if assembly.program.variable_count >= _LARGE else {})
        options = {
            "ipopt": _ALWAYS | own | {"print_level": 5 if is_verbose() else 0},
            "jac_g": assembly.jacobian,
            "hess_lag": assembly.hessian,
            "iteration_callback": self.watch,
            "iteration_callback_step": _WATCH_EVERY,
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
        }
        super().__init__(ca.nlpsol("solver", "ipopt", assembly.values, options))


def ipopt_for(nlp: Nlp, preset: Preset) -> Ipopt:
    program = nlp.program
    if (key := (preset, is_verbose())) not in program.derived:
        if Assembly not in program.derived:
            program.derived[Assembly] = Assembly(program, len(nlp.parameters))
        program.derived[key] = Ipopt(program.derived[Assembly], preset)
    return program.derived[key]
