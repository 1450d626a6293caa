"""The MINLP of Dehghani, Darestani and Shafieezadeh, eqs. 11 to 21, with replacement as a period starts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.sympy_tools import PyomoSympyBimap, sympy2pyomo_expression

from gridbrace.core.arrays import Floats
from gridbrace.domain.poles.plans import Plan
from gridbrace.formulations.lock import uses_pyomo
from gridbrace.formulations.poles.milp import Model, add_budget, spending_by_cap
from gridbrace.formulations.poles.problem import Schedules
from gridbrace.surrogates.poles.period_outages import Groups
from gridbrace.surrogates.symbolic.formula import Formula


@uses_pyomo
def build_paper_model(problem: Schedules, groups: Groups, formula: Formula, least: Floats, unit: float = 1.0) -> Model:
    """One group for each unit of `problem`. `least` bounds each one's formula; outages count in `unit`s."""
    model = pyo.ConcreteModel("paper_minlp")
    model.groups, model.steps = pyo.RangeSet(0, problem.kinds - 1), pyo.RangeSet(0, len(groups.step_weights) - 1)
    _variable_replace(model, problem)
    _variable_states(model, groups)
    _constraint_ageing(model, groups)
    _constraint_compulsory(model, problem)
    add_budget(model, spending_by_cap(problem, model.replace), problem.limits)
    _objective_surrogate_outages(model, groups, formula, least, unit)
    return model


def _variable_replace(model: Model, problem: Schedules) -> None:
    """Eq. 18. There is none for a period in which the group must be kept."""
    allowed = [(i, j) for i in model.groups for j in range(problem.earliest[i], problem.periods)]
    model.replace = pyo.Var(allowed, within=pyo.Binary)


def _variable_states(model: Model, groups: Groups) -> None:
    """x' and y' as each step ends, between "replaced at the last chance" and "never replaced"."""
    length, ages = groups.horizon.years_per_period, groups.age_years.tolist()

    def bounds(model: Model, i: int, j: int, start: float) -> tuple[float, float]:
        chance, oldest = min(j, groups.horizon.periods - 1), start + (j + 1) * length
        return (j + 1 - chance) * length if (i, chance) in model.replace else oldest, oldest

    model.age = pyo.Var(model.groups, model.steps, bounds=lambda m, i, j: bounds(m, i, j, ages[i]))
    model.since = pyo.Var(model.groups, model.steps, bounds=lambda m, i, j: bounds(m, i, j, 0))


def _constraint_ageing(model: Model, groups: Groups) -> None:
    """Eqs. 12 to 17."""
    ages, length = groups.age_years.tolist(), groups.horizon.years_per_period

    def follows(state: Any, i: int, j: int, start: float) -> Any:
        kept = 1 - model.replace[i, j] if (i, j) in model.replace else 1
        return state[i, j] == kept * (state[i, j - 1] if j else start) + length

    model.ageing = pyo.Constraint(model.groups, model.steps, rule=lambda m, i, j: follows(m.age, i, j, ages[i]))
    model.waiting = pyo.Constraint(model.groups, model.steps, rule=lambda m, i, j: follows(m.since, i, j, 0))


def _constraint_compulsory(model: Model, problem: Schedules) -> None:
    def in_time(model: Model, i: int) -> Any:
        return sum(model.replace[i, j] for j in range(problem.earliest[i], problem.latest[i] + 1)) >= 1

    model.in_time = pyo.Constraint(np.flatnonzero(problem.latest < problem.periods).tolist(), rule=in_time)


def _objective_surrogate_outages(model: Model, groups: Groups, formula: Formula, least: Floats, unit: float) -> None:
    """Eq. 11. Solvers do far better with one epigraph variable for each term than with one long objective."""
    low = (least / unit - 1e-6 * (np.abs(least) / unit + 1)).tolist()  # an upper bound only slows Ipopt down

    def term(model: Model, i: int, j: int) -> Any:
        symbols = PyomoSympyBimap()
        states = {name: symbols.getSympySymbol(getattr(model, name)[i, j]) for name in ("age", "since")}
        expression = formula.to_sympy(states | {"eor": float(groups.outage_reduction[i])})
        return sympy2pyomo_expression(expression, symbols) / unit

    model.predicted = pyo.Expression(model.groups, model.steps, rule=term)
    model.outages = pyo.Var(model.groups, model.steps, bounds=lambda _, i, j: (low[i], None))
    model.epigraph = pyo.Constraint(
        model.groups, model.steps, rule=lambda m, i, j: m.outages[i, j] >= m.predicted[i, j]
    )
    weights = groups.step_weights.tolist()
    model.surrogate_outages = pyo.Objective(expr=pyo.quicksum(weights[j] * v for (_, j), v in model.outages.items()))


def set_plan(model: Model, groups: Groups, plan: Plan) -> float:
    """Give every variable its value under a plan, as a solver's start. Returns the objective."""
    for (i, j), replace in model.replace.items():
        replace.value = int(plan[i, j])
    for i in model.groups:
        age, since = float(groups.age_years[i]), 0.0
        for j in model.steps:
            kept = j >= plan.shape[1] or not plan[i, j]
            age, since = (kept * state + groups.horizon.years_per_period for state in (age, since))
            model.age[i, j].set_value(age, skip_validation=True)
            model.since[i, j].set_value(since, skip_validation=True)
            model.outages[i, j].set_value(pyo.value(model.predicted[i, j]), skip_validation=True)
    return pyo.value(model.surrogate_outages)


def plan_of(model: Model, periods: int) -> Plan:
    plan = np.zeros((len(model.groups), periods), np.int8)
    for (i, j), replace in model.replace.items():
        plan[i, j] = (replace.value or 0) > 0.5
    return plan
