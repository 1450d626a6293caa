"""The pole study's walk: surrogates, baselines, search, judgement."""

from __future__ import annotations

from typing import Any

import pandas as pd

from gridbrace.grid.arrays import Flags
from gridbrace.grid.errors import counted, some
from gridbrace.grid.notes import Notes
from gridbrace.grid.poles import POLES
from gridbrace.optimize.clock import Clock
from gridbrace.optimize.replacement.compulsory import compulsory_plan, refuse_overfull
from gridbrace.optimize.replacement.search import choose_method, search
from gridbrace.optimize.solvers import get_solver
from gridbrace.studies.poles import tables
from gridbrace.studies.poles.comparisons import score_baselines
from gridbrace.studies.poles.inputs import COLUMNS, Inputs, read
from gridbrace.studies.poles.schema import PolesCase
from gridbrace.studies.poles.setup import set_up
from gridbrace.studies.poles.surrogate import find_surrogate
from gridbrace.studies.proof import proof_fields
from gridbrace.surrogates.strength import NESC_LIMIT

__all__ = ["COLUMNS", "SCHEMA", "TABLES", "answer", "check", "formulate", "is_linear", "read"]

SCHEMA = PolesCase
TABLES = tables.NAMES


def check(inputs: Inputs) -> str:
    poles, horizon = inputs.poles, inputs.horizon
    due = poles.latest < horizon.periods
    refuse_overfull(inputs.budget, poles.usage[due], poles.earliest[due], poles.latest[due])
    periods = f"{counted(horizon.periods, 'period')} of {counted(horizon.years_per_period, 'year')}"
    return f"{counted(len(poles), 'pole')} over {periods}."


def is_linear(inputs: Inputs) -> bool:
    return inputs.case.optimize.formulation == "milp"


def formulate(inputs: Inputs, notes: Notes) -> tuple[Any, pd.DataFrame]:
    from gridbrace.formulations.paper_minlp import build_paper_model
    from gridbrace.formulations.replacement import build_flow_model

    setup = set_up(inputs, notes)
    problem = setup.problem
    key = pd.DataFrame({"pole_id": inputs.poles.ids, "index": problem.kind[setup.member]})
    if is_linear(inputs):
        choose_method(problem, "milp", "Use fewer periods, or optimize.groups.")
        return build_flow_model(problem, problem.every_arc(), problem.limits), key
    surrogate = find_surrogate(inputs, setup, notes)
    return build_paper_model(problem, surrogate.groups, surrogate.formula, surrogate.least), key


def answer(inputs: Inputs, notes: Notes) -> dict[str, Any]:
    options, setup = inputs.case.optimize, set_up(inputs, notes)
    problem, names = setup.problem, setup.group_names
    surrogate: dict[str, Any] = {
        "expression": None,
        "model": inputs.case.fragility.model,
        "clamped_poles": setup.clamped,
    }
    details: dict[str, Any] = {"poles": len(inputs.poles), "groups": None if names is None else len(names)}
    more_tables = {}

    with notes.stage("optimize", "Setting up the problem"):
        method = choose_method(problem, options.method)
        compulsory = compulsory_plan(problem, get_solver("highs"), Clock(options.time_limit_s))

    with notes.stage("assess", "Scoring the NESC rule and the other baselines"):
        baselines = score_baselines(inputs, setup, compulsory, notes)
        whole = {name: setup.by_member(baseline.plan) for name, baseline in baselines.items()}
        starts = [compulsory, *(plan for plan in whole.values() if plan is not None)]

    if is_linear(inputs):
        with notes.stage("optimize", "Searching for the best plan"):
            clock = Clock(options.time_limit_s - notes.seconds["optimize"])
            found = search(problem, starts, method, inputs.solver, options.gap, clock, notes.progress)
    else:
        from gridbrace.studies.poles.minlp import solve_minlp  # which loads Pyomo

        with notes.stage("surrogate", "Preparing the surrogate"):
            fitted = find_surrogate(inputs, setup, notes)
        with notes.stage("optimize", "Building the paper's MINLP"):
            attempt = solve_minlp(inputs, setup, fitted, starts, notes)
        found, details["minlp"], surrogate = attempt.found, attempt.summary, surrogate | fitted.summary
        own = compulsory & False if attempt.own_plan is None else attempt.own_plan
        more_tables = {"solver_plan": tables.plan_table(inputs, own[setup.member])} | fitted.tables

    with notes.stage("assess", "Checking and scoring the plan"):
        plan = found.plan[setup.member]
        (score,) = setup.judge.score([plan])
        if score.violations:
            raise AssertionError(f"the judge rejects the plan: {score.violations}")
        scores = {"plan": score} | {name: baseline.score for name, baseline in baselines.items()}
        frames = tables.build_tables(inputs, setup, plan, scores, found.prices)

    proof = proof_fields(score.objective, found.bound, found.is_proved, found.solver, found, options.gap, notes)
    proof["solver"]["pricing_rounds"] = found.rounds
    _warn(inputs, plan, notes)
    for name, baseline in baselines.items():
        if name != "do-nothing" and baseline.score.violations:
            notes.warn(f"{name} breaks the case's limits: it {some(baseline.score.violations, 3)}.")
    return proof | {
        "objective_unit": f"{'discounted ' if inputs.horizon.discount_rate else ''}expected customer outages",
        "cost": score.cost,
        "baselines": {name: b.summary() | {"splits_groups": whole[name] is None} for name, b in baselines.items()},
        "surrogate": surrogate,
        "details": details | {"replacements": int(score.spend[POLES].sum())},
        "tables": frames | more_tables,
    }


def _warn(inputs: Inputs, plan: Flags, notes: Notes) -> None:
    poles = inputs.poles
    if len(weak := poles.ids[(poles.remaining_strength < NESC_LIMIT) & ~plan[:, 0]]):
        notes.warn(
            f"The plan leaves {counted(len(weak), 'pole')} measured below two thirds of initial strength "
            f"standing in period 1 ({some(list(weak), 5)}). To comply with the NESC, set their "
            "replace_by_period to 1."
        )
    if not poles.customers_out.any():
        notes.warn("No pole interrupts any customer, so there is nothing to gain. Check the customer columns.")
