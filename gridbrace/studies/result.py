"""The answer to a case."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import Any

import pandas as pd

from gridbrace.grid.notes import Assumption

RESULT_FORMAT = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What `gridbrace.run` returns. All but `tables` is stored under the same names in result.json."""

    format: int = RESULT_FORMAT
    study: str
    title: str
    status: str  # "optimal" if the gap asked for was proved, else "feasible"
    objective: float
    objective_unit: str
    bound: float | None  # no plan can do better
    gap: float | None  # (objective - bound) / objective
    cost: float | None
    solver: Mapping[str, Any]
    baselines: Mapping[str, Mapping[str, Any]]
    surrogate: Mapping[str, Any]
    details: Mapping[str, Any] = field(repr=False)  # particular to the study
    seconds: Mapping[str, float] = field(repr=False)
    assumptions: tuple[Assumption, ...] = field(repr=False)
    warnings: tuple[str, ...]
    seed: int
    version: str
    input_hashes: Mapping[str, str] = field(repr=False)  # SHA-256, by path from the case's folder
    case: Mapping[str, Any] = field(repr=False)  # every key in force, with overrides and defaults
    tables: Mapping[str, pd.DataFrame] = field(repr=False)

    def __post_init__(self) -> None:
        for item in fields(self):
            object.__setattr__(self, item.name, _frozen(getattr(self, item.name)))


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return MappingProxyType({key: _frozen(item) for key, item in value.items()})
    return tuple(_frozen(item) for item in value) if isinstance(value, list | tuple) else value
