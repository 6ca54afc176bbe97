"""The example: a Guangdong inventory, with its inputs copied beside the results for the user to try out."""

from __future__ import annotations

import os
import tomllib
from dataclasses import replace
from pathlib import Path

from bluecarbon_gis.inputs.project import validated
from bluecarbon_gis.pipeline import run
from bluecarbon_gis.project import Project
from bluecarbon_gis.publish import run as publishing
from bluecarbon_gis.publish.checksums import Checksums
from bluecarbon_gis.publish.folder import check_ready
from bluecarbon_gis.results import Results
from bluecarbon_gis.tasks import Progress, runner_for

_PROJECT = "pipelines/guangdong.toml"
_CHINESE_TITLE = "广东省蓝碳清单（示例）"


def example_folder() -> Path:
    """A wheel carries ``pipelines`` and ``data`` inside the package; a checkout has them beside it."""
    package = Path(__file__).parent
    return package / "example" if (package / "example").is_dir() else package.parent


def run_demo(
    out: str | os.PathLike[str] | None = None,
    *,
    language: str = "en",
    only: str | None = None,
    progress: Progress | None = None,
) -> Results:
    root, kinds = example_folder().resolve(), publishing.kinds_of(only)
    settings = tomllib.loads((root / _PROJECT).read_text(encoding="utf-8")) | {"language": language}
    settings |= {"title": _CHINESE_TITLE} if language == "zh" else {}
    if out is not None:
        check_ready(Path(out))
    results = run(validated(Project, settings, root / _PROJECT), progress=progress)
    if out is not None:
        files = [root / _PROJECT, root / "data/README.md", *results.inventory.files]
        copies = {f"example/{file.resolve().relative_to(root).as_posix()}": file for file in files}
        results = replace(results, inventory=replace(results.inventory, files=[files[0], *files[2:]]))
        with runner_for(None, progress, language) as runner, Checksums() as checksums:
            publishing.publish(results, Path(out), kinds, runner, checksums, copies)
    return results
