"""Witnesses for what deals with traces, edges, switches and further optima."""

import math
from pathlib import Path

import numpy as np
from faults import families
from helpers import CASES
from heuristics.witnesses import RUN, Witness

FAULTS = Path(families.__file__).parent
EDGES, LEVELS = np.linspace(0, 1, 13), np.linspace(-2, 2, 40_001)


def drawn(family, seed=0):
    text, optimum = family(np.random.default_rng(seed))
    return Witness(optimum, text)


def fault(name, optimum):
    return Witness(optimum, f"extends: {FAULTS / name}.yaml")


def chain(length):
    """s1 is u t exp(-u t) at the end, so at most 1 / e."""
    states = ", ".join(f"s{k}: {{initial: {int(k == 0)}}}" for k in range(length))
    rates = ", ".join(f"der(s{k}) = u * (s{k - 1} - s{k})" for k in range(1, length))
    text = f"states: {{{states}}}\nequations: [der(s0) = -u * s0, {rates}]\n"
    return Witness(
        1 / math.e, RUN + text + "decisions: {u: {bounds: [0.1, 9]}}\nobjective: {maximize: final(s1)}"
    )


# In each step the control has two wells, and which is the deeper changes from one step to the next.
WELLS = Witness(
    2 + sum(min((LEVELS**2 - 1) ** 2 / 12 + tilt * LEVELS) for tilt in -np.diff(np.cos(31 * EDGES)) / 31),
    RUN
    + """
states: {x: {initial: 2}}
controls: {u: {bounds: [-2, 2], steps: 12}}
equations: [der(x) = (u^2 - 1)^2 + u * sin(31 * t)]
objective: {minimize: final(x)}""",
    explores=True,
)
# A narrow well, off the lines along which one decision moves.
NEEDLE = Witness(
    1,
    """
decisions: {x: &range {bounds: [0, 1]}, y: *range}
definitions: {well: exp(-((x - 0.13)^2 + (y - 0.62)^2) / 0.03^2)}
objective: {minimize: 1 + (1 - well) * (1 + (x - 0.7)^2 + (y - 0.3)^2)}""",
    explores=True,
)
LEVELLED = f"""{RUN}
states: {{x: {{initial: 0}}}}
controls: {{u: {{bounds: [-5, 5]}}}}
equations: [der(x) = 2 * t * u]
constraints: [final(x) = 1]
"""

# Uptake stops at S0, but for a delay of K, and is worth less the later it is.
RUNNING_OUT = """
states: {{S: {{initial: {{bounds: [0.01, 2]}}}}, P: {{initial: 0}}}}
definitions: {{uptake: S / (4e-4 + S)}}
equations: [der(S) = -uptake, der(P) = (1 - t) * uptake]
phases: {{run: {{duration: 1}}}}
objective: {{maximize: final(P) - {price} * initial(S)}}"""

FOR_THE_ANSWER = {
    # The ignition's rate must integrate to ln 2, which it has where T = 0.7947, at 500 ln(1 / 0.2053).
    "wait_out_plateau": Witness(
        791.7,
        """
states: {T: {initial: 0}, y: {initial: 0}}
equations: [der(T) = (1 - T) / 500, der(y) = (1 + tanh(200 * (T - 0.8))) / 2 * (1 - y)]
phases: {run: {duration: {bounds: [0, null]}}}
constraints: [final(y) >= 0.5]
objective: {minimize: duration()}""",
    ),
    "loosen_bounds": [
        Witness((1 - c - 4e-4) ** 2 / 2, RUNNING_OUT.format(price=c)) for c in (0.1, 0.2, 0.45)
    ],
    "exploration": WELLS,
    "hop_basins": WELLS,
    "screen_recipes": NEEDLE,
    "screened starts": Witness(**vars(drawn(families.narrow_feasible_region, 3)) | {"explores": True}),
    "forced production": fault("makes-nothing", 46005),
    "early_smoothing": drawn(families.time_of_a_switch),
    "logarithms_of_traces": [
        drawn(families.decay, 2),
        drawn(families.decay_as_the_objective),
        drawn(families.decay_of_an_intermediate, 1),
    ],
    "power_of_dry_states": drawn(families.runs_dry_soonest),
    "smoothed kinks": drawn(families.vessel_that_drains),
    # The switch lies on an edge of this mesh, which may not be refined to resolve a layer around it.
    "as written": Witness(
        1,
        """
states: {x: {initial: 0}}
equations: ['der(x) = if(t <= duration(run) / 2, 1, 0)']
phases: {run: {duration: {bounds: [1, 2]}}}
objective: {maximize: final(x)}
solver: {refine: false, elements: 2, points: legendre}""",
    ),
    # Luus (2000) gives the optimum for this longer run, whose feed has a short gap.
    "probe_finer_steps": Witness(
        120.9208,
        f"extends: {CASES / 'literature/park-ramirez.yaml'}\nphases: {{feed: {{duration: 20}}}}\n"
        "controls: {F: {bounds: [0, 2]}}",
    ),
}

FOR_THE_WORK = {
    "cap_open_durations": Witness(
        None,
        """
states: {A: {initial: 1}, B: {initial: 0}}
equations: [der(A) = -A * B, der(B) = 1 / duration(dose) - A * B]
phases: {dose: {duration: {bounds: [0.1, null]}}}
constraints: [1 + B <= 0.5]
objective: {minimize: duration()}""",
    ),
    "peaks_as_bounds": Witness(1, LEVELLED + "objective: {minimize: peak(u)}"),
    "doubtful peaks": Witness(1, LEVELLED + "objective: {minimize: peak(u)^2}"),
    "relax_jammed_kinks": fault("internal-names", 0.153426),
    "traces": drawn(families.decay_in_a_reactor),
    "short_steps_at_switches": drawn(families.set_point_of_a_thermostat),
    "trust_region": Witness(**vars(drawn(families.narrow_feasible_region, 4)) | {"explores": True}),
    "round_profiles": fault("on-off-abs", 65),
    "chain_scales": chain(30),
    # Going one unit from rest to rest in one unit of time takes an effort of 12.
    "richer_after_failure": Witness(
        12,
        """
states: {x: {initial: 0}, v: {initial: 0}}
equations: [der(x) = v]
phases:
  before: &idle {duration: 1, equations: [der(v) = 0], definitions: {u: 0}}
  move: {duration: 1, controls: {u: {bounds: [-9, 9]}}, equations: [der(v) = u]}
  after: *idle
constraints: [final(x) = 1, final(v) = 0]
objective: {minimize: integral(u^2)}""",
    ),
}
