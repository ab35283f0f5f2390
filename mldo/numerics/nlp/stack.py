"""Several programs as one, with some variables in common: the extensive form of a two-stage problem."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mldo.numerics.nlp.nlp import Box, Columns, Nlp, Solution, SolveLog
from mldo.numerics.nlp.program import Block, Program, joined
from mldo.numerics.scaling import Scales
from mldo.numerics.symbolic.kernels import Indices


class StackedNlp(Nlp):
    """Its cost is the weighted sum of the members' costs. `shared` names each common variable, with the
    members that have a say in it. Of the `profiles`, the controls that have the same key are one; each member
    lists its own by the number of their phase and their name. The members are given by their starting points,
    which make `start`."""

    def __init__(
        self,
        members: Sequence[Solution],
        weights: Sequence[float],
        shared: Mapping[str, Collection[int]],
        log: SolveLog,
        profiles: Sequence[Mapping[tuple[int | None, str], Hashable]] = (),
    ) -> None:
        nlps = [member.nlp for member in members]
        self.members, self.weights, self.settings, self.log = members, weights, nlps[0].settings, log
        self.is_dynamic = any(nlp.is_dynamic for nlp in nlps)
        self.shared: dict[str, int] = {}  # the column of each common variable
        self.variables, self.columns = [], list[Indices]()  # for each member, where its own have gone
        scales = self._place_columns(shared, profiles or [{}] * len(members))
        self._rows = _consecutive([nlp.program.row_count for nlp in nlps])
        self.stated_rows = joined([rows[nlp.stated_rows] for rows, nlp in zip(self._rows, nlps, strict=True)])
        self.parameters = joined([nlp.parameters for nlp in nlps])
        self.program = self._program([nlp.program for nlp in nlps])
        self.box = self._box([nlp.box for nlp in nlps])
        point = np.empty(self.program.variable_count)
        point[joined(self.columns)] = joined([member.point for member in members])
        self.start = self.start_at(point, scales)

    def _place_columns(
        self,
        shared: Mapping[str, Collection[int]],
        profiles: Sequence[Mapping[tuple[int | None, str], Hashable]],
    ) -> Scales:
        """Returns the scales; a common variable takes the largest."""
        scales, used, placed = Scales(), 0, dict[Hashable, Indices]()
        for number, member in enumerate(self.members):
            self.columns.append(columns := np.empty(len(member.point), dtype=np.int64))
            for variable, indices, phase in member.nlp.variables:
                is_static = phase is None and number in shared.get(variable.name, ())
                key = variable.name if is_static else profiles[number].get((phase, variable.name))
                name = f"{variable.name} of member {number}" if key is None else variable.name
                scales[name] = max(scales.get(name, 0.0), member.scales.get(variable.name, 0.0))
                if key in placed:
                    columns[indices] = placed[key]
                    continue
                columns[indices], used = used + np.arange(len(indices)), used + len(indices)
                self.variables.append(Columns(replace(variable, name=name), columns[indices], phase))
                if key is not None:
                    placed[key] = columns[indices]
                if is_static:
                    self.shared[name] = used - 1
        return scales

    def _program(self, programs: list[Program]) -> Program:
        """Members with the same equations share their kernels, so nothing is differentiated again."""
        variable_count, row_count = joined(self.columns).max(initial=-1) + 1, len(joined(self._rows))
        sizes = [len(each.nlp.parameters) for each in self.members] + [len(p.data) + 1 for p in programs]
        given = [variable_count + indices for indices in _consecutive(sizes)]
        blocks, objectives, linear = [], [], []
        for number, program in enumerate(programs):
            inputs = joined([self.columns[number], given[number], given[len(programs) + number]])
            rows = np.append(self._rows[number], row_count)
            blocks += [Block(b.kernel, inputs[b.inputs], rows[b.rows]) for b in program.constraints]
            for block in program.objectives:  # the weight is the member's last datum
                weighted = np.append(inputs[block.inputs], inputs[-1])[None]
                objectives.append(Block(block.kernel.weighted, weighted, rows[block.rows]))
            linear.append((rows[program.linear[0]], inputs[program.linear[1]], program.linear[2]))
        data = joined([np.append(each.data, w) for each, w in zip(programs, self.weights, strict=True)])
        rows, columns, values = map(np.concatenate, zip(*linear, strict=True))
        return Program(int(variable_count), row_count, data, (rows, columns, values), blocks, objectives)

    def _box(self, boxes: list[Box]) -> Box:
        lower, upper = (np.full(self.program.variable_count, end) for end in (-np.inf, np.inf))
        np.maximum.at(lower, joined(self.columns), joined([box.lower for box in boxes]))
        np.minimum.at(upper, joined(self.columns), joined([box.upper for box in boxes]))
        return Box(lower, upper, joined([b.row_lower for b in boxes]), joined([b.row_upper for b in boxes]))

    def with_multipliers(self, box: Box) -> Solution:
        """The start within `box`, with the multipliers that the members have, as `split` gives them."""
        pairs = list(zip(self.members, self.weights, strict=True))
        bounds = joined([weight * member.bound_multipliers for member, weight in pairs])
        rows = joined([weight * member.row_multipliers for member, weight in pairs]).astype(float)
        summed = np.bincount(joined(self.columns), bounds, self.program.variable_count).astype(float)
        return replace(self.start, box=box, bound_multipliers=summed, row_multipliers=rows)

    def split(self, solution: Solution) -> list[Solution]:
        """A solution as one of each member, to be verified or refined like any other."""
        found, owners = [], np.bincount(joined(self.columns))
        for member, weight, columns, rows in zip(
            self.members, self.weights, self.columns, self._rows, strict=True
        ):
            point = solution.point[columns]
            own = replace(member, status=solution.status, point=point, cost=member.nlp.values(point)[-1])
            bounds = (solution.bound_multipliers / owners)[columns] / weight
            multipliers = solution.row_multipliers[rows] / weight
            found.append(replace(own, bound_multipliers=bounds, row_multipliers=multipliers))
        return found


def _consecutive(sizes: list[int]) -> list[Indices]:
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
