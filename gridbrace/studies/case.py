"""What all case files share: strict frozen sections, table references, overrides and readable errors."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gridbrace.grid.errors import InputError, Problem, suggest
from gridbrace.grid.notes import ILLUSTRATIVE, Notes
from gridbrace.optimize.solvers import get_solver
from gridbrace.optimize.solvers.base import Solver
from gridbrace.readers.table import Source
from gridbrace.readers.text import decode, locate, read_bytes

FORMAT = 1
SolverName = Literal["auto", "highs", "scip", "bonmin", "apopt", "couenne"]  # never a path: a case runs no program


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def gives(self, *keys: str) -> bool:
        """Whether the case sets any of these keys itself."""
        return not self.model_fields_set.isdisjoint(keys)


class TableOptions(Section):
    """How to read a section's `table`."""

    columns: dict[str, str] = Field({}, description='Your own headers: `age_years = "Pole Age"`.')
    defaults: dict[str, float | str] = Field({}, description="Your own values for blank or absent columns.")
    sheet: str | None = Field(None, description="The sheet, if a workbook has several that could be meant.")
    encoding: str | None = Field(None, description="Needed only if it is not Unicode or Windows-1252.")
    decimal: Literal[".", ","] | None = Field(None, description="Needed only if the numbers do not show it.")


class TableSection(TableOptions):
    table: str = Field(description="A CSV, TSV, gzip or .xlsx file, relative to the case file.")


class SearchSection(Section):
    """How the plan is sought."""

    solver: SolverName = Field(
        "auto", description="`auto` is HiGHS, or SCIP for a nonlinear model. Only `--solver` can name a program."
    )
    gap: float = Field(1e-4, ge=0, lt=1, description="Stop this close to the bound: 0.0001 is 0.01%.")
    time_limit_s: float = Field(60.0, gt=0, description="Then return the best plan so far, with its gap.")


class Stated(Section):
    item: str = Field(description="What is assumed.")
    value: str = Field(description="What it is taken to be.")
    source: str = Field(ILLUSTRATIVE, description="Where that comes from.")


class Case(Section):
    format: Literal[1] = Field(1, description="The version of the case file's format.")
    study: str = Field(description="The question that the case asks.")
    title: str | None = Field(None, description="Heads the report. By default, the name of the case's folder.")
    seed: int = Field(0, ge=0, description="Fixes every random draw.")
    assumptions: list[Stated] = Field(
        [], description="Your own, repeated in the results: each `[[assumptions]]` has `item`, `value` and `source`."
    )


_Case = TypeVar("_Case", bound=Case)


@dataclass(frozen=True)
class CaseFile:
    """A case as it was written, with overrides applied."""

    path: Path
    text: str
    data: dict[str, Any]
    overridden: tuple[str, ...]
    solver: str | None = None  # named by the caller, who may name a program

    @property
    def name(self) -> str:
        return self.path.resolve().parent.name if self.path.stem == "case" else self.path.stem

    def source(self, section: str, table: str, options: TableOptions) -> Source:
        path = locate(self.path.parent, table)
        return Source(
            path, section, options.columns, options.defaults, options.sheet, options.encoding, options.decimal
        )

    def get_solver(self, section: SearchSection, notes: Notes, nonlinear: bool = False) -> Solver:
        solver = get_solver(self.solver or section.solver, nonlinear)
        solver.on_log = notes.solver_log
        return solver

    def problem(self, key: str, message: str, remedy: str) -> Problem:
        """A problem with a dotted key, placed at its line or at the override that set it."""
        if any(f"{key}.".startswith(f"{given}.") or given.startswith(f"{key}.") for given in self.overridden):
            return Problem(f"{key} (overridden) {message}", remedy, str(self.path))
        section, row = "", None
        for number, line in enumerate(self.text.splitlines(), 1):
            if heading := re.match(r"\s*\[+\s*([^\]]+?)\s*\]", line):
                section = heading[1] + "."
            setting = re.match(r"""\s*["']?([^="'#]+?)["']?\s*=""", line)
            name = heading[1] if heading else section + setting[1] if setting else None
            if name and re.match(re.escape(name) + r"($|[.\[])", key):
                row = number
        return Problem(f"{key} {message}", remedy, str(self.path), row)

    def parse(self, schema: type[_Case], notes: Notes) -> _Case:
        """The checked case. Faulty keys go to `notes.problems` and are left out, so that checks go on."""
        data = copy.deepcopy(self.data)
        try:
            return schema.model_validate(data)
        except ValidationError as error:
            faults = error.errors()
        seen = set()
        for fault in faults:
            place = _existing(self.data, fault["loc"], fault["type"] == "missing")
            if place not in seen:
                seen.add(place)
                key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
                notes.problems.append(self.problem(key, *_explain(schema, place, fault)))
                _remove(data, place)
        try:
            return schema.model_validate(data)
        except ValidationError:
            raise InputError(*notes.problems) from None


