"""The charts of one map's stocks, and of the projection."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bluecarbon_gis.messages import text
from bluecarbon_gis.publish import palette
from bluecarbon_gis.publish.drawing import png, shortened
from bluecarbon_gis.publish.rounding import rounded
from bluecarbon_gis.publish.wording import header, word

WIDTH_IN, _DPI = 7.0, 170
THOUSANDS = FuncFormatter(lambda value, _: f"{value:,.10g}")


def _bars(
    axes: Axes,
    labels: Sequence[str],
    values: pd.Series,
    sds: pd.Series,
    colours: object,
    title: str,
    language: str,
) -> None:
    rows = range(len(labels))
    axes.barh(rows, values.fillna(0), color=colours, height=0.68)
    if sds.notna().any():
        axes.errorbar(values, rows, xerr=sds, fmt="none", ecolor=palette.INK, elinewidth=0.8)
    ends = (values.clip(lower=0) + sds.fillna(0)).fillna(0)
    for row, value, sd, end in zip(rows, values, sds, ends, strict=True):
        label = rounded(value, sd, "", language)
        axes.annotate(label, (end, row), (4, 0), textcoords="offset points", va="center", size=8)
    axes.set_yticks(rows, [shortened(label, 34) for label in labels])
    axes.set(xlabel=title, ylim=(len(labels) - 0.4, -0.6), xmargin=0.2)
    axes.xaxis.set(major_formatter=THOUSANDS, major_locator=MaxNLocator(4))
    axes.tick_params(axis="y", length=0)


def finished(figure: Figure, synthetic: bool, language: str) -> bytes:
    if synthetic:
        figure.text(
            0.995, 0.01, text("column.synthetic", language), ha="right", size=7.5, color=palette.DISTINCT[3]
        )
    return png(figure, _DPI)


def stock_bars(labels: Sequence[str], table: pd.DataFrame, synthetic: bool, language: str) -> bytes:
    figure = Figure((WIDTH_IN, 0.9 + 0.24 * len(labels)), layout="constrained")
    _bars(
        figure.subplots(),
        labels,
        table["stock_t_c"],
        table["stock_sd"],
        palette.DISTINCT[0],
        header("stock_t_c", language),
        language,
    )
    return finished(figure, synthetic, language)


def pool_bars(table: pd.DataFrame, synthetic: bool, language: str) -> bytes:
    figure = Figure((WIDTH_IN, 1.1 + 0.3 * len(table)), layout="constrained")
    labels, colours = (
        [word(pool, language) for pool in table["pool"]],
        [palette.POOLS[pool] for pool in table["pool"]],
    )
    for axes, (value, sd) in zip(
        figure.subplots(1, 2), (("stock_t_c", "stock_sd"), ("sink_t_c_yr", "sink_sd")), strict=True
    ):
        _bars(axes, labels, table[value], table[sd], colours, header(value, language), language)
        axes.xaxis.set_major_locator(MaxNLocator(3))
    return finished(figure, synthetic, language)


def projection_lines(table: pd.DataFrame, synthetic: bool, language: str) -> bytes:
    figure = Figure((WIDTH_IN, 2.8), layout="constrained")
    stock, flux = figure.subplots(1, 2)
    stock.plot(table["year"], table["stock_t_c"], color=palette.DISTINCT[0])
    stock.set_ylim(bottom=0)
    for column, sign, colour in (
        ("accumulated_t_c", 1, palette.CHANGES["gain"]),
        ("emitted_t_c", -1, palette.CHANGES["loss"]),
    ):
        flux.bar(table["year"], sign * table[column], color=colour, label=header(column, language))
    figure.legend(loc="outside upper right", ncols=2, fontsize=8)
    for axes, label in ((stock, header("stock_t_c", language)), (flux, text("report.t_c_yr", language))):
        axes.set(ylabel=label, xlabel=header("year", language))
        axes.yaxis.set_major_formatter(THOUSANDS)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return finished(figure, synthetic, language)
