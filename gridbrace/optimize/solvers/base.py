"""What every solver takes and gives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

Model = Any  # a Pyomo model that minimises one objective


class Termination(StrEnum):
    """Why a search stopped, which is apart from whether it has a plan."""

    GAP_REACHED = "gap_reached"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    SEARCH_LIMIT = "search_limit"  # on nodes, iterations or size
    ERROR = "error"


@dataclass(frozen=True)
class Limits:
    seconds: float
    gap: float = 0.0  # a fraction of the objective
    nodes: int | None = None  # unlike seconds, gives the same answer on every run


@dataclass(frozen=True)
class Outcome:
    termination: Termination
    has_plan: bool = False  # if so, the model's variables hold it
    bound: float = -math.inf


class Solver(ABC):
    name: str

    @abstractmethod
    def version(self) -> str: ...

    @abstractmethod
    def solve(self, model: Model, limits: Limits) -> Outcome:
        """Solve quietly, starting from the variables' values if they all have one."""


def start_of(variables: Sequence[Any]) -> list[float] | None:
    values = [variable.value for variable in variables]
    return None if None in values else values


def load(variables: Sequence[Any], values: Sequence[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(round(value) if variable.is_integer() else float(value), skip_validation=True)


def interruptibly(work: Callable[[], object], stop: Callable[[], object]) -> None:
    """Run native code in a thread, so that Ctrl-C reaches Python and can tell it to stop."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        try:
            while not wait([future], timeout=0.1).done:
                pass
        finally:
            while not future.done():
                stop()
                wait([future], timeout=0.1)
        future.result()
