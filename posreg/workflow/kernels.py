"""Starts a Jupyter kernel on this interpreter, and kills it when its run must end."""

from __future__ import annotations

import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

_LAUNCHER = Path(__file__).with_name("kernel_launcher.py")
_POLL_SECONDS = 0.1


class Kernel:
    """One run's kernel. ``scratch`` holds its sockets, and ``figures`` gets what it draws."""

    def __init__(self, scratch: Path, figures: Path | None) -> None:
        self.scratch = scratch
        self.environment = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"}
        self.environment.setdefault("OPENBLAS_NUM_THREADS", "1")
        self.environment["POSREG_FIGURES"] = str(figures or "")
        self.process: subprocess.Popen[bytes] | None = None
        self.deadline = math.inf
        self.timed_out = False
        self.stopped = False

    def manager_class(self) -> type[AsyncKernelManager]:
        """What papermill needs in order to start this kernel, and to shut it down."""
        kernel = self

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                # With no folders to search, the user's own "python3" kernel has no say.
                super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
                # Parallel runs race for TCP ports, but a socket's path must be short.
                if os.name == "posix" and len(str(kernel.scratch)) < 90:
                    self.transport, self.ip = "ipc", str(kernel.scratch / "k")

            def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
                connection = os.path.realpath(self.connection_file)
                return [sys.executable, str(_LAUNCHER), "-f", connection, *(extra_arguments or [])]

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(env=kernel.environment, **options)
                kernel.process = getattr(self.provisioner, "process", None)

        return Manager

    @contextmanager
    def watched(self, should_stop: Callable[[], bool]) -> Iterator[None]:
        """Kill the kernel once its deadline passes, or ``should_stop()`` is true.

        An interrupt would not do: a notebook can catch it, and compiled code never sees it.
        """
        over = threading.Event()

        def watch() -> None:
            while not over.wait(_POLL_SECONDS):
                if self.process is None:
                    continue
                self.stopped, self.timed_out = should_stop(), time.monotonic() > self.deadline
                if self.stopped or self.timed_out:
                    self.kill()
                    return

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()

    def kill(self) -> None:
        """End the kernel, with any process that its notebook started."""
        if self.process is None:
            return
        if sys.platform == "win32":
            self.process.kill()
        else:
            with suppress(ProcessLookupError, PermissionError):  # They have all ended already.
                os.killpg(self.process.pid, signal.SIGKILL)

    def cause_of_death(self) -> str:
        code = self.process.poll() if self.process else None
        if code is None:
            return "the kernel died"
        if code >= 0:
            return f"the kernel died with exit code {code}"
        if code == -signal.SIGKILL:
            return "the kernel was killed, which most often means that memory ran out"
        return f"the kernel died of signal {-code} ({signal.strsignal(-code)})"
