"""Which files a run writes. Each writer is imported only if it is wanted."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bluecarbon_gis import names
from bluecarbon_gis.messages import LANGUAGES
from bluecarbon_gis.problems import Problem, Where, refusal
from bluecarbon_gis.project import Survey
from bluecarbon_gis.publish import manifest
from bluecarbon_gis.publish.checksums import Checksums
from bluecarbon_gis.publish.data.csvs import write_tables
from bluecarbon_gis.publish.data.gis_data import write_gis_data
from bluecarbon_gis.publish.folder import flush, staged
from bluecarbon_gis.publish.wording import word
from bluecarbon_gis.results import Results, layers
from bluecarbon_gis.results.inventory import Inventory
from bluecarbon_gis.tasks import Runner

if TYPE_CHECKING:
    from bluecarbon_gis.survey import Surveyed
    from bluecarbon_gis.survey.form_results import FilledForm

KINDS = ("tables", "geopackage", "rasters", "maps", "report")
SURVEY_MANIFEST = "survey-manifest.json"
CHECK_MANIFEST = "check-manifest.json"


def kinds_of(only: str | Iterable[str] | None) -> set[str]:
    if isinstance(only, str):
        only = only.split(",")
    listed = KINDS if only is None else only
    kinds = {kind.strip().lower() for kind in listed} - {""}
    if unknown := kinds - set(KINDS):
        raise refusal("output.unknown_kind", Where(key="--only"), name=min(unknown), known=", ".join(KINDS))
    return kinds | {"tables"}


def level_named(name: str, levels: Sequence[str]) -> str:
    """The level that ``--reports-by`` means: as the project spells it, in any case, or as a report translates it."""
    if name in levels:
        return name
    for level in levels:
        if names.fold(str(name)) in map(names.fold, [level, *(word(level, own) for own in LANGUAGES)]):
            return level
    where = Where(key="--reports-by")
    if not levels:
        raise refusal("output.no_levels", where, name=name)
    raise refusal("output.unknown_level", where, name=name, known=", ".join(levels))


def publish(
    results: Results,
    out: Path,
    kinds: set[str],
    runner: Runner,
    checksums: Checksums,
    copies: Mapping[str, Path] | None = None,
    reports_by: str | None = None,
) -> None:
    project, files = results.project, results.inventory.files
    with staged(out, files) as staging:
        checksums.start(files)
        folder = staging.path
        write_tables(results.tables, folder, runner.cores)
        gis_data = partial(write_gis_data, results, folder, kinds, runner)
        if kinds & {"maps", "report"}:
            from bluecarbon_gis.publish.for_people import write_for_people

            write_for_people(results, folder, "maps" in kinds, "report" in kinds, runner, gis_data)
        else:
            gis_data()
        zone_reports = {}
        if reports_by is not None:
            from bluecarbon_gis.publish.zone_reports import write_zone_reports

            level = level_named(reports_by, results.levels)
            zone_reports["reports"] = write_zone_reports(results, level, folder, runner)
        for name, source in (copies or {}).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
        for file in filter(Path.is_file, folder.rglob("*")):
            flush(file)
        described = manifest.describe(project, files, results.problems, project.language, checksums.of)
        staging.manifest = described | {
            "synthetic": results.synthetic,
            "area_balance": results.balance.to_dict("records"),
            **zone_reports,
        }


def publish_survey(
    surveyed: Surveyed,
    survey: Survey,
    files: list[Path],
    out: Path,
    language: str,
    forms: Sequence[FilledForm] = (),
) -> None:
    from bluecarbon_gis.publish.documents.printed_forms import write_filled_forms
    from bluecarbon_gis.publish.maps.profiles import write_profiles

    with staged(out, files, SURVEY_MANIFEST) as staging:
        write_tables(surveyed.tables, staging.path)
        write_profiles(surveyed.tables, staging.path / "profiles", language)
        if forms:
            write_filled_forms(staging.path / "forms.xlsx", forms)
        staging.manifest = manifest.describe(survey, files, surveyed.problems, language)


def publish_check(
    problems: list[Problem], measured: list[Inventory], files: list[Path], out: Path, language: str
) -> None:
    """``measured`` is empty where the maps could not be measured, and no problem has a place yet."""
    from bluecarbon_gis.publish.data import geopackage

    with staged(out, files, CHECK_MANIFEST) as staging:
        write_tables(
            {"problems": pd.DataFrame([problem.record(language) for problem in problems])}, staging.path
        )
        for inventory in measured:
            path, issues = staging.path / "issues.gpkg", layers.issues(inventory)
            columns = geopackage.write_layer(issues, path, "issues")
            geopackage.describe(
                path, {"issues": (columns, geopackage.issue_rules(issues, language))}, language
            )
