"""What helper processes write is what the run's own process would."""

import pickle
import zipfile

import numpy as np
import pytest
from helpers import classified, run, write_raster
from matplotlib.figure import Figure
from PIL import Image

from bluecarbon_gis.publish.for_people import write_for_people
from bluecarbon_gis.publish.maps import series
from bluecarbon_gis.tasks import Runner, local, runner_for
from bluecarbon_gis.tasks.backlog import Backlog


def contents(path):
    """A picture by its pixels: ISA-L may pack the same ones a little differently in another process."""
    with zipfile.ZipFile(path) as parts:
        return {
            name: Image.open(parts.open(name)).tobytes() if name.endswith(".png") else parts.read(name)
            for name in parts.namelist()
            if not name.startswith("docProps/")
        }


def test_a_helper_writes_the_same_maps_and_documents_of_a_series(tmp_path, monkeypatch):
    cells = np.random.default_rng(3).integers(0, 2, (3, 6, 6), "uint8")
    legend = {1: {"habitat": "mangrove", "class": "a"}}
    maps = [write_raster(tmp_path / f"{number}.tif", own, size=100) for number, own in enumerate(cells)]
    blocks = [classified(path, year, codes=legend) for year, path in enumerate(maps, 2018)]
    alone, helped = tmp_path / "alone", tmp_path / "helped"
    alone.mkdir()
    helped.mkdir()
    write_for_people(run(*blocks), alone, False, True, Runner())

    def all_in_the_helper(backlog, outcome):
        return outcome.result(timeout=120)

    steps = []
    monkeypatch.setattr(local, "cores", lambda: 2)
    monkeypatch.setattr(Backlog, "result", all_in_the_helper)
    with runner_for(None, lambda *step: steps.append(step), "en") as runner:
        write_for_people(run(*blocks), helped, False, True, runner, lambda: steps.append(("meanwhile", 1, 1)))

    for name in ("report.docx", "inventory.xlsx"):
        assert contents(helped / name) == contents(alone / name)
    last_of_stage = {stage: done == total for stage, done, total in steps}
    assert len(last_of_stage) == 3
    assert all(last_of_stage.values())


@pytest.mark.parametrize("most_bytes", [1, 2**26])
def test_the_atlas_has_every_page_whether_or_not_it_fits_one_job(tmp_path, monkeypatch, most_bytes):
    monkeypatch.setattr(series, "_MOST_BOOK_BYTES", most_bytes)
    printing = series.Printing(tmp_path, False, Backlog(None), Runner())
    printing._add_book(iter([pickle.dumps(Figure())] * 3), tmp_path / "atlas.pdf")
    assert b"/Count 3" in (tmp_path / "atlas.pdf").read_bytes()
