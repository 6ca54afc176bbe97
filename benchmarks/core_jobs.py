"""Two cores against one, on a long run of each engine."""

from __future__ import annotations

from dataclasses import replace

import polygon_jobs
import raster_jobs
from contenders import Ours
from job import Job, Target
from timing import CAN_PIN, usable_cores


def two_against_one(title: str, run: Ours, target: Target | None) -> Job:
    return Job(
        title,
        [replace(run, name="two cores", cores=2), replace(run, name="one core", cores=1, tolerance=1e-9)],
        target,
        None
        if CAN_PIN and len(usable_cores()) > 1
        else "it needs two cores, and a system that can pin a process",
    )


def series_of_600m(pairs: int) -> Ours:
    two = raster_jobs.two_dates("ours", "600m")
    return replace(two, maps=two.maps * pairs, years=tuple(range(2026 - 2 * pairs, 2026)))


_ON_A_LONG_RUN = Target(times_as_fast=1.6)

JOBS = {
    "cores-cells": two_against_one(
        "24 maps of 600 million cells to tables", series_of_600m(12), _ON_A_LONG_RUN
    ),
    "cores-cells-short": two_against_one(
        "Eight maps of 600 million cells to tables", series_of_600m(4), None
    ),
    "cores-shapes": two_against_one(
        "Two dates of 200,000 patches to all data outputs",
        polygon_jobs.two_dates("ours", "200k"),
        _ON_A_LONG_RUN,
    ),
}
