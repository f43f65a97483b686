"""Where and how a long job runs: seed, workers, checkpoints and progress."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bayesant.runtime.cluster import connect
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import handing_over

T = TypeVar("T")


@dataclass(frozen=True)
class Execution:
    """The settings of a run that are no part of its problem or solver.

    Only the seed changes the numbers.

    Attributes
    ----------
    seed
        Fixes everything that is random.
    workers
        Threads on this machine; by default one for each core.
    scheduler
        Address of a dask.distributed scheduler, whose workers then do the work.
    checkpoint
        A folder in which the run keeps what it needs to go on after a stop.
    resume
        Go on from that folder.
    progress
        Called with (work done, total work, a short note).
    """

    seed: int = 0
    workers: int | None = None
    scheduler: str | None = None
    checkpoint: str | Path | None = None
    resume: bool = False
    progress: Callable[[float, float, str], None] | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.seed < 2**63:
            raise InputError(f"the seed is {self.seed}; give a whole number from 0 to 2**63 - 1")
        if self.workers is not None and not 1 <= self.workers <= 1024:
            raise InputError(f"workers is {self.workers}; give a number from 1 to 1024")
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("the scheduler's address is empty; give one such as tcp://127.0.0.1:8786")
        if self.resume and self.checkpoint is None:
            raise InputError("there is nothing to resume from: give the checkpoint folder")

    @property
    def threads(self) -> int:
        """The number of threads to use on this machine."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.workers or cores or 1

    def report(self, done: float, total: float, note: str = "") -> None:
        """Pass progress on, if anyone listens."""
        if self.progress is not None:
            self.progress(done, total, note)

    def stage(self, name: str) -> "Execution":
        """The settings for one named part of a job, with a seed and a checkpoint folder of its own."""
        seed = int(np.random.SeedSequence([self.seed, *name.encode()]).generate_state(1)[0])
        folder = None if self.checkpoint is None else Path(self.checkpoint) / name
        return replace(self, seed=seed, checkpoint=folder)

    @contextmanager
    def pool(self) -> Iterator[Executor]:
        """The workers. Tasks that have not started are dropped when the block ends."""
        if self.scheduler is None:
            executor: Executor = _InThisThread()
            if self.threads > 1:
                executor = ThreadPoolExecutor(self.threads, initializer=handing_over())
            try:
                yield executor
            finally:
                executor.shutdown(cancel_futures=True)
            return
        with connect(self.scheduler) as cluster:
            yield cluster


class _InThisThread(Executor):
    """One worker needs no thread, and its tracebacks and interrupts stay plain."""

    def submit(self, function: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(function(*arguments, **options))
        return future

    def map(self, fn: Callable[..., T], *iterables: Iterable[Any], **options: Any) -> Iterator[T]:
        return map(fn, *iterables)
