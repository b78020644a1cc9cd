"""Runs notebooks side by side on this machine, and stops them all at Ctrl-C."""

from __future__ import annotations

import queue
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from posreg.workflow.grid import Run
from posreg.workflow.runs import Outcome, run_notebook
from posreg.workflow.storage import checksum

POLL_SECONDS = 0.2
Item = TypeVar("Item")
ShouldStop = Callable[[], bool]
Finishing = Generator[tuple[Item, Outcome] | None, None, None]
"""Each outcome as it comes, and None at short intervals while there is none."""


@dataclass(frozen=True)
class Job:
    """What the runs of a batch share. Only the caller writes to the batch's folder."""

    source: str
    folder: Path
    local_imports: bool
    timeout: float | None

    def execute(self, run: Run, should_stop: ShouldStop) -> Outcome:
        try:
            outcome = run_notebook(
                self.source,
                run.parameters,
                self.folder,
                timeout=self.timeout,
                should_stop=should_stop,
                local_imports=self.local_imports,
            )
            for name, expected in run.files.items():
                if (
                    not outcome.error
                    and checksum(self.folder / Path(name).expanduser()) != expected
                ):
                    return replace(outcome, error=f"{name} is not as it was when the batch started")
            return outcome
        except Exception as cause:  # Whatever stops one run must not stop the others.
            return Outcome(self.source, error=" ".join(str(cause).split()) or type(cause).__name__)


@contextmanager
def deferred_interrupt() -> Iterator[ShouldStop]:
    """Note a Ctrl-C or SIGTERM, and raise KeyboardInterrupt only when the block has ended.

    So it cannot land between a run's end and its storing. A second one acts at once.
    """
    received: list[int] = []
    previous: dict[int, Any] = {}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def note(number: int, frame: object) -> None:
        received.append(number)
        restore()

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                previous[number] = signal.signal(number, note)
    try:
        yield lambda: bool(received)
    finally:
        restore()
    if received:
        raise KeyboardInterrupt


def side_by_side(
    execute: Callable[[Item, ShouldStop], Outcome], items: Sequence[Item], jobs: int
) -> Finishing[Item]:
    """Execute ``jobs`` items at a time. Closing the generator kills the kernels still running."""
    done: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    stop = threading.Event()
    with deferred_interrupt() as interrupted:
        pool = ThreadPoolExecutor(jobs)
        try:
            waiting = {pool.submit(execute, item, stop.is_set): item for item in items}
            for future in waiting:
                future.add_done_callback(done.put)
            while waiting:
                if interrupted() and not stop.is_set():
                    stop.set()
                    pool.shutdown(wait=False, cancel_futures=True)
                try:
                    future = done.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    yield None
                    continue
                item = waiting.pop(future)
                if not future.cancelled() and not future.result().stopped:
                    yield item, future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
