"""What every solver takes and gives."""

from __future__ import annotations

import math
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from gridbrace.optimize.clock import Clock
from gridbrace.optimize.solvers.running import Log

Model = Any  # a Pyomo model that minimises one objective
EXACT = 1e-9  # a gap that is rounding error


class Termination(StrEnum):
    """Why a search stopped, which is apart from whether it has a plan."""

    GAP_REACHED = "gap_reached"
    LOCAL_OPTIMUM = "local_optimum"  # a local solver's "success", which proves nothing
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
    message: str = ""  # the solver's last words, after an error


@dataclass(frozen=True)
class Task:
    """One solve: its limits, and a folder that vanishes afterwards."""

    limits: Limits
    clock: Clock
    folder: Path
    log: Log


class Solver(ABC):
    name: str
    nonlinear = True
    proves = False  # whether it gives a valid bound
    limits_nodes = False  # whether it honours Limits.nodes

    def __init__(self) -> None:
        self.on_log: Callable[[str], None] | None = None

    @abstractmethod
    def version(self) -> str: ...

    def solve(self, model: Model, limits: Limits) -> Outcome:
        """Solve, starting from the variables' values if they all have one. Ctrl-C stops it."""
        with tempfile.TemporaryDirectory(prefix="gridbrace-") as name:
            folder = Path(name)
            return self._solve(model, Task(limits, Clock(limits.seconds), folder, Log(folder / "log.txt", self.on_log)))

    @abstractmethod
    def _solve(self, model: Model, task: Task) -> Outcome: ...


def start_of(variables: Sequence[Any]) -> list[float] | None:
    values = [variable.value for variable in variables]
    return None if None in values else values


def load(variables: Sequence[Any], values: Sequence[float]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(round(value) if variable.is_integer() else float(value), skip_validation=True)


def load_if_feasible(model: Model, variables: Sequence[Any], values: Sequence[float]) -> bool:
    """Some solvers hand back values, and even call them optimal, when they have found nothing."""
    from pyomo.environ import Constraint, value

    def within(low: float | None, x: float | None, high: float | None) -> bool:
        if x is None or not math.isfinite(x):
            return False
        return all(side is None or sign * (x - side) <= 1e-4 * (1 + abs(side)) for side, sign in ((low, -1), (high, 1)))

    if len(values) != len(variables):
        return False
    pairs, before = list(zip(variables, values, strict=True)), [variable.value for variable in variables]
    if not all(within(v.lb, x, v.ub) and (not v.is_integer() or abs(x - round(x)) < 1e-3) for v, x in pairs):
        return False
    for variable, x in pairs:
        variable.set_value(x, skip_validation=True)
    try:
        rows = model.component_data_objects(Constraint, active=True)
        feasible = all(within(row.lb, value(row.body, exception=False), row.ub) for row in rows)
    except (ArithmeticError, ValueError, TypeError):
        feasible = False
    if feasible:
        load(variables, values)
    else:
        for variable, x in zip(variables, before, strict=True):
            variable.set_value(x, skip_validation=True)
    return feasible
