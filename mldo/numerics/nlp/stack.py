"""Several programs as one, with some variables in common: the extensive form of a two-stage problem."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mldo.numerics.nlp.nlp import Box, Columns, Nlp, Solution, SolveLog
from mldo.numerics.nlp.program import Block, Program, joined
from mldo.numerics.scaling import Scales
from mldo.numerics.symbolic.kernels import Indices


class StackedNlp(Nlp):
    """Its cost is the weighted sum of the members' costs. `shared` names each common variable, with the
    members that have a say in it. The members are given by their starting points, which make `start`."""

    def __init__(
        self,
        members: Sequence[Solution],
        weights: Sequence[float],
        shared: Mapping[str, Collection[int]],
        log: SolveLog,
    ) -> None:
        nlps = [member.nlp for member in members]
        self.members, self.weights, self.settings, self.log = members, weights, nlps[0].settings, log
        self.is_dynamic = any(nlp.is_dynamic for nlp in nlps)
        self.shared: dict[str, int] = {}  # the column of each common variable
        self.variables, self._columns = [], list[Indices]()  # for each member, where its own have gone
        scales = self._place_columns(shared)
        self._rows = _consecutive([nlp.program.row_count for nlp in nlps])
        self.stated_rows = joined([rows[nlp.stated_rows] for rows, nlp in zip(self._rows, nlps, strict=True)])
        self.parameters = joined([nlp.parameters for nlp in nlps])
        self.program = self._program([nlp.program for nlp in nlps])
        self.box = self._box([nlp.box for nlp in nlps])
        point = np.empty(self.program.variable_count)
        point[joined(self._columns)] = joined([member.point for member in members])
        self.start = self.start_at(point, scales)

    def _place_columns(self, shared: Mapping[str, Collection[int]]) -> Scales:
        """Returns the scales; a common variable takes the largest."""
        scales, used = Scales(), 0
        for number, member in enumerate(self.members):
            self._columns.append(columns := np.empty(len(member.point), dtype=np.int64))
            for variable, indices, phase in member.nlp.variables:
                is_shared = phase is None and number in shared.get(variable.name, ())
                name = variable.name if is_shared else f"{variable.name} of member {number}"
                scales[name] = max(scales.get(name, 0.0), member.scales.get(variable.name, 0.0))
                if name in self.shared:
                    columns[indices] = self.shared[name]
                    continue
                columns[indices], used = used + np.arange(len(indices)), used + len(indices)
                self.variables.append(Columns(replace(variable, name=name), columns[indices], phase))
                if is_shared:
                    self.shared[name] = used - 1
        return scales

    def _program(self, programs: list[Program]) -> Program:
        """Members with the same equations share their kernels, so nothing is differentiated again."""
        variable_count, row_count = joined(self._columns).max() + 1, len(joined(self._rows))
        sizes = [len(each.nlp.parameters) for each in self.members] + [len(p.data) + 1 for p in programs]
        given = [variable_count + indices for indices in _consecutive(sizes)]
        blocks, objectives, linear = [], [], []
        for number, program in enumerate(programs):
            inputs = joined([self._columns[number], given[number], given[len(programs) + number]])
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
        np.maximum.at(lower, joined(self._columns), joined([box.lower for box in boxes]))
        np.minimum.at(upper, joined(self._columns), joined([box.upper for box in boxes]))
        return Box(lower, upper, joined([b.row_lower for b in boxes]), joined([b.row_upper for b in boxes]))

    def split(self, solution: Solution) -> list[Solution]:
        """A solution as one of each member, to be verified or refined like any other."""
        found = []
        for member, weight, columns, rows in zip(
            self.members, self.weights, self._columns, self._rows, strict=True
        ):
            point = solution.point[columns]
            own = replace(member, status=solution.status, point=point, cost=member.nlp.values(point)[-1])
            bounds = solution.bound_multipliers[columns] / weight
            multipliers = solution.row_multipliers[rows] / weight
            found.append(replace(own, bound_multipliers=bounds, row_multipliers=multipliers))
        return found


def _consecutive(sizes: list[int]) -> list[Indices]:
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
