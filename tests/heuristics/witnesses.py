"""For each heuristic and fallback, a small problem that needs it. Optima are closed forms or grid minima."""

import math
from dataclasses import dataclass

import numpy as np
from helpers import CASES
from numerics.solve import test_awkward_problems as awkward
from numerics.solve import test_known_optima as known
from numerics.solve.test_trust import CONSECUTIVE, PLAIN


@dataclass(frozen=True)
class Witness:
    optimum: float | None  # None if it is infeasible
    text: str
    method: str = "auto"
    seed: int = 0
    tolerance: float = 1e-3
    explores: bool = False  # the others are solved without exploring, which makes up for many a lack


RUN = "phases: {run: {duration: 1}}\n"
ONE_START = "solver: {starts: 1}\n"
WHOLE, FINE = np.arange(13), np.linspace(0, 10, 100_001)
M, N = np.meshgrid(WHOLE, WHOLE)
SERIES = "states: {A: {initial: 1}, B: {initial: 0}}\nobjective: {maximize: final(B)}\n"
SERIES += "equations: [der(A) = -k * A, der(B) = k * (A - 2 * B)]\n"
RIPPLES = """
decisions: {n: {bounds: [0, 10], integer: true}}
objective: {minimize: 2 + sin(7.8 * n) + (n - 7.6)^2 / 5}
"""
LOWEST_RIPPLE = min(2 + np.sin(7.8 * WHOLE) + (WHOLE - 7.6) ** 2 / 5)
VALLEY = "objective: {minimize: 1 + (1 - x)^2 + 1e5 * (y - x^2)^2}\n"
# All the substrate ends up as biomass. Just below S = 0, the rate has a pole.
MONOD = """
states: {{X: {{initial: 0.1}}, S: {{initial: 1}}}}
decisions: {{V: {{bounds: [0, {most}]}}}}
definitions: {{growth: X * S / ({K} * (1 + V) + S)}}
equations: [der(X) = growth, der(S) = -growth]
phases: {{run: {{duration: {duration}}}}}
objective: {{maximize: final(X) - V / {most}}}
solver: {{starts: {starts}}}
"""
# The first guess is a thousand times too dilute, which moves that pole far away.
DILUTE = """
states: {S: {initial: 1}}
decisions: {V: {bounds: [1, 1000], guess: 1000}, k: {bounds: [0.1, 1]}}
definitions: {uptake: k * S / (0.004 * V + S)}
equations: [der(S) = -uptake]
phases: {run: {duration: 3}}
constraints: [V <= 2]
objective: {maximize: integral(k * uptake)}
solver: {starts: 2}
"""


def islands(method, target, **choices):
    """The point nearest to `target` that is on an island of one option of each choice, plus their fees."""
    x, y = np.meshgrid(FINE[::100], FINE[::100])
    cost = 1 + (x - target[0]) ** 2 + (y - target[1]) ** 2
    objective = f"1 + (x - {target[0]})^2 + (y - {target[1]})^2"
    text = "decisions: {x: &range {bounds: [0, 10]}, y: *range}\ndisjunctions:\n"
    for name, options in choices.items():
        text, fees = text + f"  {name}:\n", []
        for option, (a, b, c, level, fee) in zip("pq", options, strict=True):
            text += f"    {option}: {{constraints: [sin({a} * x + {b}) + cos({c} * y) >= {level}]}}\n"
            objective += f" + {fee} * {name}.{option}"
            fees.append(np.where(np.sin(a * x + b) + np.cos(c * y) >= level, fee, np.inf))
        cost += np.minimum(*fees)
    return Witness(cost.min(), text + f"objective: {{minimize: {objective}}}", method, tolerance=0.01)


