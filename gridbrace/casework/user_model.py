"""A case's Pyomo model in the hands of a user, who may change it and have it solved."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from gridbrace.casework.job import Job, Surrogates
from gridbrace.casework.result import Result
from gridbrace.casework.solved import Solved
from gridbrace.core.errors import InputError, NoPlanError, Problem
from gridbrace.core.notes import Notes
from gridbrace.formulations.lock import PYOMO
from gridbrace.optimize.solvers import get_solver
from gridbrace.optimize.solvers.base import Limits, Termination


@dataclass(frozen=True, eq=False)
class _Origin:
    job: Job
    surrogates: Surrogates
    objective: str  # its name
    terms: Any  # and its linear form

    def __deepcopy__(self, memo: Any) -> _Origin:
        return self  # a clone of the model has the same origin


def _objective(model: Any) -> tuple[str, Any]:
    from pyomo.environ import Objective
    from pyomo.repn import generate_standard_repn

    active = list(model.component_data_objects(Objective, active=True))
    if len(active) != 1:
        raise InputError(Problem(f"the model has {len(active)} active objectives", "Deactivate all but one."))
    fixed = [variable for variable in _variables(model) if variable.fixed]
    for variable in fixed:
        variable.fixed = False
    form = generate_standard_repn(active[0].expr)
    for variable in fixed:
        variable.fixed = True
    return active[0].name, (active[0].sense, form.constant, tuple(form.linear_coefs), form.is_linear())


def _variables(model: Any) -> Any:
    from pyomo.environ import Var

    return model.component_data_objects(Var)


def build(job: Job) -> Any:
    planner, surrogates = job.planner, job.build_surrogates()
    with PYOMO:
        model = planner.formulate(job.inputs, surrogates.content, True)[0]
        model._gridbrace = _Origin(job.with_hooks(Notes()), surrogates, *_objective(model))
    return model


def solve(model: Any, solver_name: str | None, notes: Notes) -> Result:
    from pyomo.common.errors import InfeasibleConstraintException
    from pyomo.environ import Constraint

    if not isinstance(origin := getattr(model, "_gridbrace", None), _Origin):
        raise InputError(Problem("this is not a model of a case", "Get one from gridbrace.build_model."))
    job = origin.job.with_hooks(notes)
    with PYOMO:
        name, terms = _objective(model)
        rows = model.component_data_objects(Constraint, active=True)
        is_linear = terms[-1] and all(row.body.polynomial_degree() in (0, 1) for row in rows)
    options = job.case.optimize  # type: ignore[attr-defined]
    solver = get_solver(solver_name or options.solver, nonlinear=not is_linear)
    solver.on_log = notes.solver_log
    infeasible = NoPlanError("Infeasible: no plan meets the case together with the model's added constraints.")
    with notes.stage("optimize", f"Solving your model with {solver.name}"):
        try:
            outcome = solver.solve(model, Limits(options.time_limit_s, 0.999 * options.gap))
        except InfeasibleConstraintException:
            raise infeasible from None
    if outcome.termination is Termination.INFEASIBLE:
        raise infeasible
    if not outcome.has_plan:
        reason = f"{outcome.termination.value.replace('_', ' ')} {outcome.message}".strip()
        raise NoPlanError(
            f"{solver.name} found no plan ({reason}). Raise optimize.time_limit_s, or try another solver."
        )
    is_ours = (name, terms) == (origin.objective, origin.terms)
    bound = outcome.bound if is_ours and solver.proves and math.isfinite(outcome.bound) else None
    notes.warn(
        "The plan is that of a model changed in Python. "
        + ("The bound holds for that model" if bound is not None else "There is no bound")
        + ", and the baselines know nothing of the changes."
    )
    return job.run(
        origin.surrogates, Solved(model, solver, outcome.termination, outcome.message, bound, options.gap, notes)
    )
