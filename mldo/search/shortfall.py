"""The limits on the work of a search, and why one ended before it was complete."""

from enum import StrEnum

from mldo.model.settings import Settings

_MOST_WORK = 2**31 - 1  # the largest count that HiGHS takes


class Shortfall(StrEnum):
    NODES = "the search reached its limit on nodes"
    ROUNDS = "outer approximation reached its limit on rounds"
    UNDECIDED = "some alternatives could be neither solved nor ruled out"
    UNSEEN = "not every structure was examined"

    @property
    def remedy(self) -> str:
        if self is Shortfall.UNDECIDED:
            return "Tighter bounds and smaller big-M factors may help, or a larger --effort."
        return "A larger --effort searches further."

    def reason(self, has_design: bool) -> str:
        return (
            f"{self}{'; this is the best so far' if has_design else ', with no solution yet'}. {self.remedy}"
        )


def work_limit(settings: Settings, usual: int, least: int) -> int:
    return min(max(round(usual * settings.effort), least), _MOST_WORK)
