"""The public functions. None of them prints, exits, changes directory or uses the network."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridbrace.grid.errors import InputError, Problem, suggest
from gridbrace.grid.notes import Assumption, Notes, silent
from gridbrace.report.folder import refuse_overwrite, write_files
from gridbrace.studies import STUDIES

if TYPE_CHECKING:
    from gridbrace.studies.result import Result


@dataclass(frozen=True)
class CaseInfo:
    """A case that is ready to run, and what there is to know about it."""

    path: Path
    summary: str
    warnings: tuple[str, ...]
    assumptions: tuple[Assumption, ...]


@dataclass(frozen=True)
class SolverInfo:
    name: str
    purpose: str
    version: str | None  # None if it is not usable here
    how_to_install: str


def run(
    case: str | Path,
    *,
    out: str | Path | None = None,
    solver: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
    solver_log: Callable[[str], None] | None = None,
) -> Result:
    """Answer a case: a TOML file, or a folder that holds case.toml.

    Files are written only if `out` names a folder. `overrides` sets dotted keys, as in
    {"budget.total": 2e6}; None removes one. `progress` is called with a line of text at each step, and
    `solver_log` with the solver's own output. `solver` is a name, or the path of an AMPL-protocol program.
    Raises InputError for bad input, and NoPlanError if the constraints admit no plan.
    """
    from gridbrace.report.write import check_folder, write_result
    from gridbrace.studies.road import prepare

    notes = Notes(progress or silent, solver_log)
    job = prepare(case, overrides, solver, notes)
    if out is None:
        return job.run()
    check_folder(Path(out), job.study.TABLES, notes.input_hashes)
    result = job.run()
    del job  # a large case's arrays would otherwise outlive their use
    notes.progress("Writing the results")
    write_result(result, Path(out), notes.input_hashes)
    return result


def validate(case: str | Path, *, overrides: Mapping[str, Any] | None = None) -> CaseInfo:
    """Read a case and its tables without solving. Raises one InputError with every problem found."""
    from gridbrace.studies.road import prepare

    notes = Notes()
    job = prepare(case, overrides, None, notes)
    return CaseInfo(job.file.path, job.study.check(job.inputs), tuple(notes.warnings), tuple(notes.assumptions))


def solvers() -> list[SolverInfo]:
    """The solvers that Gridbrace knows by name, and whether each is usable here."""
    from gridbrace.optimize.solvers import KNOWN, find_solver

    found = {name: find_solver(name) for name in KNOWN}
    return [SolverInfo(name, KNOWN[name][1], s.version() if s else None, KNOWN[name][2]) for name, s in found.items()]


def export_model(case: str | Path, file: str | Path, *, overrides: Mapping[str, Any] | None = None) -> list[Path]:
    """Write a case's unsolved model as .lp, .mps or .nl, with the key to its indices. Returns the files."""
    from gridbrace.formulations.files import FORMATS, write_model
    from gridbrace.report.formats import write_csv
    from gridbrace.studies.road import prepare

    path, notes = Path(file), Notes()
    job, suffix = prepare(case, overrides, "auto", notes), path.suffix.lower()
    formats = FORMATS if job.study.is_linear(job.inputs) else (".nl",)
    if suffix not in formats:
        raise InputError(Problem("is not a format that can hold this model", f"Use {' or '.join(formats)}.", str(path)))
    key_name = f"{path.name}.index.csv"
    names = [path.name, *([f"{path.stem}.col"] if suffix == ".nl" else []), key_name]
    refuse_overwrite(path.parent, names, (), ())
    model, key = job.study.formulate(job.inputs, notes)
    writers: dict[str, Callable[[Path], object]] = dict.fromkeys(names, Path.touch)  # .col comes with its .nl
    write_files(path.parent, writers | {path.name: partial(write_model, model), key_name: partial(write_csv, key)})
    return [path.with_name(name) for name in names]


def new_case(study: str, folder: str | Path) -> Path:
    """Copy a study's commented, runnable starter into a folder, and return its case file."""
    if study.lower() not in STUDIES:
        raise InputError(Problem(f"'{study}' is not a study", suggest(study, STUDIES)))
    package = Path(__file__).parent  # a wheel has cases/ inside the package, a checkout beside it
    starter = (package if (package / "cases").is_dir() else package.parent) / "cases" / study.lower()
    writers = {path.name: partial(shutil.copyfile, path) for path in sorted(starter.iterdir()) if path.is_file()}
    refuse_overwrite(Path(folder), writers, (), ())
    write_files(Path(folder), writers)
    return Path(folder, "case.toml")


def import_feeder(
    master: str | Path,
    out: str | Path,
    *,
    also: Sequence[str | Path] = (),
    coordinates: str | Path | None = None,
    cable_pattern: str | None = None,
    span_m: float = 50.0,
    length_unit: str | None = None,
    seed: int = 0,
) -> CaseInfo:
    """Turn an OpenDSS model into `out`/case.toml and `out`/poles.csv. docs/feeders.md has the options."""
    from gridbrace.readers.text import locate
    from gridbrace.report.formats import write_csv
    from gridbrace.studies.poles.feeder import convert_feeder

    folder, notes, path = Path(out), Notes(), locate(Path(), str(master))
    refuse_overwrite(folder, ("poles.csv", "case.toml"), (), ())
    more = [also] if isinstance(also, str | Path) else also
    case = convert_feeder(path, more, coordinates, cable_pattern, span_m, length_unit, seed, notes)
    write_files(
        folder,
        {"poles.csv": partial(write_csv, case.poles), "case.toml": lambda p: p.write_text(case.case_text, "utf-8")},
    )
    return CaseInfo(folder / "case.toml", case.summary, tuple(notes.warnings), tuple(notes.assumptions))
