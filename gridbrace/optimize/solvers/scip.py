"""SCIP, through PySCIPOpt.

It reads the model from a file, because Pyomo's own interface deadlocks once SCIP's log fills a pipe.
"""

from __future__ import annotations

import locale
import math
from pathlib import Path

import pyscipopt

from gridbrace.optimize.clock import Clock
from gridbrace.optimize.solvers.base import Limits, Model, Outcome, Solver, Termination, interruptibly, load, start_of
from gridbrace.optimize.solvers.nl import nl_file

_TERMINATIONS = {
    "optimal": Termination.GAP_REACHED,
    "gaplimit": Termination.GAP_REACHED,
    "infeasible": Termination.INFEASIBLE,
    "timelimit": Termination.TIME_LIMIT,
    "totalnodelimit": Termination.SEARCH_LIMIT,
    "memlimit": Termination.SEARCH_LIMIT,
}


class Scip(Solver):
    name = "scip"

    def version(self) -> str:
        scip = pyscipopt.Model()
        return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"

    def solve(self, model: Model, limits: Limits) -> Outcome:
        clock, scip = Clock(limits.seconds), pyscipopt.Model()
        scip.hideOutput()
        with nl_file(model) as (path, variables):
            path.with_suffix(".col").write_text("".join(f"v{k}\n" for k in range(len(variables))))
            _read(scip, path)
        by_name = {variable.name: variable for variable in scip.getVars()}
        columns = [by_name[f"v{k}"] for k in range(len(variables))]
        if (start := start_of(variables)) is not None:
            solution = scip.createSol() if len(by_name) == len(columns) else scip.createPartialSol()
            for column, value in zip(columns, start, strict=True):
                scip.setSolVal(solution, column, value)
            scip.addSol(solution)
        scip.setParams(
            {
                "limits/time": min(clock.left, 1e19),
                "limits/gap": limits.gap,
                "limits/totalnodes": limits.nodes or -1,
                "misc/catchctrlc": False,
                "numerics/feastol": 1e-8,  # relative: the default would let a $10M cap slip by $10
            }
        )
        interruptibly(scip.optimizeNogil, scip.interruptSolve)

        termination = _TERMINATIONS.get(scip.getStatus(), Termination.ERROR)
        if has_plan := scip.getNSols() > 0:
            best = scip.getBestSol()
            load(variables, [scip.getSolVal(best, column) for column in columns])
        bound = scip.getDualbound()
        proved = termination is not Termination.ERROR and abs(bound) < scip.infinity()
        return Outcome(termination, has_plan, bound if proved else -math.inf)


def _read(scip: pyscipopt.Model, path: Path) -> None:
    """PySCIPOpt switches the locale to read, and cannot switch back to some, such as C.UTF-8."""
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        scip.readProblem(str(path))
    except locale.Error:
        locale.setlocale(locale.LC_NUMERIC, before)
