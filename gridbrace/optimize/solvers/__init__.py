"""Solvers for Pyomo models, one file each behind one interface. Each is imported when it is asked for."""

from __future__ import annotations

from importlib import import_module

from gridbrace.grid.errors import InputError, Problem, suggest
from gridbrace.optimize.solvers.base import Solver

NAMES = ("highs", "scip")


def get_solver(name: str) -> Solver:
    key = name.lower()
    if key not in NAMES:
        raise InputError(Problem(f"'{name}' is not a solver", suggest(name, NAMES)))
    return getattr(import_module(f"{__name__}.{key}"), key.capitalize())()
