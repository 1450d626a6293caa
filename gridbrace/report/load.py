"""A result's folder as a Result again, to the last digit."""

from __future__ import annotations

import hashlib
import io
import json
import math
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridbrace.casework.result import RESULT_FORMAT, Result
from gridbrace.core.errors import InputError, Problem
from gridbrace.core.notes import Assumption
from gridbrace.readers.table import GUARDED
from gridbrace.report.folder import MANIFEST, PREVIOUS, folder_name

_AGAIN = "Restore it, or run the case again."


def load_result(path: Path) -> Result:
    file = path / MANIFEST if path.is_dir() else path
    folder = file.parent
    if (folder / PREVIOUS).is_dir():  # a write was cut off
        file = folder / PREVIOUS / MANIFEST
    try:
        stored = json.loads(file.read_text("utf-8-sig"))
        if stored["format"] > RESULT_FORMAT:
            message = f"has format {stored['format']}, but this release reads {RESULT_FORMAT}"
            raise InputError(Problem(message, "Upgrade Gridbrace.", str(file)))
        values = {item.name: stored[item.name] for item in fields(Result) if item.name != "scenarios"}
        values["objective"] = math.nan if stored["objective"] is None else stored["objective"]
        values["assumptions"] = [Assumption(**assumption) for assumption in stored["assumptions"]]
        values["tables"] = {name: _table(file.with_name(f"{name}.csv"), t) for name, t in stored["tables"].items()}
        fingerprints = dict(stored["details"]["fingerprints"]) if stored["study"] == "compare" else {}
    except OSError as error:
        remedy = "Name a folder that a run wrote, with all its files."
        raise InputError(Problem(f"cannot be read ({error.strerror})", remedy, str(error.filename))) from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(Problem(f"is not a whole result ({error!r:.80})", _AGAIN, str(file))) from None
    scenarios = {name: load_result(folder / folder_name(name)) for name in fingerprints}
    for name, scenario in scenarios.items():
        if scenario.fingerprint != fingerprints[name]:
            where = str(folder / folder_name(name))
            raise InputError(Problem("is from another run than the comparison", "Run `compare` again.", where))
    return Result(**values, scenarios=scenarios)


def _table(path: Path, record: Mapping[str, Any]) -> pd.DataFrame:
    data = path.read_bytes()
    if hashlib.sha256(data).hexdigest() != record["sha256"]:
        raise InputError(Problem("was changed after it was written", _AGAIN, str(path)))
    kinds = record["columns"]
    cells = pd.read_csv(
        io.BytesIO(data), header=0, names=list(kinds), dtype=object, na_filter=False, skip_blank_lines=False
    )
    return pd.DataFrame({name: _column(cells[name], kind) for name, kind in kinds.items()})


def _column(cells: pd.Series, kind: str) -> Any:
    if kind == "text":
        codes, texts = pd.factorize(cells)
        return np.array([text[1:] if GUARDED.match(text) else text for text in texts], object)[codes]
    if kind == "boolean":
        return (cells == "True").to_numpy(bool)
    if kind == "integer":
        return cells.to_numpy(object).astype(np.int64)
    numbers = np.where(cells == "", "nan", cells.to_numpy(object)).astype(float)
    return numbers if kind == "number" else pd.array(numbers, "Int64")
