"""The sections of a Pareto front: its table and plot, and the recipe of each point."""

from typing import Any

from mldo.report.document import Cell, Part, Plot, Section, Table
from mldo.report.kinds.solve import Result, notes_section
from mldo.report.plots.style import COLOURS, FAINT, MUTED, colour, label, legend_below
from mldo.report.recipe import recipe_table
from mldo.report.text import assignments, coverage, effort, titled, varying

_MOST_NUMBERED, _MOST_COLUMNS = 30, 8


def sections(result: Result) -> list[Section]:
    points, (first, second) = result["points"], result["objectives"]
    if not points:
        return [notes_section(result)]
    solved = [point for point in points if point["objective"] is not None]
    aim = f"Each point {first['sense']}s {first['expression']}, with {second['expression']} "
    aim += f"at {'most' if second['sense'] == 'minimize' else 'least'} its limit."
    unsolved = [point for point in points if point["status"] in ("infeasible", "failed")]
    reasons = [f"Point {p['point']}: {p['reason']}" for p in unsolved if p["reason"] != result["reason"]]
    plots = [_plot(result, solved)] if solved else []
    return [
        Section("Front", [aim, *_tables(result, solved), *plots, *reasons]),
        Section("Recipes", _recipes(solved), in_terminal=False),
        Section("Method", [f"Epsilon-constraint: {effort(result['search'])}.{coverage(result['search'])}"]),
        notes_section(result),
    ]


def _title(objective: Result) -> str:
    return titled(objective["expression"], objective["unit"])


def _remark(point: Result) -> str:
    if point["status"] != "solved":
        return point["status"]
    if point["dominated_by"]:
        return f"dominated by {point['dominated_by']}"
    return f"same as {point['same_as']}" if point["same_as"] else "anchor" * point["anchor"]


def _names(solved: list[Result], key: str) -> dict[str, str | None]:
    return {name: point["units"].get(name) for point in solved for name in point[key]}


def _varying(solved: list[Result], key: str) -> list[str]:
    return varying(_names(solved, key), [point[key] for point in solved])


def _tables(result: Result, solved: list[Result]) -> list[Table]:
    """In full for the file; for the reader, the choices and decisions that change along the front."""
    first, second = result["objectives"]
    heads = ["point", titled("limit", second["unit"]), _title(second), _title(first), "remark"]
    kinds = "choices", "decisions", "outputs"
    every = [(key, name, unit) for key in kinds for name, unit in _names(solved, key).items()]
    every = [entry for entry in every if titled(*entry[1:]) not in heads]
    changing = {key: _varying(solved, key) for key in ("choices", "decisions")}
    varying = [(key, name, unit) for key, name, unit in every if name in changing.get(key, ())]
    few = [(key, name, unit) for key, name, unit in varying if not name.startswith("duration(")]

    def table(extras: list[tuple[str, str, str | None]], for_file: bool) -> Table:
        rows = [
            [point["point"], point["limit"], point["second"], point["objective"], _remark(point)]
            + [point[key].get(name) for key, name, _ in extras]
            for point in result["points"]
        ]
        columns = heads + [titled(name, unit) for _, name, unit in extras]
        return Table("pareto", columns, rows, not for_file, not for_file, for_file)

    return [table(every, for_file=True), table(few[:_MOST_COLUMNS], for_file=False)]


def _recipes(solved: list[Result]) -> list[Part]:
    """Each file also has the point's choices and decisions, so that it alone can be simulated."""
    parts: list[Part] = []
    for point in solved:
        steps = recipe_table(point) if point["phases"] else Table("", [], [[]])
        own = {f"duration({phase['name']})" for phase in point["phases"]}
        chosen = point["choices"] | point["decisions"]
        values = {name: value for name, value in chosen.items() if name not in own}
        blank: list[Cell] = [None] * len(values)
        rows = [[*row, *(blank if index else values.values())] for index, row in enumerate(steps.rows)]
        columns = [*steps.columns, *(titled(name, point["units"].get(name)) for name in values)]
        parts.append(Table(f"recipe-{point['point']}", columns, rows, in_report=False))
    advice = "recipe-N.csv has the steps of point N; give it to mldo simulate --recipe for the profiles."
    settings = [
        [titled(name, unit), *(point[key].get(name) for point in solved)]
        for key in ("choices", "decisions")
        for name, unit in _names(solved, key).items()
    ]
    overview = Table("", ["point", *(str(point["point"]) for point in solved)], settings, in_file=False)
    return [advice, *([overview] if settings else []), *parts] if parts else []


def _plot(result: Result, solved: list[Result]) -> Plot:
    first, second = result["objectives"]
    front = [point for point in solved if not point["dominated_by"] and not point["same_as"]]
    changing = _varying(front, "choices")
    groups: dict[str, list[Result]] = {}
    for point in front:
        name = assignments({name: point["choices"][name] for name in changing if name in point["choices"]})
        groups.setdefault(name or "on the front", []).append(point)
    groups = groups if len(groups) <= len(COLOURS) else {"on the front": front}
    dominated = [point for point in solved if point["dominated_by"]]

    def places(points: list[Result]) -> tuple[list[float], list[float]]:
        return [point["second"] for point in points], [point["objective"] for point in points]

    def draw(figure: Any) -> None:
        axes = figure.add_subplot()
        axes.plot(*places(front), color=FAINT, linewidth=1)
        for index, (name, points) in enumerate(groups.items()):
            axes.plot(*places(points), "o", color=colour(index), label=label(name, 100))
        if dominated:
            axes.plot(*places(dominated), "o", color=MUTED, fillstyle="none", label="dominated")
        for status, dashes in (("infeasible", "--"), ("failed", ":")):
            for index, point in enumerate(p for p in result["points"] if p["status"] == status):
                name = "" if index else f"{status} limit"
                axes.axvline(point["limit"], color=colour(3), linestyle=dashes, linewidth=1, label=name)
        for point in [*front, *dominated] if len(solved) <= _MOST_NUMBERED else ():
            place = point["second"], point["objective"]
            axes.annotate(str(point["point"]), place, (5, 5), textcoords="offset points", color=MUTED)
        titles = [f"{titled(label(o['expression']), o['unit'])}, {o['sense']}d" for o in (second, first)]
        axes.set(xlabel=label(titles[0], 100), ylabel=label(titles[1], 70))
        axes.margins(0.06)
        axes.grid()
        legend_below(figure, axes.get_legend_handles_labels()[0])

    caption = "The front. The line only guides the eye: designs between points were not solved."
    return Plot("pareto", caption, draw)
