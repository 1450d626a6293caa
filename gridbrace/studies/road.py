"""The road that every study walks: case file, inputs, answer, Result."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

from gridbrace import __version__
from gridbrace.grid.errors import InputError, suggest
from gridbrace.grid.notes import Notes
from gridbrace.readers.columns import Column
from gridbrace.studies import STUDIES
from gridbrace.studies.case import Case, CaseFile, open_case
from gridbrace.studies.result import Result


class Study(Protocol):
    """What the module `gridbrace.studies.NAME.study` provides."""

    SCHEMA: type[Case]
    COLUMNS: Mapping[str, Mapping[str, Sequence[Column]]]  # for the reference: by section, then by title
    TABLES: tuple[str, ...]  # every table that it may write

    def read(self, case: Any, file: CaseFile, notes: Notes) -> Any:
        """The inputs, after noting every problem with them."""

    def check(self, inputs: Any) -> str:
        """The case in a few words. Raises NoPlanError if it is plainly infeasible."""

    def is_linear(self, inputs: Any) -> bool: ...

    def formulate(self, inputs: Any, notes: Notes) -> tuple[Any, Any]:
        """The unsolved Pyomo model, and a table that says what its indices stand for."""

    def answer(self, inputs: Any, notes: Notes) -> dict[str, Any]:
        """The fields of Result that are particular to the study."""


def get_study(name: str) -> Study:
    return cast(Study, import_module(f"gridbrace.studies.{name}.study"))


@dataclass(frozen=True)
class Job:
    """A case that has been read and checked."""

    study: Study
    file: CaseFile
    case: Case
    inputs: Any
    notes: Notes

    def run(self) -> Result:
        notes, folder = self.notes, self.file.path.resolve().parent
        answer = self.study.answer(self.inputs, notes)
        return Result(
            **answer,
            study=self.case.study,
            title=self.case.title or self.file.name,
            seconds=notes.seconds,
            assumptions=tuple(notes.assumptions),
            warnings=tuple(notes.warnings),
            seed=self.case.seed,
            version=__version__,
            input_hashes={_relative(path, folder): digest for path, digest in notes.input_hashes.items()},
            case=self.case.model_dump(exclude_none=True),
        )


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def prepare(case: str | Path, overrides: Mapping[str, Any] | None, solver: str | None, notes: Notes) -> Job:
    """Read a case and its tables, and raise one InputError for all that is wrong with them."""
    with notes.stage("read", "Reading the case"):
        file = replace(open_case(case, overrides or {}, notes), solver=solver)
        name = file.data.get("study")
        if isinstance(name, str):
            name = file.data["study"] = name.lower()
        if name not in STUDIES:
            trouble = "is missing" if name is None else f"is {name!r}, which is not a study"
            raise InputError(file.problem("study", trouble, suggest(str(name or ""), STUDIES)))
        study = get_study(name)
        parsed = file.parse(study.SCHEMA, notes)
        for stated in parsed.assumptions:
            notes.assume(stated.item, stated.value, stated.source)
        with notes.collecting():
            inputs = study.read(parsed, file, notes)
        notes.raise_problems()
    return Job(study, file, parsed, inputs, notes)
