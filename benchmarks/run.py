"""Runs the product and each peer in turn, checks that they agree, and prints medians and peak memory.

python benchmarks/run.py [JOB…] [--repeats 3] [--invest-python PATH]
"""

from __future__ import annotations

import argparse
import contextlib
import csv
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import psutil

HERE = Path(__file__).parent
SPECIES = ("Avicennia marina", "Aegiceras corniculatum", "Sonneratia apetala", "Kandelia obovata")


@dataclass(frozen=True)
class Peer:
    """A job of contenders.py."""

    name: str
    files: tuple[str, ...]
    tolerance: float = 1e-4
    """The share of the total by which its figures may differ from the first contender's."""


@dataclass(frozen=True)
class Ours:
    """The whole command, from starting Python to the last file."""

    name: str
    maps: tuple[str, ...]
    only: str = "tables"
    zones: str | None = "counties.gpkg"
    levels: tuple[str, ...] = ("city", "county")
    offshore_km: float = 0
    raster: str = ""
    answer: str = "zones"

    @property
    def files(self) -> tuple[str, ...]:
        return (*self.maps, *filter(None, [self.zones]))

    def project(self) -> str:
        codes = (
            "codes = {"
            + ", ".join(f'{code} = "{name}"' for code, name in enumerate(("(none)", *SPECIES)))
            + "}"
        )
        lines = []
        for number, name in enumerate(self.maps):
            lines += [
                "[[habitats]]",
                f'path = "{name}"',
                f"year = {2020 + 5 * number}",
                'habitat = "mangrove"',
                "synthetic = true",
            ]
            lines.append(codes if name.endswith(".tif") else 'class_field = "species"')
        if self.zones:
            lines += [
                "[zones]",
                f'path = "{self.zones}"',
                f"levels = {json.dumps(self.levels)}",
                f"offshore_km = {self.offshore_km}",
            ]
        return "\n".join([*lines, "[factors]", 'tables = ["builtin:su2024"]', "[raster]", self.raster])

    def read_answer(self, results: Path) -> dict[str, float]:
        with results.open(encoding="utf-8-sig") as file:
            rows = [it for it in csv.DictReader(file) if it["habitat"] == it["pool"] == "all"]
        if self.answer == "zones":
            return {
                it["zone"]: float(it["value"])
                for it in rows
                if (it["level"], it["quantity"]) == ("county", "area") and it["zone"] != "(unassigned)"
            }
        return {
            it["quantity"]: float(it["value"])
            for it in rows
            if (it["level"], it["quantity"]) == ("total", self.answer)
        }


@dataclass(frozen=True)
class Job:
    """The first contender is the product. ``ratio`` is each other's time over its time."""

    title: str
    contenders: list[Peer | Ours] = field(default_factory=list)


def against_script(
    title: str,
    habitat: str,
    zones: str = "counties.gpkg",
    levels: tuple[str, ...] = ("city", "county"),
    tolerance: float = 1e-4,
) -> Job:
    return Job(
        title,
        [Ours("ours", (habitat,), zones=zones, levels=levels), Peer("script", (habitat, zones), tolerance)],
    )


def against_zonal_tools(title: str, raster: str) -> Job:
    files = (raster, "counties.gpkg")
    return Job(
        title, [Ours("ours", (raster,)), Peer("exactextract", files), Peer("rasterstats", files, 5e-3)]
    )


EVERYTHING = "tables,geopackage,rasters"
JOBS = {
    "overlay": Job(
        "The overlay step, 200,000 patches",
        [
            Peer(it, ("patches_200k.gpkg", "counties.gpkg"))
            for it in ("ours", "geopandas", "tobler", "SedonaDB")
        ],
    ),
    "tables": against_script("The whole run to tables, 200,000 patches", "patches_200k.gpkg"),
    "zonal": against_zonal_tools("Class areas by county, 10 m raster", "classes_10m.tif"),
    "invest": Job(
        "Stock rasters and totals, 30 m raster",
        [
            Ours(
                "ours",
                ("classes_30m.tif",),
                "rasters",
                None,
                raster='like = "classes_30m.tif"',
                answer="stock",
            ),
            Peer("InVEST", ("classes_30m.tif",)),
        ],
    ),
    "rasters": Job(
        "20,000 patches to tables, GeoPackage and four rasters at 10 m",
        [
            Ours("ours", ("patches_20k.gpkg",), EVERYTHING, answer="area"),
            Peer("dense", ("patches_20k.gpkg",)),
        ],
    ),
    "scale-patches": Job(
        "Ten times the patches; two dates, offshore allocation, all data outputs",
        [
            Ours(count, (f"patches_{count}.gpkg", f"later_{count}.gpkg"), EVERYTHING, offshore_km=20)
            for count in ("20k", "200k")
        ],
    ),
    "scale-area": Job(
        "Ten times the occupied area; offshore allocation, rasters at 10 m",
        [
            Ours(name, (file,), "rasters", offshore_km=20)
            for name, file in (("150 km2", "patches_20k.gpkg"), ("1,500 km2", "large_20k.gpkg"))
        ],
    ),
    "giant": against_script("One multipolygon of a million vertices", "giant.gpkg"),
    "stairs": against_script("Stair-stepped polygons that all touch", "stairs.gpkg"),
    "striped": against_zonal_tools("A striped GeoTIFF at 10 m", "striped_10m.tif"),
    "townships": against_script(
        "3,000 zones, 200,000 patches", "patches_200k.gpkg", "townships.gpkg", ("city", "county", "town")
    ),
    "overlapping": against_script(
        "200,000 patches that overlap, which the script counts twice", "overlapping_200k.gpkg", tolerance=0.15
    ),
    "national": Job(
        "2 million patches, every coastal province, offshore allocation",
        [
            Ours(
                only, ("national_2m.gpkg",), only, "coastal_counties.gpkg", ("province", "city", "county"), 20
            )
            for only in ("tables", EVERYTHING)
        ],
    ),
}


