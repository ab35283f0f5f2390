"""The numbered operations of one sheet, with their sub-steps, times and expected ends."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mldo.report.noise import clean_durations
from mldo.report.sheet.clock import Clock
from mldo.report.sheet.content import Line
from mldo.report.sheet.course import Course
from mldo.report.sheet.job import Instruction, Job, phase_instruction
from mldo.report.sheet.materials import Movement
from mldo.report.sheet.operations import operation_instruction
from mldo.report.sheet.words import aligned, amount, degrees

Result = Mapping[str, Any]
Phase = Mapping[str, Any]
SKIPPED = "Skip this operation; it takes no time."
# An end point that is met from the start leaves a remainder: of the run at most this, and under a second.
_NO_TIME = 1e-6


@dataclass(frozen=True)
class Task:
    """What gets a number: an operation of a procedure, or else a phase."""

    name: str
    phases: Sequence[Phase]
    operation: Mapping[str, Any] | None = None


def _end(phase: Phase) -> float:
    return float(phase["start"] + phase["duration"])


class Lines:
    def __init__(self, result: Result, unit: str | None, names: Sequence[str], moved: Sequence[Movement]):
        """`names` are the profiles that are set on this sheet."""
        self._result, self._unit, self._names, self._moved = result, unit, names, moved
        end = max(map(_end, result["phases"]))
        self._clock, self._course = Clock(result["units"].get("t") or "", end), Course(result, unit)
        self._lengths = clean_durations(result)
        self._instant = (
            min(_NO_TIME * abs(end), self._clock.second / 2) if self._clock.is_timed else 1e-9 * end
        )

    @property
    def units(self) -> dict[str, str]:
        contents = {name: self._course.unit_of(name) for name in ("temperature", "volume")}
        return dict.fromkeys(("start", "duration"), self._clock.unit) | contents

    def of(self, tasks: Sequence[Task]) -> list[Line]:
        return [line for number, task in enumerate(tasks, 1) for line in self._task(str(number), task)]

    def _task(self, number: str, task: Task) -> Iterator[Line]:
        start, end = task.phases[0]["start"], _end(task.phases[-1])
        remark = (task.operation or {}).get("description") or ""
        parts = [(phase, self._instruction(task, phase)) for phase in task.phases if self._takes_time(phase)]
        if not parts:
            yield Line(number, task.name, SKIPPED, self._moment(start), self._clock.span(0, 0), remark=remark)
            return
        if len(parts) == 1:
            steps = list(self._steps(*parts[0]))
            text = parts[0][1].text + " Follow the steps below." * bool(steps)
        else:
            text = "Bring the contents to the boil and keep them boiling, as in the steps below."
            steps = [step for phase, instruction in parts for step in self._part(phase, instruction)]
        whole = self._line(text, parts[-1][0], start, end)
        yield replace(whole, number=number, name=task.name, remark=remark)
        yield from (replace(step, number=f"{number}.{count}") for count, step in enumerate(steps, 1))

    def _in(self, phase: Phase) -> list[Movement]:
        return [each for each in self._moved if phase["name"] in each.phases and not each.is_vent]

    def _takes_time(self, phase: Phase) -> bool:
        length = self._lengths[phase["name"]]
        return bool(length > self._instant or (length > 0 and any(each.mass for each in self._in(phase))))

    def _instruction(self, task: Task, phase: Phase) -> Instruction:
        lasts, is_empty = self._clock.words(phase["start"], _end(phase)), self._course.volume(phase) == 0
        job = Job(self._result, self._unit, phase, lasts, self._in(phase), is_empty)
        if task.operation is None:
            return phase_instruction(job, self._names)
        return operation_instruction(job, task.operation, self._names)

    def _part(self, phase: Phase, instruction: Instruction) -> list[Line]:
        """One of an operation's several phases is itself a sub-step, and so shares a line with its first."""
        first, *rest = list(self._steps(phase, instruction)) or [
            self._line("", phase, phase["start"], _end(phase))
        ]
        return [replace(first, instruction=f"{instruction.text} {first.instruction}".strip()), *rest]

    def _steps(self, phase: Phase, instruction: Instruction) -> Iterator[Line]:
        points = instruction.set_points
        for stretch in points.stretches:
            text = points.orders(stretch, instruction.labels)
            if instruction.feed and (part := stretch.integral(instruction.feed[0])):
                flow, fed = instruction.feed
                share = part / sum(each.integral(flow) for each in points.stretches)
                text += f" This adds {amount(share * fed.mass, fed.mass_unit)}." if fed.mass else ""
            yield self._line(text, phase, stretch.start, stretch.end)

    def _moment(self, time: float) -> str:
        return self._clock.moment(0.0 if abs(time) <= self._instant else time)

    def _line(self, text: str, phase: Phase, start: float, end: float) -> Line:
        line = Line("", "", text, self._moment(start), self._clock.span(start, end))
        if self._unit is None:  # outside a unit, these names need not mean the contents
            return line
        course, volume = self._course, self._course.volume(phase, end)
        return replace(
            line,
            temperature=degrees(course.temperature(phase, end)),
            volume="empty" if volume == 0 else aligned(volume, course.fullest),
        )
