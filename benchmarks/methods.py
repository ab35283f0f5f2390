"""The search methods side by side on the shipped cases: objective, NLP solves and time."""

import argparse

from measure import describe_hardware
from solving import ROOT, print_header, print_row, solve

METHODS = ["enumerate", "branch", "oa", "hybrid", "ga"]
CASES = [
    "denbigh",
    "acrylic-fibre",
    *(f"literature/{n}" for n in ("eight-process", "mode-switching-9", "jobshop-large")),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=CASES, help="names under cases/")
    parser.add_argument("--methods", nargs="+", choices=["auto", *METHODS], default=METHODS)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--time-limit", default="120")
    arguments = parser.parse_args()
    print_header(["case", "method", "seed", "objective", "NLP solves", "time (s)", "time, relative"])
    for name in arguments.cases:
        first = None
        for method in arguments.methods:
            for seed in range(arguments.seeds):
                options = "--method", method, "--seed", str(seed), "--time-limit", arguments.time_limit
                run, result = solve(ROOT / f"cases/{name}.yaml", *options)
                if not result:
                    print_row([name, method, seed, "refused", "", "", ""])
                    continue
                first = first or run.wall_seconds
                value, status = result["objective"]["value"], result["status"]
                objective = (
                    status if value is None else f"{value:.6g}" + f" ({status})" * (status != "solved")
                )
                times = f"{run.wall_seconds:.1f}", f"{run.wall_seconds / first:.1f}"
                print_row([name, method, seed, objective, result["search"]["nlp_solves"], *times])
    print(f"\n{describe_hardware()}")


if __name__ == "__main__":
    main()
