"""Jobs that helper processes take while this one does other work. It takes them too, whenever it would wait."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from queue import Empty, PriorityQueue
from typing import Any, Self, TypeVar

from bluecarbon_gis.tasks.processes import Helpers

_MOST_WAITING_BYTES = 2**27
_GLANCE_SECONDS = 0.02

_Result = TypeVar("_Result")


class Backlog:
    """Once its ``with`` block is left, no job is running. One that fails in a helper is done again here."""

    def __init__(self, helpers: Helpers | None) -> None:
        self._helpers = helpers
        self._waiting: PriorityQueue[tuple[bool, int, Callable[[], Any], Future[Any]]] = PriorityQueue()
        self._numbers = itertools.count()
        self._bytes_held: dict[Future[Any], int] = {}
        self._closed = threading.Event()
        # Two threads to a helper, so that each has its next job waiting.
        self._suppliers = [
            threading.Thread(target=self._supply, args=(helpers,))
            for _ in range(2 * helpers.count if helpers else 0)
        ]

    def __enter__(self) -> Self:
        for thread in self._suppliers:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        for thread in self._suppliers:
            thread.join()

    def add(self, job: Callable[[], _Result], size_bytes: int = 0, urgent: bool = False) -> Future[_Result]:
        """Without helpers, the job is done at once. So are enough of the earlier ones to bound the memory."""
        outcome: Future[_Result] = Future()
        self._waiting.put((not urgent, next(self._numbers), job, outcome))
        self._bytes_held[outcome] = size_bytes
        if not self._helpers:
            self._take_one()
        while sum(size for own, size in self._bytes_held.items() if not own.done()) > _MOST_WAITING_BYTES:
            self._take_one()
        return outcome

    def result(self, outcome: Future[_Result]) -> _Result:
        while not outcome.done():
            self._take_one()
        return outcome.result()

    def _take_one(self) -> None:
        try:
            *_, job, outcome = self._waiting.get(timeout=_GLANCE_SECONDS)
        except Empty:  # the helpers have the last ones
            return
        outcome.set_result(job())

    def _supply(self, helpers: Helpers) -> None:
        while not self._closed.is_set():
            if not wait([helpers.ready], _GLANCE_SECONDS).done:
                continue
            with suppress(Empty):
                entry = self._waiting.get(timeout=_GLANCE_SECONDS)
                *_, job, outcome = entry
                try:
                    outcome.set_result(helpers.pool.submit(job).result())
                except BaseException:  # if the fault is the job's, it is raised where the job is done again
                    self._waiting.put(entry)
                    return
