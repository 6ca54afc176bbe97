"""CSV files that Excel opens rightly: UTF-8 with a BOM, full precision, and text that stays text."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bluecarbon_gis.tasks.local import Cores

_ENCODING, _LINE_END = "utf-8-sig", "\r\n"
_ROWS_TO_A_JOB = 2000


def _as_text(cell: Any) -> Any:
    """An apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def _may_hold_a_formula(column: pd.Series) -> bool:
    """A column of text repeats a few labels, so only those are looked at."""
    return not isinstance(column.dtype, pd.StringDtype) or any(
        _as_text(label) != label for label in column.dropna().unique()
    )


def _without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    safe = table.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        if _may_hold_a_formula(safe[name]):
            safe[name] = safe[name].astype(object).map(_as_text)
    return safe


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    _without_formulas(table).to_csv(path, index=False, encoding=_ENCODING, lineterminator=_LINE_END)


def _lines(rows: pd.DataFrame, header: bool = False) -> str:
    rows = rows.astype(dict.fromkeys(rows.select_dtypes("float64"), object))  # the same digits, sooner
    return rows.to_csv(index=False, header=header, lineterminator=_LINE_END)


def _write_with_workers(table: pd.DataFrame, path: Path, cores: Cores) -> None:
    """Spelling out numbers holds the interpreter, so only other processes can share that work."""
    safe = _without_formulas(table)
    parts = [safe.iloc[first : first + _ROWS_TO_A_JOB] for first in range(0, len(safe), _ROWS_TO_A_JOB)]
    texts: dict[int, str] = {}
    cores.run(len(parts), parts.__getitem__, _lines, texts.__setitem__)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding=_ENCODING, newline="") as file:
        file.write(_lines(safe.iloc[:0], header=True))
        file.writelines(texts[number] for number in range(len(parts)))


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, cores: Cores | None = None) -> None:
    for name, table in tables.items():
        if cores and cores.has_workers and len(table) > _ROWS_TO_A_JOB:
            _write_with_workers(table, folder / f"{name}.csv", cores)
        else:
            write_csv(table, folder / f"{name}.csv")
