"""One seam for running tasks: in local processes, inline or on a Dask cluster."""

from mldo.execution.base import Executor, Lost
from mldo.execution.inline import InlineExecutor
from mldo.execution.journal import Recorded
from mldo.execution.runner import Progress, Runner, Stats
from mldo.execution.signals import interruptible
from mldo.execution.task import Stopped, heartbeat, is_verbose, note, should_stop, trace

__all__ = [
    "Executor",
    "InlineExecutor",
    "Lost",
    "Progress",
    "Recorded",
    "Runner",
    "Stats",
    "Stopped",
    "heartbeat",
    "interruptible",
    "is_verbose",
    "note",
    "open_executor",
    "should_stop",
    "trace",
]


def open_executor(
    jobs: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    passes_signals_on: bool = False,
) -> Executor:
    """Run at most `jobs` tasks at once, here or on the Dask cluster at `scheduler`.

    The time limit, in seconds, counts from this call. Until it is closed, the executor handles
    Ctrl-C and SIGTERM. With `passes_signals_on`, the program gets them once the workers have ended.
    """
    from mldo.errors import CaseError

    if jobs is not None and jobs < 1:
        raise CaseError.single(f"cannot run {jobs} jobs at once", remedy="Give --jobs 1 or more.")
    if time_limit is not None and not time_limit >= 0:
        raise CaseError.single(
            f"the time limit {time_limit} is not a duration", remedy="Give a positive number of seconds."
        )
    if scheduler is not None:
        from mldo.execution.cluster import DaskExecutor

        return DaskExecutor(scheduler, jobs, time_limit, verbose, passes_signals_on)
    from mldo.execution.local import LocalExecutor

    return LocalExecutor(jobs, time_limit, verbose, passes_signals_on)
