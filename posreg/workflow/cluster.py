"""Runs a batch's notebooks on a Dask cluster."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import posreg
from posreg.workflow.executors import POLL_SECONDS, Finishing, Job, deferred_interrupt
from posreg.workflow.grid import Run
from posreg.workflow.runs import Outcome

_CONNECT_SECONDS = 15


def run_on_dask(job: Job, runs: list[Run], scheduler: str, wait: float) -> Finishing[Run]:
    """Give up once the cluster has been without workers for ``wait`` seconds."""
    try:
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask: install posreg with its 'dask' extra") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise ValueError(f"cannot reach a Dask scheduler at {scheduler!r}: {cause}") from None
    # Closing the client cancels its runs. Dask itself gives a lost worker's runs to the others.
    with client, deferred_interrupt() as interrupted:
        task = _task(pickle.dumps(job), str(job.folder), posreg.__version__)
        waiting = {client.submit(task, pickle.dumps(run), pure=False): run for run in runs}
        done = distributed.as_completed(waiting, loop=client.loop)
        watch = _WorkerWatch(client, scheduler, wait)
        while waiting:
            if done.has_ready():
                future = next(done)
                yield waiting.pop(future), _outcome(future, job, scheduler)
            elif interrupted():
                break
            else:
                watch.check()
                time.sleep(POLL_SECONDS)
                yield None


def _task(job: bytes, folder: str, version: str) -> Callable[[bytes], bytes | str]:
    """What a worker does: return a pickled Outcome, or say why it is unfit to run anything.

    A nested function travels as code and not by name, and the rest travels as bytes. So the
    scheduler needs no posreg, and a worker that lacks it can still say so.
    """

    def posreg_run(run: bytes) -> bytes | str:
        import os

        import distributed

        worker = distributed.get_worker()
        name = f"the Dask worker at {worker.address}"
        try:
            from posreg import __version__ as installed
        except ImportError as cause:
            return f"{name} cannot import posreg ({cause}); install posreg {version} there"
        if installed != version:
            return f"{name} has posreg {installed}; install posreg {version} there"
        if not os.path.isdir(folder):
            return f"{name} cannot see {folder}; put the grid file on a disk that workers share"
        # Dask cannot end a running task. It only marks it, and leaves the rest to the task.
        task = worker.state.tasks[worker.get_current_task()]
        outcome = pickle.loads(job).execute(pickle.loads(run), lambda: task.state == "cancelled")
        if outcome.stopped:
            raise distributed.Reschedule  # Dask may have come to want it again.
        return pickle.dumps(outcome)

    return posreg_run


def _outcome(future: Any, job: Job, scheduler: str) -> Outcome:
    from distributed import KilledWorker

    try:
        answer = future.result()
    except KilledWorker:
        return Outcome(job.source, error="each Dask worker that took this run died")
    except (CancelledError, OSError):
        raise _lost(scheduler) from None
    except Exception as cause:  # A run's own errors are in its Outcome, so this is the cluster's.
        raise ValueError(
            f"the Dask cluster cannot run posreg ({type(cause).__name__}: {cause}); "
            "give it the same versions of Python, Dask and posreg as this machine"
        ) from None
    if isinstance(answer, str):
        raise ValueError(answer)
    outcome: Outcome = pickle.loads(answer)
    return outcome


def _lost(scheduler: str) -> ValueError:
    return ValueError(f"lost the Dask scheduler at {scheduler}; run again once it is back")


class _WorkerWatch:
    """Dask waits for ever for a worker, and says nothing."""

    def __init__(self, client: Any, scheduler: str, wait: float) -> None:
        self.client, self.scheduler, self.wait = client, scheduler, wait
        self.empty_since: float | None = None

    def check(self) -> None:
        if self.client.status != "running":
            raise _lost(self.scheduler)
        try:
            workers = self.client.nthreads()
        except OSError:
            raise _lost(self.scheduler) from None
        if workers:
            self.empty_since = None
        elif self.empty_since is None:
            self.empty_since = time.monotonic()
            print(f"The Dask cluster has no workers; waiting up to {self.wait:g} s", flush=True)
        elif time.monotonic() - self.empty_since > self.wait:
            raise ValueError(
                f"the Dask cluster at {self.scheduler} has had no workers for {self.wait:g} s; "
                f"start one with 'dask worker {self.scheduler}', or allow longer with --wait"
            )
