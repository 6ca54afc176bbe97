"""Pure tasks, on this machine's cores or on a dask.distributed cluster.

A job is loaded just before it runs and its result is handed over as soon as it is ready, so memory
holds only the jobs in flight.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from bluecarbon_gis.messages import text
from bluecarbon_gis.tasks import cluster, local
from bluecarbon_gis.tasks.local import Cores

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the jobs done and the jobs in all."""

_Job = TypeVar("_Job")
_Input = TypeVar("_Input")
_Result = TypeVar("_Result")


@dataclass
class Runner:
    client: Any = None
    progress: Progress | None = None
    language: str = "en"
    cores: Cores = field(default_factory=Cores)
    _reporting: threading.Lock = field(default_factory=threading.Lock)
    _stopping: threading.Event = field(default_factory=threading.Event)

    def __reduce__(self) -> tuple[type[Runner], tuple[()]]:
        return Runner, ()

    def report(self, stage: str, done: int, total: int) -> None:
        """This is also where a step stops, if the one beside it has failed."""
        if self._stopping.is_set():
            raise CancelledError
        if self.progress:
            with self._reporting:
                self.progress(text(f"stage.{stage}", self.language), done, total)

    def expect_long_run(self) -> None:
        """Start any workers now, and not after a trial on threads."""
        if self.client is None:
            self.cores.start_workers()

    def side_by_side(self, first: Callable[[], None], second: Callable[[], None]) -> None:
        """Two steps that share nothing, so that one which is all in this process leaves no core idle."""
        if local.cores() == 1:
            first()
            second()
            return

        def or_stop(step: Callable[[], object]) -> None:
            try:
                step()
            except BaseException:
                if not self._stopping.is_set():  # else the other's failure is the one to tell
                    self._stopping.set()
                    raise

        try:
            with ThreadPoolExecutor(1) as thread:
                beside = thread.submit(or_stop, first)
                or_stop(second)
                or_stop(partial(wait, [beside]))  # where the user may interrupt
            beside.result()
        finally:
            self._stopping.clear()

    def run(
        self,
        stage: str,
        jobs: Sequence[_Job],
        load: Callable[[_Job], _Input],
        work: Callable[[_Input], _Result],
        keep: Callable[[int, _Result], None],
    ) -> None:
        """``keep(number, work(load(job)))`` for each job, in any order. Only ``work`` leaves this process."""
        lock, done = threading.Lock(), 0

        def hand_over(number: int, result: _Result) -> None:
            nonlocal done
            with lock:
                keep(number, result)
                done += 1
                self.report(stage, done, len(jobs))

        self.report(stage, 0, len(jobs))
        if self.client is None:
            self.cores.run(len(jobs), lambda number: load(jobs[number]), work, hand_over)
        else:
            for number, result in cluster.on_cluster(self.client, map(load, jobs), work):
                hand_over(number, result)


@contextmanager
def runner_for(scheduler: str | None, progress: Progress | None, language: str) -> Iterator[Runner]:
    """After the block, the runner still works: on threads, and in silence."""
    client = None if scheduler is None else cluster.connect(scheduler)
    runner = Runner(client, progress, language, Cores(may_start=True))
    try:
        yield runner
    finally:
        runner.client = runner.progress = None
        runner.cores.close()
        if client is not None:
            client.close()
