"""What programs rely on in a version of mldo: commands, flags, public names, result keys, files and columns.

To freeze a release, put its cases in `VERSION/cases` here, and run this file with that release installed.
"""

import csv
import inspect
import json
import shlex
import subprocess
import sys
from pathlib import Path

import click

import mldo
from mldo.cli import main
from mldo.execution import InlineExecutor, Recorded, Runner

# By the name of the folder that each writes. The folder of a release keeps its own list, in interface.json.
RUNS = {
    "solve": "solve cases/plant.yaml",
    "infeasible": "solve cases/tank.yaml --set target=20",
    "simulate": "simulate cases/plant.yaml --recipe solve --set demand=11000",
    "broken-limit": "simulate cases/tank.yaml --fix pump=large --fix capacity=1 --fix feed=2"
    " --fix duration(fill)=2",
    "sweep": "sweep cases/tank.yaml --vary target=1,2,3,4,5,20",
    "pareto": "pareto cases/tank.yaml --minimize duration(fill) --points 3",
    "uncertainty": "solve cases/tank.yaml --scenario uncertain",
    "show": "show cases/plant.yaml",
    "check": "check cases/tank.yaml",
}
CASE_MEMBERS = ("name", "scenarios", "setting", "fixing")


def commands():
    """The flags of each command, and whether each takes a value."""
    context = click.Context(main)
    return {
        name: {
            flag: not parameter.is_flag
            for parameter in main.get_command(context, name).params
            if isinstance(parameter, click.Option)
            for flag in parameter.opts
        }
        for name in main.list_commands(context)
    }


def public_names():
    """The parameters of each public function and method; None for any other name."""
    members = {name: getattr(mldo, name) for name in mldo.__all__}
    members |= {f"Case.{name}": getattr(mldo.Case, name, None) for name in CASE_MEMBERS}
    members |= {f"Result.{name}": member for name, member in vars(mldo.Result).items() if name[0] != "_"}
    return {name: _parameters(member) for name, member in members.items()}


def _parameters(member):
    if not inspect.isfunction(member):
        return None
    return [
        {"name": each.name, "kind": each.kind.name, "default": _default(each)}
        for each in inspect.signature(member).parameters.values()
    ]


def _default(parameter):
    return None if parameter.default is parameter.empty else repr(parameter.default)


def key_paths(value, path=""):
    """Each key of a result, such as `phases[].controls.feed.edges`."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    own = {f"{path}.{key}".lstrip("."): child for key, child in value.items()}
    return {*own, *(found for name, child in own.items() for found in key_paths(child, name))}


def run(name, command, folder):
    """Runs a command in `folder`; returns its result, and what else a program sees of it."""
    arguments = [*shlex.split(command), "--json", *([] if name == "check" else ["--out", name])]
    process = subprocess.run([sys.executable, "-m", "mldo", *arguments], cwd=folder, capture_output=True)
    assert process.stdout, process.stderr.decode()
    result = json.loads(process.stdout)
    return result, {
        "command": command,
        "exit_status": process.returncode,
        "keys": sorted(key_paths(result)),
        "files": files_in(folder / name),
    }


def files_in(folder):
    """The columns of each table; None for any other file."""
    return {
        path.name: next(csv.reader(path.read_text("utf-8-sig").splitlines()))
        if path.suffix == ".csv"
        else None
        for path in sorted(folder.glob("[!.]*"))
    }


class _CutShort(InlineExecutor):
    finished = 0

    @property
    def stopped(self):
        return "interrupted" if self.finished == 3 else None

    def run(self, function, tasks, timeout=None):
        for item in super().run(function, tasks, timeout):
            yield item
            self.finished += 1


def freeze():
    from contextlib import chdir
    from shutil import copytree
    from tempfile import TemporaryDirectory

    from mldo.studies.sweep.sweep import sweep_case

    release = Path(__file__).resolve().parent / mldo.__version__
    interface = {"commands": commands(), "public_names": public_names(), "runs": {}}
    with TemporaryDirectory() as scratch, chdir(scratch):
        copytree(release / "cases", "cases")
        for name, command in RUNS.items():
            result, interface["runs"][name] = run(name, command, Path(scratch))
            (release / f"{name}.json").write_text(json.dumps(result) + "\n", encoding="utf-8")
        with Recorded(_CutShort(), release / "cut-sweep.jsonl") as executor:
            sweep_case(mldo.load("cases/tank.yaml"), {"target": "1,2,3,4,5,20"}, None, Runner(executor))
    (release / "interface.json").write_text(json.dumps(interface, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    freeze()
