"""The inputs' checksums, worked out on a thread while the steps after measuring leave a core free."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from threading import Event
from typing import Self

from bluecarbon_gis.formats.files import sha256


class Checksums:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._started: dict[Path, Future[str]] = {}
        self._unwanted = Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """A run that is refused or cancelled does not wait for the rest of a large file."""
        self._unwanted.set()
        self._thread.shutdown(cancel_futures=True)

    def start(self, files: Iterable[Path]) -> None:
        for file in files:
            if file not in self._started:
                self._started[file] = self._thread.submit(sha256, file, self._unwanted)

    def of(self, file: Path) -> str:
        self.start([file])
        return self._started[file].result()
