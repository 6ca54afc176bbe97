"""What the commands share: the language, problems on the screen, tables, and exit 2 for bad input."""

from __future__ import annotations

import locale
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn
from rich.table import Table
from rich.text import Text

from bluecarbon_gis.messages import LANGUAGES, Language, text
from bluecarbon_gis.problems import BlueCarbonError, Problem

LanguageOption = Annotated[
    str | None, typer.Option("--language", "--lang", help="en or zh.", metavar="en|zh")
]

_STYLES = {"error": "bold red", "warning": "yellow", "note": "dim"}
_SHOWN_OF_A_KIND = 20


def chosen_language(option: str | None = None) -> Language:
    """The language asked for, or else the system's."""
    if option is not None and option not in LANGUAGES:
        raise typer.BadParameter("en or zh", param_hint="--language")
    system = os.environ.get("LC_ALL") or os.environ.get("LANG") or locale.getlocale()[0] or ""
    return "zh" if (option or system).lower().startswith(("zh", "chinese")) else "en"


def say(line: str) -> None:
    Console().print(Text(line), soft_wrap=True)


def show_problems(problems: Iterable[Problem], language: str, every: bool = False) -> None:
    """Notes first and errors last, where the eye falls."""
    console = Console(stderr=True)
    seen: Counter[str] = Counter()
    for problem in sorted(problems, key=lambda it: -list(_STYLES).index(it.severity)):
        seen[problem.code] += 1
        if every or seen[problem.code] <= _SHOWN_OF_A_KIND:
            label = (text(f"cli.{problem.severity}", language), _STYLES[problem.severity])
            console.print(Text.assemble(label, " ", problem.describe(language)), soft_wrap=True)
    if not every and (hidden := sum(max(0, count - _SHOWN_OF_A_KIND) for count in seen.values())):
        console.print(Text(text("cli.more", language, count=hidden)), soft_wrap=True)


def show_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """A table whose first ``left`` columns are text and whose others are numbers."""
    table = Table(title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for position, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if position < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


@contextmanager
def refusing(language: str | None = None, every: bool = False) -> Iterator[None]:
    """Turn an error that the user can mend into its message and exit 2."""
    try:
        yield
    except BlueCarbonError as error:
        show_problems(error.problems, language or error.language or chosen_language(), every)
        raise typer.Exit(2) from None


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for each stage, on a terminal only."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:
        tasks: dict[str, TaskID] = {}

        def report(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield report
