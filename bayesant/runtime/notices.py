"""The one way by which the package warns, so that the verdict of a run hears every warning."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bayesant.runtime.errors import BayesantWarning

# A listener returns False to keep a warning from going any further.
Listener = Callable[[BayesantWarning], bool]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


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
