"""A result's data files. In each of them, a user's text stays text."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gridbrace.studies.result import Result

MOST_WORKBOOK_ROWS = 30_000
_FORMULA = re.compile(r"'*[-=+@]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def plain(value: Any) -> Any:
    """A value in JSON's own types."""
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(result: Result, files: Sequence[str], path: Path) -> None:
    data = {item.name: plain(getattr(result, item.name)) for item in fields(result) if item.name != "tables"}
    path.write_text(json.dumps(data | {"files": list(files)}, indent=2, allow_nan=False) + "\n", "utf-8")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which our reader takes off."""
    safe, is_ascii = table.copy(deep=False), True
    for name, column in table.items():
        if pd.api.types.is_float_dtype(column):
            whole = ((column % 1 == 0) & (column.abs() < 2**53)).all()
            safe[name] = column.astype("int64") if whole else column
        elif not pd.api.types.is_numeric_dtype(column):
            texts = column.fillna("").astype(str).tolist()
            everything = "\n" + "\n".join(texts)
            is_ascii &= everything.isascii()
            if re.search("\n" + _FORMULA.pattern, everything):
                safe[name] = [f"'{t}" if _FORMULA.match(t) and not _NUMBER.fullmatch(t) else t for t in texts]
    # Without a byte-order mark, Excel reads anything beyond ASCII in the local code page.
    safe.to_csv(path, index=False, lineterminator="\n", encoding="utf-8" if is_ascii else "utf-8-sig")


def write_workbook(result: Result, headline: str, path: Path) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    long = {name: table for name, table in result.tables.items() if len(table) > MOST_WORKBOOK_ROWS}
    summary = [
        ("title", result.title),
        ("decision", headline),
        *(
            (key, getattr(result, key))
            for key in ("status", "objective", "objective_unit", "bound", "gap", "cost")
        ),
        ("Gridbrace version", result.version),
        *(("warning", warning) for warning in result.warnings),
        *((name, f"{len(t):,} rows are too many for a workbook: see {name}.csv") for name, t in long.items()),
    ]
    _add_sheet(book, "summary", pd.DataFrame(summary, columns=["item", "value"]))
    for name, table in result.tables.items():
        if name not in long:
            _add_sheet(book, name, table)
    _add_sheet(
        book, "assumptions", pd.DataFrame(plain(result.assumptions), columns=["item", "value", "source"])
    )
    book.save(path)


def _add_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for k, (header, column) in enumerate(table.items(), 1):
        widest = max((len(value) for value in column.head(200) if isinstance(value, str)), default=10)
        sheet.column_dimensions[get_column_letter(k)].width = min(max(len(str(header)), widest) + 3, 110)

    def text(value: str, font: Any = None) -> Any:
        cell = WriteOnlyCell(sheet, _CONTROL.sub("\ufffd", value))
        cell.data_type = "s"  # or openpyxl would store "=1+1" as a formula
        if font:
            cell.font = font
        return cell

    sheet.append([text(str(header), Font(bold=True)) for header in table.columns])
    for row in table.astype(object).where(table.notna(), None).itertuples(index=False):
        sheet.append(
            [text(value) if isinstance(value, str) and not value.isalnum() else value for value in row]
        )
