"""First-order decay with an uncertain rate constant: a(t) = exp(-k t), so a tenth is left at ln(10) / k."""

import math

from helpers import write_case

LN10 = math.log(10)
OUTCOMES = [round(0.6 + 0.8 * (17 * i % 60) / 59, 4) for i in range(60)]  # from 0.6 to 1.4, in no order
FRESH = [0.5125 + 0.025 * i for i in range(40)]  # 4 lie below 0.6, and 20 below 1
DECAY = f"""
    parameters: {{k: 1 1/h}}
    states: {{a: {{initial: 1}}}}
    equations: [der(a) = -k * a]
    phases: {{run: {{duration: {{bounds: [0.1 h, 20 h]}}}}}}
    constraints: [final(a) <= 0.1]
    objective: {{minimize: duration(run)}}
    solver: {{effort: 0.1}}  # so that only three outcomes stand for all
    uncertainty:
      first_stage: all
      fresh_samples: fresh.csv
      parameters: {{k: {OUTCOMES}}}
"""


def decay_case(folder, *changes, samples=None):
    """`changes` are pairs of old and new text. The fresh samples are in another unit than the parameter."""
    text = DECAY
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    rows = "k (1/min)\n" + "".join(f"{k / 60}\n" for k in FRESH)
    (folder / "fresh.csv").write_text(rows if samples is None else samples, encoding="utf-8")
    return write_case(folder, text)


FEW = (str(OUTCOMES), "[0.5, 1, 2]")
NOT_FRESH = ("      fresh_samples: fresh.csv\n", "")
