"""A dask.distributed cluster as an executor."""

import functools
import pickle
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np

from bayesant.runtime.errors import BayesantWarning, InputError
from bayesant.runtime.notices import warn
from bayesant.runtime.shared import Shared, one_blas_thread

T = TypeVar("T")
_CONNECT_SECONDS = 20
_LARGE_BYTES = 1_000_000
_heard: deque[Warning | str] = deque()  # on a worker: warnings that no task has taken home yet


class SchedulerLost(InputError):
    """The whole cluster is gone, so no task is to blame."""


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    """A client of the scheduler at this address. It listens on no port."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs dask.distributed: install bayesant's extra 'cluster'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no scheduler answers at {address} ({error}); check the address") from None
    with client:
        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet; waiting")
        yield Cluster(client, address)


class Cluster(Executor):
    """Runs tasks on the workers, and brings their warnings and exceptions home.

    A worker keeps the functions that it was last sent, so whatever a function holds is compiled there once.
    The scheduler gives a lost worker's tasks to another.
    """

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._sent = functools.lru_cache(8)(self._send)

    @property
    def slots(self) -> int:
        """How many tasks the workers can run at once now."""
        try:
            return max(sum(self._client.nthreads().values()), 1)
        except Exception as error:  # each layer of a closed connection has its own kind
            raise self._lost() from error

    def submit(self, function: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        from distributed import KilledWorker

        if self._client.status != "running":
            raise self._lost()
        outcome: Future[T] = Future()
        outcome.set_running_or_notify_cancel()
        caller = copy_context()  # a task is settled in the client's thread, to which nobody listens

        def settle(task: Any) -> None:
            try:
                value, notes = task.result()
                for note in notes:
                    caller.run(_repeat, note)
                outcome.set_result(value)
            except KilledWorker:
                message = "a task ended every worker that tried it; see their logs, and give them more memory"
                outcome.set_exception(InputError(message))
            except BaseException as error:
                outcome.set_exception(error if task.status in ("error", "finished") else self._lost())
            finally:
                with suppress(Exception):
                    task.release()

        # As bytes, nothing in the task is taken for a graph, and the scheduler needs none of its imports.
        task = self._client.submit(_work, self._sent(function), _pack((arguments, options)), pure=False)
        task.add_done_callback(settle)
        return outcome

    def _send(self, function: Callable[..., Any]) -> Any:
        """A function as its bytes. A large one, such as one with traveltime tables, goes to the scheduler only once.

        It is the value of a task and not scattered data, so that it outlives any worker.
        """
        packed = _pack(function)
        if len(packed) < _LARGE_BYTES:
            return packed
        as_array = np.frombuffer(packed, np.uint8)  # Dask would copy plain bytes at each stop on their way
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, as_array, pure=False)

    def _lost(self) -> SchedulerLost:
        return SchedulerLost(f"lost the scheduler at {self._address}; start it again, and resume")


def _repeat(note: Warning | str) -> None:
    """Raise here a warning that a worker heard."""
    if isinstance(note, BayesantWarning):
        warn(note)
    else:
        warnings.warn(note, stacklevel=1)


def _pack(value: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except (TypeError, ValueError, pickle.PicklingError) as error:
        raise InputError(
            f"the problem cannot be sent to a cluster ({error}); open files and libraries inside your functions"
        ) from error


_unpack = functools.lru_cache(4)(pickle.loads)
_unpacking = threading.Lock()


@Shared
@contextmanager
def _listening() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("always", BayesantWarning)
        warnings.showwarning = lambda message, *details, **more: _heard.append(message)
        yield


def _work(function: bytes, given: bytes) -> tuple[Any, list[Warning | str]]:
    """Run one task on a worker: its value, and the distinct warnings to take home."""
    with _unpacking:
        call = _unpack(function)
    arguments, options = pickle.loads(given)
    with _listening(), one_blas_thread():
        value = call(*arguments, **options)
    notes = {}
    with suppress(IndexError):
        while True:
            note = _heard.popleft()
            notes[str(note)] = note
    return value, list(notes.values())
