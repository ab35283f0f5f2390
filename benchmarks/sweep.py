"""Compare a 100-point Denbigh sweep with separate runs: time, answers, and memory from 10 to 100 points.

Exit status: 0; 1 if the sweep costs a quarter or more, gives other answers, or grows in memory.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from measure import Measurement, describe_hardware, measure

CASE = Path(__file__).resolve().parent.parent / "cases" / "denbigh.yaml"
POINTS = 100
TOLERANCE = 1e-3  # the solver's own
MOST_GROWTH = 1.25


def run(*arguments: str) -> Measurement:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "mldo",
            *arguments,
            str(CASE),
            "--json",
            "--no-plots",
            "--out",
            folder,
        ]
        found = measure(command, timeout=3600)
    if found.exit_status:
        sys.exit(f"mldo {' '.join(arguments)} failed:\n{found.stderr}")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--every", type=int, default=1, metavar="N", help="run only each Nth point separately"
    )
    parser.add_argument("--range", default="10500:31500", help="of the demand, in kg")
    options = parser.parse_args()
    short, whole = (run("sweep", "--vary", f"demand={options.range}:{count}") for count in (10, POINTS))
    points = json.loads(whole.stdout)["points"][options.every // 2 :: options.every]
    wall = cpu = worst = 0.0
    other_designs = 0
    for point in points:
        alone = run("solve", "--set", f"demand={point['values']['demand']}")
        wall += alone.wall_seconds * POINTS / len(points)
        cpu += alone.cpu_seconds * POINTS / len(points)
        result = json.loads(alone.stdout)
        worst = max(worst, abs((point["objective"] or 0.0) / result["objective"]["value"] - 1))
        designs = [(each["choices"], each["decisions"].get("batches")) for each in (point, result)]
        other_designs += designs[0] != designs[1]
    ratios = whole.wall_seconds / wall, whole.cpu_seconds / cpu
    print(f"{describe_hardware()}; {len(points)} of the {POINTS} points were run separately.\n")
    print("| | sweep | separate runs | ratio |\n|---|---|---|---|")
    print(f"| wall time | {whole.wall_seconds:.1f} s | {wall:.0f} s | {ratios[0]:.2f} |")
    print(f"| CPU time | {whole.cpu_seconds:.1f} s | {cpu:.0f} s | {ratios[1]:.2f} |\n")
    print(f"Objectives differ by at most {worst:.1e}; mode or batch count differs at {other_designs} points.")
    print(f"Largest process: {short.peak_mb:.0f} MB at 10 points, {whole.peak_mb:.0f} MB at {POINTS}.")
    return int(max(ratios) >= 0.25 or worst > TOLERANCE or whole.peak_mb > MOST_GROWTH * short.peak_mb)


if __name__ == "__main__":
    sys.exit(main())
