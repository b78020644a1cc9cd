"""Compiles a function once, and keeps it on disk wherever that is possible."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from posreg.geometry.simd import OPTIONS, jit


class _Entry:
    def __init__(self, function: Callable[..., None]) -> None:
        self._function, self._lock, self._ready = function, threading.Lock(), False
        try:
            self._compiled = jit(function, nogil=True, cache=True, **OPTIONS)
        except RuntimeError:  # Neither the install nor the home folder is writable.
            self._compiled = jit(function, nogil=True, **OPTIONS)

    def __call__(self, *arguments: Any) -> None:
        if self._ready:
            self._compiled(*arguments)
            return
        with self._lock:
            try:
                self._compiled(*arguments)
            except Exception:  # A full disk or a kill can damage the cache, in many ways.
                self._recover(arguments)
            self._ready = True

    def _recover(self, arguments: tuple[Any, ...]) -> None:
        with contextlib.suppress(Exception):
            self._compiled.recompile()  # This empties the cache.
            self._compiled(*arguments)
            return
        self._compiled = jit(self._function, nogil=True, **OPTIONS)
        self._compiled(*arguments)


def entry(function: Callable[..., None]) -> Callable[..., None]:
    """A compiled function that Python may call, and that releases the interpreter's lock."""
    return _Entry(function)
