"""Runs the snippets and commands of the README and the docs, page by page, beside a copy of cases/.

A block follows `<!-- file: NAME -->` if it is a whole file, or `<!-- extends: NAME -->` if it is a fragment.
"""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys

import pytest
from execution.cluster import empty_cluster
from helpers import CASES, ROOT, write_case

import mldo

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|extends): (\S+) -->\n)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

DASK_PORT = "8786"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


def run_block(text, folder):
    """Dask's programs stay up until the block ends, on a free port of the loopback interface."""
    with empty_cluster() as cluster:
        for line in text.replace("\\\n", " ").replace(DASK_PORT, free_port()).splitlines():
            if line.startswith("dask "):
                _, program, *options = shlex.split(line.removesuffix("&"), comments=True)
                cluster.start(program, options + ["--no-nanny"] * (program == "worker"))
            else:
                run_line(line.partition("  #")[0].strip(), folder)


def run_line(line, folder):
    """Commands that install or benchmark are only parsed; .ci/run and other tests do those things."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    if line.startswith("make "):
        line, folder = f"make --dry-run {line.removeprefix('make ')}", ROOT
    elif line.startswith("python benchmarks/"):
        line, folder = " ".join([*line.split()[:2], "--help"]), ROOT
    elif line.startswith("pip install"):
        line = "python -m pip install --help"
    functions = f'mldo() {{ "{sys.executable}" -m mldo "$@"; }}; python() {{ "{sys.executable}" "$@"; }}'
    run = subprocess.run(
        ["bash", "-c", f"{functions}; {line}"], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, f"{line}\n{run.stdout}\n{run.stderr}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_snippets_run(page, tmp_path):
    shutil.copytree(CASES, tmp_path / "cases")
    shutil.copytree(ROOT / "docs/images", tmp_path / "docs/images")
    for marker, name, language, text in BLOCK.findall(page.read_text("utf-8")):
        assert language in ("yaml", "csv", "sh", "python", "text"), f"a block of unknown kind:\n{text}"
        if language in ("yaml", "csv"):
            assert marker, f"a block that is neither a file nor a fragment:\n{text}"
            path = tmp_path / (name if marker == "file" else "fragment.yaml")
            path.write_text(text if marker == "file" else f"extends: {name}\n{text}", encoding="utf-8")
            assert language == "csv" or mldo.load(path).name
        elif language == "python":
            (tmp_path / "snippet.py").write_text(text, encoding="utf-8")
            run_line("python snippet.py", tmp_path)
        elif language == "sh":
            run_block(text, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_key_of_every_result_is_documented(tmp_path):
    text = """
        parameters: {need: 1}
        decisions: {x: {bounds: [0, 5]}}
        constraints: [x >= need]
        objective: {minimize: x}
        scenarios: {unsure: {uncertainty: {first_stage: [x], parameters: {need: [1, 2]}}}}
    """
    case = mldo.load(write_case(tmp_path, text))
    results = [
        mldo.solve(case, jobs=1),
        mldo.solve(mldo.load(case.path, scenario="unsure"), jobs=1),
        mldo.simulate(case, fix={"x": 2}),
        mldo.sweep(case, {"need": [1]}, jobs=1),
        mldo.pareto(case, maximize="x", limits=[2], jobs=1),
    ]
    for result in (each.to_dict() for each in results):
        pages = [ROOT / "docs/results.md", *(ROOT / "docs").glob(f"{result['kind']}.md")]
        documented = set(re.findall(r"`(\w+)`", " ".join(page.read_text("utf-8") for page in pages)))
        assert {"format", "kind", "name", "status", "reason", "notes", "inputs", "versions"} <= set(result)
        for value in (result, result["inputs"], result.get("search", {}), *result.get("points", ())):
            assert set(value) <= documented
