"""What a manifest says of a run, so that it can be repeated and audited."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bluecarbon_gis.formats.files import sha256
from bluecarbon_gis.problems import Problem
from bluecarbon_gis.project import Section


def describe(
    settings: Section,
    files: Sequence[Path],
    problems: Iterable[Problem],
    language: str,
    checksum: Callable[[Path], str] = sha256,
) -> dict[str, Any]:
    records = [problem.record(language) for problem in problems]
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": settings.model_dump(mode="json", by_alias=True, exclude_none=True),
        "inputs": [
            {
                "file": file.name,
                "bytes": file.stat().st_size,
                "sha256": checksum(file),
                "folder": _folder(file, files[0]),
            }
            for file in files
        ],
        "warnings": [record for record in records if record["severity"] == "warning"],
        "notes": [record for record in records if record["severity"] == "note"],
    }


def _folder(file: Path, first: Path) -> str:
    """From the first input's folder. It tells apart tiles of one name."""
    try:
        return Path(os.path.relpath(file.parent, first.parent)).as_posix()
    except ValueError:  # on another drive
        return file.parent.as_posix()
