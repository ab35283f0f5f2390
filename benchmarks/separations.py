"""The time and memory of the shipped separations, and how a column's time grows with its trays."""

import statistics

from measure import describe_hardware
from solving import ROOT, print_header, print_row, solve

ROUNDS = 3
RUNS = {
    "column, 8 trays": ("batch-distillation",),
    "column, 40 trays": ("batch-distillation", "--set", "trays=40"),
    "solvent swap": ("solvent-swap",),
    "crystallizer": ("crystallizer",),
    "fine-chemical route": ("fine-chemical-route",),
}


def main() -> None:
    measured = {name: [] for name in RUNS}
    for _ in range(ROUNDS):
        for name, (case, *options) in RUNS.items():
            run, result = solve(ROOT / f"cases/{case}.yaml", *options)
            if result.get("status") != "solved":
                raise SystemExit(f"{name} did not solve: {result.get('reason') or run.stderr}")
            measured[name].append(run)
    seconds = {name: statistics.median(run.wall_seconds for run in runs) for name, runs in measured.items()}
    print_header(["case", "time (s)", "ratio", "peak memory (MB)"])
    for name, runs in measured.items():
        ratio, memory = seconds[name] / seconds["column, 8 trays"], max(run.peak_mb for run in runs)
        print_row([name, f"{seconds[name]:.1f}", f"{ratio:.1f}", f"{memory:.0f}"])
    print(f"\n{describe_hardware()}")


if __name__ == "__main__":
    main()