# Without it, the answer is wrong or there is none.
FOR_THE_ANSWER = {
    "multistart": Witness(1, "decisions: {x: {}}\nobjective: {minimize: 1 + x^2}"),
    "patient restart": Witness(1, VALLEY + ONE_START + "decisions: {x: {guess: -4}, y: {guess: 16}}"),
    "elastic programming": Witness(
        None, "decisions: {x: {bounds: [0, 1]}}\nconstraints: [x >= 2]\nobjective: {minimize: x}"
    ),
    "zero-length phases": Witness(*awkward.PROBLEMS["until may hold on entry"]),
    "slow_spent_guess": Witness(
        0.25, SERIES + ONE_START + "parameters: {k: 300}\nphases: {run: {duration: {bounds: [0, 500]}}}"
    ),
    "tighten_bounds": [
        Witness(1, DILUTE.replace("0.004", half).replace("duration: 3", f"duration: {time}"))
        for half, time in [("0.003", 8), ("0.006", 3), ("0.004", 3), ("0.001", 2), ("0.003", 3), ("0.001", 3)]
    ],
    "more_starts_if_tiny": Witness(
        1,
        RUN
        + """
states: {y: {initial: 0}}
decisions: {x: {bounds: [0, 1]}}
definitions: {z: 100 * (x - 0.8)}
equations: [der(y) = z - log(z)]
objective: {minimize: final(y)}""",
    ),
    "more_starts_in_doubt": Witness(
        min(2 + np.sin(1.7 * FINE) + (FINE - 1) ** 2 / 50),
        "decisions: {x: {bounds: [0, 10]}}\nobjective: {minimize: 2 + sin(1.7 * x) + (x - 1)^2 / 50}",
    ),
    # At p = 1 the control has a ramp to follow, which only many steps can.
    "close_optima": Witness(
        14.98 + 8**2 / 12 / 100**2,
        RUN
        + """
states: {x: {initial: 0}}
decisions: {p: {bounds: [-1, 1]}}
controls: {u: {bounds: [-10, 10], steps: 100}}
equations: [der(x) = (u - 4 * (1 + p) * t)^2]
objective: {minimize: 20 - 5 * p^2 - 0.02 * p + final(x)}""",
    ),
    "next_optimum": Witness(
        (3 + np.sin(3.5 * M) + np.cos(3.4 * N + M) + (M + N - 7.4) ** 2 / 5).min(),
        """
decisions: {m: &range {bounds: [0, 10], integer: true}, n: *range}
objective: {minimize: 3 + sin(3.5 * m) + cos(3.4 * n + m) + (m + n - 7.4)^2 / 5}""",
    ),
    # For the best option, the first start is outside the domain of the logarithm.
    "screen_again": Witness(
        1,
        RUN
        + """
parameters: {c: 0}
states: {y: {initial: 0}}
decisions: {x: {bounds: [0, 1]}}
disjunctions:
  way: {usual: {parameters: {c: -1}}, other: {parameters: {c: -2}}, rare: {parameters: {c: 0.55}}}
definitions: {z: 10 * (x - c)}
equations: [der(y) = z - log(z)]
objective: {minimize: final(y)}""",
        "branch",
    ),
    "feasible_start": Witness(1.1, MONOD.format(most=50, K=0.004, duration=6, starts=1)),
    "start_from_replay": Witness(1.1, MONOD.format(most=200, K=0.003, duration=6, starts=3)),
    "cold_after_near": Witness(*awkward.PROBLEMS["wide decision"]),
    "zoom": Witness(*awkward.PROBLEMS["wide decision"]),
    # Rounding n moves the optimum a long way along a curved valley.
    "cold_after_warm": Witness(
        1.16,
        """
decisions: {n: {bounds: [0, 1], integer: true}, x: {guess: 1}, y: {guess: 1}}
objective: {minimize: 1 + (n - 0.6)^2 + (x - 10 * n + 5)^2 + 1e4 * (y - x^2)^2}""",
    ),
    "integer_neighbours": Witness(LOWEST_RIPPLE, RIPPLES + ONE_START),
    # A coarse mesh damps the oscillation, whose energy is in truth 1.
    "branch_again": Witness(
        1,
        RUN
        + """
states: {x: {initial: 1}, v: {initial: 0}}
decisions: {n: {bounds: [0, 20], integer: true}}
equations: [der(x) = 40 * v, der(v) = -40 * x]
objective: {minimize: 1 + (n - 10 * integral(x^2 + v^2))^2}""",
    ),
    "extra_accuracy": Witness(0.6107994, CONSECUTIVE.format(**PLAIN), tolerance=3e-5),
    # The rate is positive at both ends of the range of u, and negative between them.
    "drop_refuted_bounds": Witness(
        -0.5,
        RUN
        + """
states: {x: {initial: 0}}
decisions: {u: {bounds: [0, 1]}}
equations: [der(x) = 40 * (u - 0.7)^2 - 0.5]
objective: {minimize: final(x)}""",
    ),
    "screen_blended": Witness(
        min(2 + math.cos(a + b) for a in (5, 8) for b in (5, 7, 9)),
        RUN
        + """
states: {x: {initial: 1}, y: {initial: 0}}
parameters: {a: 0, b: 0}
equations: [der(x) = (a + b) * y, der(y) = -(a + b) * x]
disjunctions:
  by_a: {p: {parameters: {a: 5}}, q: {parameters: {a: 8}}}
  by_b: {p: {parameters: {b: 5}}, q: {parameters: {b: 7}}, r: {parameters: {b: 9}}}
objective: {minimize: 2 + final(x)}""",
        "branch",
    ),
    "neighbours_after_tree": islands(
        "branch",
        (5, 8),
        a=[(0.8, 5.6, 1.3, 0.3, 1.7), (1.1, 0.3, 1.4, 0.3, 0.6)],
        b=[(0.8, 3.5, 0.4, 0.8, 1.7), (0.9, 4.8, 1.0, 1.0, 0.4)],
    ),
    "approximate_again": islands(
        "oa",
        (3, 3),
        a=[(0.3, 0.7, 0.8, 0.8, 0.3), (0.4, 1.4, 1.2, 0.2, 1.5)],
        b=[(1.1, 0.8, 0.9, 0.5, 0.8), (1.5, 0.6, 0.3, 1.1, 0.8)],
    ),
    "dive_before_master": Witness(
        np.where(M * N >= 13, 1.2 * M**0.6 + N**0.6 + np.sin(M + 4), np.inf).min(),
        """
decisions: {m: &range {bounds: [1, 12], integer: true}, n: *range}
constraints: [m * n >= 13]
objective: {minimize: 1.2 * m^0.6 + n^0.6 + sin(m + 4)}""",
        "oa",
    ),
    "rounds_past_bound": Witness(LOWEST_RIPPLE, RIPPLES, "oa"),
    "final_repair": Witness(
        16,
        """
decisions: {x: {}, y: {bounds: [0, null]}}
constraints: [x^2 + y^2 = 1]
objective: {minimize: (x - 3)^2 + (y - 4)^2}""",
        "ga",
        seed=1,
    ),
    # One unit may be bought. The best on average is not the best for either outcome, or for their mean.
    "exchange_designs": Witness(
        7,
        """
parameters: {s: 0}
decisions: {a: &unit {boolean: true}, b: *unit, c: *unit, d: *unit, e: *unit,
  f: *unit, g: *unit, h: *unit, i: *unit, j: *unit}
constraints: [a + b + c + d + e + f + g + h + i + j <= 1]
objective: {maximize: 10 * (1 - s) * a + 10 * s * b + 40 * s * (1 - s) * c + 7 * d + e + f + g + h + i + j}
uncertainty: {first_stage: [a, b, c, d, e, f, g, h, i, j], parameters: {s: [0, 1]}}""",
    ),
    # The mean cost is 9 + (size - 5)^2, and 9 more above a size of 4.2.
    "nudge_design": Witness(
        9.64,
        """
parameters: {need: 5}
decisions: {size: {bounds: [1, 12]}}
objective: {minimize: '(size - need)^2 + if(size > 4.2, 3, 0) * (need - 2)'}
uncertainty: {first_stage: [size], parameters: {need: [2, 8]}}""",
        tolerance=0.05,
    ),
}

