"""`mldo fit` against a SciPy script, its growth with the runs, and how often its intervals hold the truth."""

import argparse
import json
import runpy
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import describe_hardware, measure
from scipy.linalg import expm
from solving import ROOT, print_header, print_row

ROUNDS = 3
PROJECT = ROOT / "cases/lab-to-plant"
TRUTH = {"k1": 2.4, "E1": 55, "k2": 0.04, "E2": 85}  # of the project's simulated runs
NETWORK = """
parameters: {k1: 1, k2: 1, k3: 1, k4: 1, k5: 1, charge: 100}
states: {A: {initial: charge}, B: &none {initial: 0}, C: *none, D: *none, E: *none}
equations:
  - der(A) = -(k1 + k2) * A
  - der(B) = k1 * A
  - der(C) = k2 * A - (k3 + k4) * C + k5 * E
  - der(D) = k3 * C
  - der(E) = k4 * C - k5 * E
phases: {run: {duration: 36000}}
fit:
  data: data.csv
  errors: equal
  estimate: {k1: &wide {bounds: [1e-8, 1]}, k2: *wide, k3: *wide, k4: *wide, k5: *wide}
"""


def write_network(folder: Path, runs: int) -> Path:
    """Each run has its own charge, so that none is a replicate."""
    k1, k2, k3, k4, k5 = 6e-5, 3e-5, 2e-5, 3e-4, 4e-5
    rates = np.zeros((5, 5))
    rates[:, 0], rates[2:, 2], rates[2:, 4] = [-k1 - k2, k1, k2, 0, 0], [-k3 - k4, k3, k4], [k5, 0, -k5]
    random, rows = np.random.default_rng(0), ["time,A,B,C,D,E" + ",charge" * (runs > 1)]
    for charge in np.linspace(100, 50, runs):
        for time in np.geomspace(1200, 36000, 8).round():
            readings = charge * expm(rates * time)[:, 0] + 0.7 * random.standard_normal(5)
            rows.append(",".join(map(str, [time, *readings, *[charge] * (runs > 1)])))
    folder.mkdir()
    (folder / "data.csv").write_text("\n".join(rows))
    (folder / "case.yaml").write_text(NETWORK)
    return folder / "case.yaml"


def mldo(command: str, case: Path, folder: Path, *options: str) -> list[str | Path]:
    return [sys.executable, "-m", "mldo", command, case, "--json", "--out", folder / "out", *options]


def times(folder: Path) -> None:
    one, ten, hundred = (write_network(folder / str(runs), runs) for runs in (1, 10, 100))
    commands = {
        "SciPy, 1 run": [sys.executable, ROOT / "benchmarks/peers/network_scipy.py", one.parent / "data.csv"],
        "mldo, 1 run": mldo("fit", one, folder, "--no-plots"),
        "mldo, 1 run, with plots": mldo("fit", one, folder),
        "mldo, 10 runs": mldo("fit", ten, folder, "--no-plots"),
        "mldo, 100 runs": mldo("fit", hundred, folder, "--no-plots"),
        "mldo, the tutorial's flask": mldo("fit", PROJECT / "lab.yaml", folder, "--no-plots"),
        "mldo, the tutorial's robust recipe": mldo("solve", PROJECT / "robust.yaml", folder, "--no-plots"),
    }
    rounds = [{name: measure(each, timeout=600) for name, each in commands.items()} for _ in range(ROUNDS)]
    seconds = {name: statistics.median(each[name].wall_seconds for each in rounds) for name in commands}
    print_header(["fit", "time (s)", "ratio", "peak memory (MB)", "objective"])
    for name, run in rounds[0].items():
        if run.exit_status:
            raise SystemExit(f"{name} failed: {run.stderr}")
        ratio, objective = (
            seconds[name] / seconds["SciPy, 1 run"],
            json.loads(run.stdout)["objective"]["value"],
        )
        print_row([name, f"{seconds[name]:.2f}", f"{ratio:.1f}", f"{run.peak_mb:.0f}", f"{objective:.6g}"])


def coverage(folder: Path, count: int) -> None:
    """The tutorial's runs with new noise: three errors to estimate, and half of one column censored."""
    table, covered = runpy.run_path(str(PROJECT / "simulate_runs.py"))["table"], []
    case = folder / "again.yaml"
    case.write_text(f"extends: {PROJECT / 'lab.yaml'}\nfit: {{data: again.csv}}\nsolver: {{starts: 4}}")
    for seed in range(count):
        (folder / "again.csv").write_text("\n".join(table(1000 + seed)))
        estimates = json.loads(measure(mldo("fit", case, folder, "--no-plots"), timeout=600).stdout)[
            "estimates"
        ]
        intervals = ((estimates[name]["interval"], true) for name, true in TRUTH.items())
        covered.append([low <= true <= high for (low, high), true in intervals])
    print()
    print_header(["data sets", *(f"{name} covered (%)" for name in TRUTH)])
    print_row([str(count), *(f"{100 * share:.1f}" for share in np.mean(covered, axis=0))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coverage", type=int, metavar="N", help="fit N simulated data sets instead")
    count = parser.parse_args().coverage
    with tempfile.TemporaryDirectory() as folder:
        if count:
            coverage(Path(folder), count)
        else:
            times(Path(folder))
    print(f"\n{describe_hardware()}")


if __name__ == "__main__":
    main()
