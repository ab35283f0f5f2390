"""Where the CPU time of one solve goes, by stage, in a single process."""

import argparse
import functools
import inspect
import os
import time
from collections import Counter
from importlib import import_module

from solving import ROOT, print_header, print_row

STAGES = {
    "reading, checking and building the models": [
        "model.problem:Problem.__init__",
        "model.problem:Problem.build",
    ],
    "symbolic functions and their derivatives": [
        "numerics.symbolic.kernels:Kernel.jacobian",
        "numerics.symbolic.kernels:Kernel.hessian",
        "numerics.symbolic.compiled:CompiledPhase.formula",
    ],
    "assembling programs and solvers": [
        "numerics.collocation.transcription:Transcription.__init__",
        "numerics.nlp.assembly:Assembly.__init__",
        "numerics.nlp.ipopt:Ipopt.__init__",
    ],
    "IPOPT, with MUMPS and function calls": ["numerics.nlp.ipopt:Ipopt.__call__"],
    "simulation: first guesses and verification": [
        "numerics.simulation.batch:Simulator.batch",
        "numerics.simulation.batch:Simulator.local_errors",
    ],
}
seconds: Counter[str] = Counter()
nested = [0.0]  # for each running stage, the time spent in those within it


def timed(function, stage):
    @functools.wraps(function)
    def run(*arguments, **options):
        began = time.process_time()
        nested.append(0.0)
        try:
            return function(*arguments, **options)
        finally:
            spent = time.process_time() - began
            seconds[stage] += spent - nested.pop()
            nested[-1] += spent

    return run


def instrument(target: str, stage: str) -> None:
    module, _, path = target.partition(":")
    *owners, name = path.split(".")
    owner = functools.reduce(getattr, owners, import_module(f"mldo.{module}"))
    if isinstance(found := inspect.getattr_static(owner, name), functools.cached_property):
        found.func = timed(found.func, stage)
    else:
        setattr(owner, name, timed(found, stage))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default=ROOT / "cases/denbigh.yaml")
    case = parser.parse_args().case
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from mldo import load
    from mldo.execution import InlineExecutor, Runner
    from mldo.studies.design import design

    seconds["start-up and imports"] = time.process_time()
    for stage, targets in STAGES.items():
        for target in targets:
            instrument(target, stage)
    timed(lambda: design(load(case), Runner(InlineExecutor())), "the rest")()
    print_header(["stage", "CPU time (s)", "share"])
    for stage, spent in seconds.most_common():
        print_row([stage, f"{spent:.2f}", f"{spent / seconds.total():.0%}"])


if __name__ == "__main__":
    main()
