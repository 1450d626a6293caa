"""A user's changed model, once a solver has put a plan into its variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from gridbrace.casework.proof import Proof, prove
from gridbrace.core.errors import InputError, Problem, some
from gridbrace.core.notes import Notes
from gridbrace.optimize.solvers.base import EXACT, Solver, Termination


@dataclass(frozen=True, eq=False)
class Solved:
    """A model whose variables hold a plan."""

    model: Any
    solver: Solver
    termination: Termination
    message: str
    bound: float | None  # None unless the solver proves one, and the objective is the case's own
    gap: float  # asked for
    notes: Notes
    method: str = "your model"

    def refuse(self, violations: Sequence[str]) -> NoReturn:
        message = f"the model's plan breaks the case: it {some(violations, 3)}"
        raise InputError(Problem(message, "To loosen a limit, change the case rather than the model."))

    def proof(self, objective: float, violations: Sequence[str], notes: Notes, bounds_it: bool = True) -> Proof:
        """For the evaluator's `objective`, which the model's bound is on if it `bounds_it`."""
        if violations:
            self.refuse(violations)
        bound = min(self.bound, objective) if bounds_it and self.bound is not None else None
        proved = bound is not None and objective * (1 - max(self.gap, 1e3 * EXACT)) <= bound
        return prove(objective, bound, proved, self.solver, self, self.gap, notes)
