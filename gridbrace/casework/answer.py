"""What a study hands back: the part of a Result that is its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gridbrace.casework.proof import Proof


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """The fields mean what they do in Result."""

    proof: Proof | None = None  # None if the study chooses no plan
    objective_unit: str = ""
    cost: float | None = None
    baselines: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    surrogate: Mapping[str, Any] = field(default_factory=dict)
    details: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