def timed(command: list[str], folder: Path) -> tuple[float, float, str]:
    """Wall seconds, peak resident GB, and what the command printed."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, stdout=out, stderr=errors)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        out.seek(0), errors.seek(0)
        if process.returncode:
            sys.exit(f"{command} failed:\n{errors.read().decode()}")
        return seconds, peak / 1e9, out.read().decode()


def once(contender: Peer | Ours, folder: Path, invest_python: str) -> tuple[float, float, dict[str, float]]:
    if isinstance(contender, Ours):
        (folder / "project.toml").write_text(contender.project(), encoding="utf-8")
        with tempfile.TemporaryDirectory(dir=folder) as out:
            seconds, memory, _ = timed(
                [
                    sys.executable,
                    "-m",
                    "bluecarbon_gis",
                    "run",
                    "project.toml",
                    "--out",
                    out,
                    "--only",
                    contender.only,
                ],
                folder,
            )
            return seconds, memory, contender.read_answer(Path(out, "results.csv"))
    python = invest_python if contender.name == "InVEST" else sys.executable
    seconds, memory, printed = timed(
        [python, str(HERE / "contenders.py"), contender.name, *contender.files], folder
    )
    reply = json.loads(printed.splitlines()[-1])
    return reply.get("seconds", seconds), memory, reply["answer"]


def disagreement(first: dict[str, float], second: dict[str, float]) -> float:
    return sum(abs(first.get(it, 0) - second.get(it, 0)) for it in first | second) / sum(first.values())


def run_job(job: Job, folder: Path, options: argparse.Namespace) -> bool:
    contenders = [it for it in job.contenders if it.name != "InVEST" or options.invest_python]
    if options.ours_only:
        contenders = [it for it in contenders if isinstance(it, Ours) or it.name == "ours"]
    subprocess.run(
        [sys.executable, HERE / "workload.py", folder, *{name for it in contenders for name in it.files}],
        check=True,
    )
    rounds = [[once(it, folder, options.invest_python) for it in contenders] for _ in range(options.repeats)]
    medians = [statistics.median(each[at][0] for each in rounds) for at in range(len(contenders))]
    agreed = True
    for at, contender in enumerate(contenders):
        compared = at and isinstance(contender, Peer)
        apart = disagreement(rounds[0][0][2], rounds[0][at][2])
        agreed &= not (isinstance(contender, Peer) and apart > contender.tolerance)
        memory = max(each[at][1] for each in rounds)
        cells = [
            job.title * (not at),
            contender.name,
            f"{medians[at]:.1f}",
            f"{memory:.2f}",
            f"{medians[at] / medians[0]:.1f}" * bool(at),
            f"{apart:.0e}" * bool(compared),
        ]
        print("| " + " | ".join(cells) + " |", flush=True)
    if len(contenders) < len(job.contenders) and not options.ours_only:
        print("| | InVEST | not run: give --invest-python | | | |")
    return agreed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "jobs", nargs="*", metavar="JOB", help=f"of: {', '.join(JOBS)}; by default all but national"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--work", type=Path, default=HERE / "work", help="where the inputs are kept")
    parser.add_argument("--invest-python", help="the Python of an environment that has natcap.invest")
    parser.add_argument("--ours-only", action="store_true")
    options = parser.parse_args()
    options.work.mkdir(exist_ok=True)
    memory = psutil.virtual_memory().total / 2**30
    print(
        f"{os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()} {platform.machine()}, "
        f"Python {platform.python_version()}; medians of {options.repeats}\n"
    )
    print(
        "| Job | Contender | Seconds | Peak GB | Time ÷ first row | Differs by |\n|---|---|--:|--:|--:|--:|"
    )
    agreed = [
        run_job(JOBS[name], options.work.resolve(), options)
        for name in options.jobs or [it for it in JOBS if it != "national"]
    ]
    sys.exit(0 if all(agreed) else "The contenders' answers disagree.")


if __name__ == "__main__":
    main()
