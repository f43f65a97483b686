"""Where and how a long job runs: seed, workers, checkpoints and progress."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bayesant.runtime.cluster import connect
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import handing_over
from bayesant.runtime.settings import Limits, Settings, setting

T = TypeVar("T")


@dataclass(frozen=True)
class Execution(Settings):
    """The settings of a run that are no part of its problem or solver. Only the seed changes the numbers."""

    seed: int = setting(0, "Fixes everything that is random.", Limits(least=0, below=2**63))
    workers: int | None = setting(
        None, "Threads on this machine.", Limits(least=1, most=1024), otherwise="one for each core"
    )
    scheduler: str | None = setting(
        None,
        "The address of a dask.distributed scheduler, whose workers then do the work.",
        metavar="ADDRESS",
    )
    checkpoint: str | Path | None = setting(
        None, "A folder in which the run keeps what it needs to go on after a stop.", python_only=True
    )
    resume: bool = setting(False, "Go on from the checkpoint.")
    progress: Callable[[float, float, str], None] | None = setting(
        None, "Called with the work done, the total work and a short note.", python_only=True
    )
    on_defaults: Callable[[dict[str, Any]], None] | None = setting(
        None,
        "Called with the settings that a workflow has chosen from the data, by name, before the long work starts.",
        python_only=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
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

    def announce(self, **defaults: Any) -> None:
        """Pass on the defaults that were chosen from the data, if anyone listens."""
        if self.on_defaults is not None and defaults:
            self.on_defaults(defaults)

    def stage(self, name: str) -> "Execution":
        """The settings for one named part of a job, with a seed and a checkpoint folder of its own."""
        seed = int(np.random.SeedSequence([self.seed, *name.encode()]).generate_state(1)[0])
        folder = None if self.checkpoint is None else Path(self.checkpoint) / name
        return replace(self, seed=seed, checkpoint=folder)

    def on_a_worker(self) -> "Execution":
        """The settings for a part of a job that is itself one task, and may be sent to another machine."""
        return replace(self, workers=1, scheduler=None, progress=None, on_defaults=None)

    def map(self, function: Callable[[Any], T], items: Sequence[Any], note: str) -> list[T]:
        """Apply a function to each item on the workers, and report the progress under this note."""
        outcomes = []
        with self.pool() as pool:
            for outcome in pool.map(function, items):
                outcomes.append(outcome)
                self.report(len(outcomes), len(items), note)
        return outcomes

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
