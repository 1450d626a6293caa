"""A result as a folder of files."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path

from gridbrace.casework.result import Result
from gridbrace.report import formats
from gridbrace.report.folder import (
    MANIFEST,
    earlier_files,
    refuse_locked,
    refuse_overwrite,
    restore_previous,
    write_files,
)
from gridbrace.report.html import render
from gridbrace.report.page import files_of, page_of


def _names(tables: Iterable[str]) -> list[str]:
    return ["results.xlsx", "report.html", *(f"{name}.csv" for name in tables), MANIFEST]


def check_folder(folder: Path, tables: Iterable[str], inputs: Collection[Path]) -> None:
    """Only an earlier result's files may be replaced, and never one that this case reads."""
    if folder.is_dir():
        restore_previous(folder)
    refuse_overwrite(folder, _names(tables), earlier_files(folder), inputs)
    refuse_locked(folder, _names(tables))


def write_result(result: Result, folder: Path, inputs: Collection[Path]) -> None:
    check_folder(folder, result.tables, inputs)
    page, more = page_of(result), files_of(result)
    refuse_overwrite(folder, more, earlier_files(folder), inputs)
    names = [*more, *_names(result.tables)]
    writers: list[Callable[[Path], object]] = [
        *(partial(Path.write_text, data=text, encoding="utf-8") for text in more.values()),
        partial(formats.write_workbook, result, page.headline),
        lambda path: path.write_text(render(result, page), "utf-8"),
        *(partial(formats.write_csv, table) for table in result.tables.values()),
        partial(formats.write_json, result, names),  # last, so that it vouches for the others
    ]
    stale = [name for name in earlier_files(folder) - set(names) if (folder / name).resolve() not in inputs]
    write_files(folder, dict(zip(names, writers, strict=True)), stale)
