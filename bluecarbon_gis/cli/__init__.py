"""The ``bluecarbon`` command. Commands import the API when they run, so that ``--help`` is quick."""

from __future__ import annotations

import io
import sys

import typer

app = typer.Typer(
    help="Blue-carbon inventories from habitat maps and field surveys. 由生境图和野外调查编制蓝碳清单。",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a GBK console has no ² or ₂
    app()
