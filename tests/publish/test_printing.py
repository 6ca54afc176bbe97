"""Figures to files: our PNG against matplotlib's own, and the same sheets from a helper process."""

import io
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from bluecarbon_gis.publish.drawing import house_style
from bluecarbon_gis.publish.printing import png, print_png


def figure_of(words, colour="white"):
    figure = Figure((2, 1), dpi=72, facecolor=colour)
    figure.add_axes((0.5, 0.3, 0.4, 0.6)).imshow(np.random.default_rng(1).random((5, 5)))
    figure.text(0.05, 0.5, words)
    figure.text(0.1, 0.05, "22°N", rotation=90)
    figure.text(0.2, 0.05, " ")
    return figure


def opened(content):
    return Image.open(io.BytesIO(content))


def test_a_png_has_the_pixels_that_matplotlib_saves_and_none_of_the_last_figure():
    saved = io.BytesIO()
    with house_style():
        png(figure_of("an earlier one", "red"), 300)
        ours = png(figure_of("红树林 $1$", "none"), 300)
        figure_of("红树林 $1$", "none").savefig(saved, dpi=300)
    opened(ours).verify()  # the checksums
    assert opened(ours).info["dpi"] == pytest.approx((300, 300), abs=0.01)
    own, expected = (np.asarray(opened(content), int) for content in (ours, saved.getvalue()))
    assert np.array_equal(own[40:200, 340:500], expected[40:200, 340:500])  # the image
    # The letters are filled by another rasteriser, so their edges differ a little.
    assert np.abs(own - expected)[:, :240, 3].sum() < 0.15 * expected[:, :240, 3].sum()


def test_the_reports_picture_is_the_printed_sheet_made_smaller(tmp_path):
    with house_style():
        figure = figure_of("海草床", "#336699")
    picture = opened(print_png(figure, tmp_path / "sheet.png", for_report=True))
    assert (Image.open(tmp_path / "sheet.png").size, picture.size) == ((600, 300), (300, 150))
    assert picture.getpixel((1, 1)) == (0x33, 0x66, 0x99, 255)


def test_a_pickled_figure_prints_the_same_outside_the_house_style(tmp_path):
    with house_style():
        figure = figure_of("盐沼")
        pickled = pickle.dumps(figure)
        here = png(figure, 300)
    print_png(pickled, tmp_path / "sheet.png", for_report=False)
    assert np.array_equal(Image.open(tmp_path / "sheet.png"), opened(here))
