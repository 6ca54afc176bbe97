"""Pure tasks on Dask: on this machine's threads, or on a dask.distributed cluster.

A job is loaded just before it runs and its result is handed over as soon as it is ready, so memory
holds only the jobs in flight.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from bluecarbon_gis.messages import text
from bluecarbon_gis.problems import ClusterError, InputError, Problem, Where

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the jobs done and the jobs in all."""

_Job = TypeVar("_Job")
_Input = TypeVar("_Input")
_Result = TypeVar("_Result")

CONNECT_SECONDS = 5
WORKERLESS_SECONDS = 30
_MOST_THREADS = 8  # beyond this, threads wait on the interpreter and only add memory


@dataclass(frozen=True)
class Runner:
    client: Any = None
    progress: Progress | None = None
    language: str = "en"

    def report(self, stage: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(text(f"stage.{stage}", self.language), done, total)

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
            _on_threads(len(jobs), lambda number: hand_over(number, work(load(jobs[number]))))
        else:
            for number, result in _on_cluster(self.client, map(load, jobs), work):
                hand_over(number, result)


def _on_threads(count: int, task: Callable[[int], None]) -> None:
    from concurrent.futures import ThreadPoolExecutor

    from dask.system import CPU_COUNT
    from dask.threaded import get

    graph = {("job", number): (partial(task, number),) for number in range(count)}
    # The pool is closed here, so that after a failure no task is still writing.
    with ThreadPoolExecutor(min(CPU_COUNT, _MOST_THREADS)) as pool:
        get(graph, list(graph), pool=pool)


def _refusal(code: str, address: str, **details: Any) -> ClusterError:
    return ClusterError([Problem("error", f"cluster.{code}", Where(key=address), details)])


def _on_worker(work: Callable[[Any], Any], item: Any) -> Any:
    """A refusal goes home as a value, without the library errors behind it, which may not pickle."""
    try:
        return work(item)
    except InputError as error:
        return InputError(error.problems)


def _on_cluster(client: Any, inputs: Iterator[Any], work: Callable[[Any], Any]) -> Iterator[tuple[int, Any]]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, wait

    address, numbered = client.scheduler.address, enumerate(inputs)
    flying: dict[Any, int] = {}
    staffed = time.monotonic()
    try:
        while True:
            if client.status != "running":
                raise _refusal("lost", address, reason=client.status)
            if threads := sum(client.nthreads().values()):
                staffed = time.monotonic()
            elif time.monotonic() - staffed > WORKERLESS_SECONDS:
                raise _refusal("no_workers", address, seconds=WORKERLESS_SECONDS)
            # Inputs travel inside the task, so the scheduler can rerun it when a worker dies.
            for number, item in islice(numbered, max(0, 2 * threads + 1 - len(flying))):
                flying[
                    client.submit(
                        partial(_on_worker, work, item),
                        key=f"bluecarbon-{client.id}-{time.time_ns()}-{number}",
                    )
                ] = number
            if not flying:
                return
            try:
                with client.as_current():
                    finished = wait(list(flying), timeout=1, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                continue
            for future in finished:
                if isinstance(result := future.result(), InputError):
                    raise result
                yield flying.pop(future), result
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise _refusal("lost", address, reason=error) from error


@contextmanager
def runner_for(scheduler: str | None, progress: Progress | None, language: str) -> Iterator[Runner]:
    if scheduler is None:
        yield Runner(None, progress, language)
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise _refusal("not_installed", scheduler) from error
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise _refusal("unreachable", scheduler, reason=error) from error
    with client:
        yield Runner(client, progress, language)