# Without it, IPOPT needs markedly more iterations.
FOR_THE_WORK = {
    "given recipe": Witness(
        1 + (np.pi / 2 - 1) ** 2 + 0.5,
        """
decisions: {x: {bounds: [0, 10]}}
disjunctions: {side: {near: {constraints: [cos(x) <= 0]}, far: {constraints: [x >= 8]}}}
objective: {minimize: 1 + (x - 1)^2 + 0.5 * side.near}""",
        "branch",
    ),
    "positivity_bounds": Witness(1.1, MONOD.format(most=20, K=0.03, duration=4, starts=3)),
    "forget_failed_scales": Witness(*known.PROBLEMS["two local optima (Luus's stirred tank)"], seed=5),
    "epigraph": Witness(*awkward.PROBLEMS["largest of several"]),
    "tame_wild_guess": Witness(
        math.log(100),
        RUN
        + """
states: {x: {initial: 1, bounds: [0, 100]}}
decisions: {u: {bounds: [0, 200]}}
equations: [der(x) = u * x]
objective: {maximize: u}""",
    ),
    # The integral is ln(1 + k).
    "graded_mesh": Witness(
        0.25,
        RUN
        + """
states: {A: {initial: 1}, B: {initial: 0}}
decisions: {k: {bounds: [100, 1000]}}
equations: [der(A) = -k * A^2, der(B) = k * A^2]
objective: {minimize: 0.25 + (integral(k * A) - log(301))^2}""",
    ),
    "growing_scales": Witness(
        0.25,
        SERIES
        + RUN
        + "controls: {T: {bounds: [0.5, 1.05], steps: 4}}\ndefinitions: {k: exp(80 * (1 - 1 / T))}",
    ),
    "short_later_starts": Witness(
        1, VALLEY + "decisions: {x: {bounds: [-10, 10], guess: 1.1}, y: {bounds: [-100, 100], guess: 1}}"
    ),
    "carry_multipliers": Witness(
        2.1 + math.hypot(2.1, 1),
        """
states: {x: {initial: 1}}
controls: {u: {}}
equations: [der(x) = 2.1 * x + u]
phases: {run: {duration: 10}}
objective: {minimize: integral(x^2 + u^2)}""",
    ),
    "refine_at_positivity_bounds": Witness(
        11.1,
        """
states: {X: {initial: 0.1}, S: {initial: 1}}
decisions: {F: {bounds: [0, 0.1]}}
definitions: {growth: X * S / (0.03 + S)}
equations: [der(X) = growth, der(S) = F - growth]
phases: {run: {duration: {bounds: [1, 10]}}}
objective: {maximize: duration(run) + final(X) - 2 * integral(F)}""",
    ),
    # Forty steps come within 1 % of the published optimum of the relaxed problem.
    "leaping_nodes": Witness(
        1.34408,
        f"extends: {CASES / 'literature/lotka-fishing.yaml'}\ncontrols: {{w: {{integer: true, steps: 40}}}}",
        tolerance=0.01,
    ),
    # The state rises as 1 - exp(-2 t), which costs 0.005, and can then be held almost exactly at 0.3.
    "widening_gap": Witness(
        3.005,
        RUN
        + """
states: {x: {initial: 0}}
controls: {u: {bounds: [0, 1], integer: true, steps: 30}}
equations: [der(x) = 2 * (u - x)]
objective: {minimize: 3 + integral((x - 0.3)^2)}""",
    ),
}
