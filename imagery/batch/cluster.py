"""Run jobs on a Dask cluster whose workers have the same version of Imagery and see the same files."""

import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from inspect import signature
from typing import Any

import imagery
from imagery.batch.jobs import Job, Outcome, Work, describe, failure, run_job
from imagery.batch.local import limit_threads
from imagery.errors import ImageryError, OptionError

try:
    import distributed
except ImportError:
    raise OptionError(
        "--scheduler needs the `cluster` extra; run `pip install 'dask[distributed]'`"
    ) from None

_SECONDS_TO_CONNECT = 10
_SECONDS_WITHOUT_WORKERS = 60


def run_on_cluster(work: Work, jobs: Sequence[Job], address: str) -> Iterator[Outcome]:
    """Yield the outcomes of ``jobs``. The scheduler gives the job of a worker that dies to another one."""
    for name in ("distributed", "distributed.client"):  # whatever matters in them is told once, in one line
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ImageryError(
            f"{address}: no Dask scheduler answers there; start `dask scheduler` and give its address"
        ) from error
    waiting = deque(jobs)
    running: dict[Any, Job] = {}
    with client:
        last_staffed = time.monotonic()
        while waiting or running:
            workers = _workers(client)
            if slots := sum(map(_slots, workers)):
                last_staffed = time.monotonic()
            elif client.status != "running" or time.monotonic() - last_staffed > _SECONDS_WITHOUT_WORKERS:
                message = f"the scheduler at {address} {_standstill(client, workers)} and run again"
                yield from (failure(job, message) for job in (*running.values(), *waiting))
                return
            # Dask blames a death on every job that the worker was assigned, so none is sent ahead of time.
            while waiting and len(running) < slots:
                job = waiting.popleft()
                running[client.submit(_run, work, job.absolute(), imagery.__version__, pure=False)] = job
            for future in _finished(list(running)):
                if outcome := _outcome(future, running[future]):
                    del running[future]
                    yield outcome


def _workers(client: Any) -> list[dict[str, Any]]:
    everyone = {"n_workers": -1} if "n_workers" in signature(client.scheduler_info).parameters else {}
    try:
        workers = list(client.scheduler_info(**everyone)["workers"].values())
    except Exception:  # the connection is lost, which the client's status is about to show
        return []
    return workers if client.status == "running" else []  # or they are the last that it heard of


def _slots(worker: dict[str, Any]) -> int:
    """One that Dask has paused for its memory finishes what it is doing, and starts nothing."""
    if worker["status"] == "running":
        return int(worker["nthreads"])
    return int(worker["metrics"].get("task_counts", {}).get("executing", 0))


def _standstill(client: Any, workers: list[dict[str, Any]]) -> str:
    if client.status != "running":
        return "is gone; start the cluster"
    if any(worker["status"] == "paused" for worker in workers):
        return "has paused its workers for lack of memory; give them more"
    return "has no workers; start the cluster"


def _finished(futures: list[Any]) -> list[Any]:
    if not futures:
        time.sleep(0.2)
        return []
    with suppress(Exception):  # a timeout, or a cancelled job, whose future tells why
        distributed.wait(futures, timeout=1, return_when="FIRST_COMPLETED")
    return [future for future in futures if future.done()]


def _outcome(future: Any, job: Job) -> Outcome | None:
    try:
        outcome: Outcome = future.result(timeout=_SECONDS_TO_CONNECT)
    except TimeoutError:  # its worker died holding the outcome, and another one is at it again
        return None
    except distributed.KilledWorker:
        return failure(job, "every worker that took it died, perhaps for lack of memory; give them more")
    except ImportError as error:
        return failure(
            job, f"the cluster lacks {error.name}; install Imagery on the scheduler and every worker"
        )
    except (distributed.CancelledError, OSError):
        return failure(job, "the cluster lost this job; check the cluster and run again")
    except Exception as error:
        return failure(job, describe(error))
    return replace(outcome, job=job)


def _run(work: Work, job: Job, version: str) -> Outcome:
    """Runs on a worker, which has one thread for each of its cores."""
    if version != imagery.__version__:
        return failure(
            job, f"a worker has Imagery {imagery.__version__}, not {version}; install the same one"
        )
    if not job.source.exists():
        return failure(
            job, "a worker does not see this file; check the path, and that their storage is shared"
        )
    limit_threads(1)
    return run_job(work, job)
