"""The one way by which the package warns, so that the verdict of a run hears every warning.

A command also hears here that numba is compiling, which a first run spends up to a minute on.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bayesant.runtime.errors import BayesantWarning

# A listener returns False to keep a warning from going any further.
Listener = Callable[[BayesantWarning], bool]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())
_told_of_compiling: list[Callable[[], None]] = []


def warn(notice: str | BayesantWarning) -> None:
    """Tell those who listen, innermost first, and then raise a Python warning at the user's own line."""
    warning = BayesantWarning(notice) if isinstance(notice, str) else notice
    for listener in reversed(_listeners.get()):
        if not listener(warning):
            return
    warnings.warn(warning, stacklevel=_level_of_user())


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass each warning of this block to `listener`. Runs in other threads are not heard, but its workers are."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


def handing_over() -> Callable[[], object]:
    """A function that a worker's thread calls once, to be heard by those who listen to this thread."""
    listeners = _listeners.get()
    return lambda: _listeners.set(listeners)


def _level_of_user() -> int:
    """The stack level, counted from `warn`, of the nearest caller outside the package."""
    level = 0  # that of this function itself
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bayesant."):
        level += 1
        frame = frame.f_back
    return level


@contextmanager
def told_of_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Call the listener whenever numba begins on one of the package's kernels."""
    _told_of_compiling.append(listener)
    try:
        yield
    finally:
        _told_of_compiling.remove(listener)


@functools.cache
def watch_numba() -> None:
    """The modules of kernels call this, so that a command which has none need not import numba."""
    from numba.core import event

    class Watcher(event.Listener):
        def on_start(self, begun: Any) -> None:
            if begun.data["dispatcher"].py_func.__module__.startswith("bayesant"):
                for listener in _told_of_compiling:
                    listener()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Watcher())
