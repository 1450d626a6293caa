"""What a search hands back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

from gridbrace.optimize.solvers.base import Termination

_Plan = TypeVar("_Plan")


@dataclass(frozen=True, eq=False)
class SearchResult(Generic[_Plan]):
    plan: _Plan
    bound: float  # no plan scores less; 0 if nothing is proved
    method: str
    termination: Termination
    message: str = ""  # from a solver that failed
