"""Run the jobs that are still to do: in this process, in local workers, or on a cluster."""

import sys
from collections.abc import Generator, Hashable, Sequence
from pathlib import Path

from imagery._runtime import thread_count
from imagery.batch.jobs import Job, Listener, Outcome, Work, failure, run_job
from imagery.errors import ImageryError, OptionError
from imagery.io.atomic import check_target, remove_leftovers
from imagery.io.identity import entry
from imagery.io.limits import available_memory

_MOST_WORKERS_ON_WINDOWS = 61  # it waits on no more handles at once


def run_jobs(
    work: Work,
    jobs: Sequence[Job],
    *,
    many: bool,
    workers: int | None = None,
    scheduler: str | None = None,
    listener: Listener | None = None,
) -> Generator[Outcome, None, None]:
    """Yield one outcome for each job, as it ends.

    With ``many``, a job whose outputs all exist is skipped, which is how a run resumes, and the others run
    in worker processes, so that a crash costs one file. Otherwise an output that exists is an error.
    """
    listener = listener or Listener()
    _check_distinct(jobs)
    targets = [path for job in jobs for path in job.outputs.values()]
    remove_leftovers(targets)
    to_do = []
    for job in jobs:
        if outcome := _settled(job, many):
            yield outcome
        else:
            to_do.append(job)
    try:
        if to_do and scheduler:
            from imagery.batch.cluster import run_on_cluster

            yield from run_on_cluster(work, to_do, scheduler)
        elif to_do and many:
            from imagery.batch.local import run_in_workers

            # Skipped jobs count, so that a resumed run shares out its threads, and rounds, like the first.
            count = worker_count(jobs, workers)
            yield from run_in_workers(work, to_do, count, max(1, thread_count() // count), listener)
        else:
            yield from (run_job(work, job, listener) for job in to_do)
    finally:
        remove_leftovers(targets)


def worker_count(jobs: Sequence[Job], wanted: int | None = None) -> int:
    """As many workers as are ``wanted`` or as there are cores, but no more than the memory has room for."""
    memory = available_memory()
    largest = max((job.memory for job in jobs if job.memory <= memory), default=0)
    most = min(len(jobs), _MOST_WORKERS_ON_WINDOWS) if sys.platform == "win32" else len(jobs)
    return max(1, min(wanted or thread_count(), most, memory // max(largest, 1)))


def _settled(job: Job, many: bool) -> Outcome | None:
    """The outcome of a job that need not, or cannot, be run."""
    try:
        pending = [job.outputs[role] for role in job.outputs if not many or job.pending(role)]
        for path in job.outputs.values():
            if path.is_dir() and path.suffix:
                check_target(path)
        if job.outputs and not pending:
            return Outcome(job, "skipped")
        if job.problem:
            return failure(job, job.problem)
        for path in pending:
            check_target(path, overwrite=job.overwrite, folder=not path.suffix)
    except (ImageryError, OSError) as error:
        return failure(job, str(error))
    return None


def _check_distinct(jobs: Sequence[Job]) -> None:
    writers: dict[Hashable, Path] = {}
    for job in jobs:
        for path in job.outputs.values():
            place = entry(path)  # a link is replaced, not followed
            if place in writers:
                whose = " and ".join(dict.fromkeys(map(str, (writers[place], job.source))))
                raise OptionError(
                    f"{path}: two results, of {whose}, would get this name; give them separate places"
                )
            writers[place] = job.source