def find_case(case: str | Path) -> Path:
    path = locate(Path(), str(case))
    return locate(path, "case.toml") if path.is_dir() else path


def open_case(case: str | Path, overrides: Mapping[str, Any], notes: Notes) -> CaseFile:
    path = find_case(case)
    if not path.is_file():
        remedy = "Name a case file or a folder that holds case.toml; `gridbrace new poles DIR` makes one."
        raise InputError(Problem("there is no such case", remedy, str(path)))
    text = re.sub(r"\r*\n|\r", "\n", decode(read_bytes(path, notes), path, notes))
    text = re.sub(r"(?m)^([^\"'\n]*)", lambda start: start[0].replace("\xa0", " "), text)  # as pasted from a web page
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        row = int(found[1]) if (found := re.search(r"at line (\d+)", str(error))) else None
        line = text.split("\n")[row - 1] if row else ""
        remedy = 'Write key = value, with text in "straight quotes" and numbers without $, % or commas.'
        if "\\" in line:
            remedy = "Write a path with / or in 'single quotes': \\ starts an escape in double quotes."
        raise InputError(Problem(f"is not valid TOML: {error}", remedy, str(path), row)) from None
    for key, value in overrides.items():
        _override(data, key, value)
    file = CaseFile(path, text, data, tuple(overrides))
    if isinstance(version := data.get("format"), int) and version > FORMAT:
        raise InputError(file.problem("format", f"is {version}, but this release reads {FORMAT}", "Upgrade Gridbrace."))
    return file


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    *sections, name = key.split(".")
    for section in sections:
        data = data.setdefault(section, {})
        if not isinstance(data, dict):
            raise InputError(Problem(f"cannot set {key}: '{section}' is not a section", "Check the key."))
    if value is None:
        data.pop(name, None)
    else:
        data[name] = _plain(value)


def _plain(value: Any) -> Any:
    """A caller's NumPy numbers, tuples and paths as the types that TOML has."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value.tolist() if hasattr(value, "tolist") else value


Place = tuple[str | int, ...]


def _existing(data: Any, location: Place, missing: bool) -> Place:
    """Pydantic's location, without the names that it gives to the branches of a union."""
    place = []
    for part in location:
        if (isinstance(data, dict) and part in data) or (isinstance(data, list) and isinstance(part, int)):
            place.append(part)
            data = data[part]  # type: ignore[index]
    return (*place, location[-1]) if missing else tuple(place)


def _remove(data: Any, place: Place) -> None:
    keys = place[: next((k for k, part in enumerate(place) if isinstance(part, int)), len(place))]
    for key in keys[:-1]:
        data = data.get(key, {})
    data.pop(keys[-1], None)


def section_type(annotation: Any) -> type[Section] | None:
    """The section that a field holds, perhaps optionally or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next((found for part in get_args(annotation) if (found := section_type(part))), None)


def _explain(schema: type[Section], place: Place, fault: Any) -> tuple[str, str]:
    owner, described = schema, None
    names = [part for part in place if isinstance(part, str)]
    for name in names:
        if name in owner.model_fields:
            described = owner.model_fields[name]
            if name is not names[-1]:
                owner = section_type(described.annotation) or owner
    meaning = (described and described.description) or "See docs/reference.md."
    if fault["type"] == "extra_forbidden":
        sections = {name: section_type(field.annotation) for name, field in schema.model_fields.items()}
        homes = [name for name, section in sections.items() if section and names[-1] in section.model_fields]
        if names[-1] in schema.model_fields:
            return "is not a key here", "Move it to the top of the file, above the first [section]."
        if len(homes) == 1:
            return "is not a key here", f"Move it under [{homes[0]}]."
        return "is not a key", suggest(names[-1], owner.model_fields)
    if fault["type"] == "missing":
        return "is missing", f"Add it. {meaning}"
    wanted = "should be a [section]" if fault["type"] == "model_type" else fault["msg"].removeprefix("Input ")
    return f"is {fault['input']!r:.60}, but {wanted[0].lower()}{wanted[1:]}", meaning
