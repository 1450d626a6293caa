"""The crews study's steps: restoration curves from the scheduler, the MILP, the baselines."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridbrace.casework.proof import proof_fields
from gridbrace.casework.result import Score
from gridbrace.casework.user_model import Solved
from gridbrace.core.arrays import Ints
from gridbrace.core.errors import counted
from gridbrace.core.money import over_budget
from gridbrace.core.notes import Notes
from gridbrace.formulations.crews import Staging, build_staging_model, name_hires, options_of
from gridbrace.optimize.crews import best_by_hires, choose, refuse_infeasible, shared_out
from gridbrace.optimize.solvers.base import EXACT, Limits
from gridbrace.readers.recovery import STAGING_COLUMNS
from gridbrace.readers.table import Source, find_rows, read_table
from gridbrace.studies.crews.inputs import COLUMNS, Inputs, read
from gridbrace.studies.crews.options import Scheduler, score_options
from gridbrace.studies.crews.schema import CrewsCase

__all__ = ["COLUMNS", "read"]  # which a Job looks for here

SCHEMA = CrewsCase
TABLES = ("staging", "districts", "cost_curve", "curves", "baselines")
APART = ("budget", "optimize", "goal.value_per_customer_hour", "goal.deadline_hours")
UNIT = "expected cost of hired crews and lost customer-hours"
Scored = tuple[Staging, list[Scheduler]]


def check(inputs: Inputs) -> str:
    offered = sum(offer.available for offer in inputs.case.mutual_aid)
    return f"{counted(len(inputs.districts), 'district')}, and {counted(offered, 'crew')} on offer."


def is_linear(inputs: Inputs) -> bool:
    return True


def build_surrogates(inputs: Inputs, notes: Notes) -> Scored:
    with notes.stage("surrogate", "Scheduling every option"):
        return score_options(inputs, notes.progress)


def _with_goal(inputs: Inputs, staging: Staging) -> Staging:
    goal, total = inputs.case.goal, inputs.case.budget.total
    return replace(
        staging,
        value_per_customer_hour=goal.value_per_customer_hour,
        budget=np.inf if total is None else total,
        deadline_hours=goal.deadline_hours or np.inf,
    )


def _names(inputs: Inputs) -> tuple[list[str], list[str]]:
    return [district.name for district in inputs.districts], [offer.name for offer in inputs.case.mutual_aid]


def formulate(inputs: Inputs, surrogates: Scored, named: bool) -> tuple[Any, pd.DataFrame]:
    staging = _with_goal(inputs, surrogates[0])
    refuse_infeasible(staging)
    key = {f"teams_of_offer_{k + 1}": teams for k, teams in enumerate(staging.teams.T)}
    model = build_staging_model(staging)
    if named:
        name_hires(model, staging.teams * _sizes(inputs), *_names(inputs))
    return model, pd.DataFrame({"index": range(len(staging.teams)), **key})


def score(inputs: Inputs, surrogates: Scored, plan: Source, notes: Notes) -> Score:
    table, sizes, (districts, offers) = read_table(plan, STAGING_COLUMNS, notes, True), _sizes(inputs), _names(inputs)
    district = find_rows(table, "district", np.array(districts, object), "among the districts")
    offer = find_rows(table, "offer", np.array(offers, object), "among the offers")
    count, part = np.divmod(table["crews"], sizes[offer])
    table.refuse(part > 0, "crews", lambda k: f"is not in whole teams of {sizes[offer[k]]}", "Round it.")
    notes.raise_problems()
    teams, staging = np.zeros((len(districts), len(offers)), np.int64), _with_goal(inputs, surrogates[0])
    np.add.at(teams, (district, offer), count.astype(np.int64))
    own = _summary(staging, _evaluate(inputs, surrogates[1], teams))
    faults = (*own["violations"], *_overdrawn(inputs, staging, teams))
    return Score(np.inf if own["objective"] is None else own["objective"], UNIT, own["cost"], faults)


def _overdrawn(inputs: Inputs, staging: Staging, teams: Ints) -> list[str]:
    beyond = np.flatnonzero(teams.sum(axis=0) > staging.available)
    return [f"hires more than '{inputs.case.mutual_aid[k].name}' offers" for k in beyond]


def answer(inputs: Inputs, surrogates: Scored, notes: Notes, solved: Solved | None = None) -> dict[str, Any]:
    options, staging, schedulers = inputs.case.optimize, _with_goal(inputs, surrogates[0]), surrogates[1]
    if solved is None:
        with notes.stage("optimize", "Choosing the hires"):
            found = choose(staging, inputs.solver, Limits(options.time_limit_s, options.gap))
        teams = staging.teams[found.plan]
    else:
        teams = staging.teams[options_of(solved.model)]
        if len(teams) != len(schedulers) or _overdrawn(inputs, staging, teams):
            solved.refuse(_overdrawn(inputs, staging, teams) or ["does not staff each district in one way"])
    with notes.stage("assess", "Checking and scoring the plan"):
        work = np.array(
            [sum(s.probability * s.hours.sum() for s in district.storms) for district in inputs.districts], float
        )
        plans = {
            "plan": teams,
            "equal-split": shared_out(teams.sum(axis=0), np.ones(len(teams))),
            "by-damage": shared_out(teams.sum(axis=0), work),
            "own-crews-only": 0 * teams,
        }
        scored = {name: _evaluate(inputs, schedulers, plan) for name, plan in plans.items()}
        summaries = {name: _summary(staging, table) for name, table in scored.items()}
        # Only a search that was cut short can be beaten, and then the baseline is the answer.
        allowed = ["plan"] if solved else [name for name in plans if summaries[name]["feasible"]]
        best = min(allowed, key=lambda name: summaries[name]["objective"])
        plans["plan"], scored["plan"], summaries["plan"] = plans[best], scored[best], summaries[best]
        tables = {
            "staging": _staging(inputs, plans["plan"]),
            "districts": scored["plan"].assign(expected_work_hours=work),
            "cost_curve": _cost_curve(inputs, staging),
            "curves": _curves(schedulers, plans),
            "baselines": pd.DataFrame(
                [{"name": n} | s | {"violations": "; ".join(s["violations"])} for n, s in summaries.items()]
            ),
        }
    own = summaries.pop("plan")
    notes.assume(
        "restoration", "each storm is repaired in the ratio order; crews stay where they are staged", "the scheduler"
    )
    if solved is None:
        proved = own["objective"] * (1 - max(options.gap, 10 * EXACT)) <= found.bound
        proof = proof_fields(own["objective"], found.bound, proved, inputs.solver, found, options.gap, notes)
    else:
        proof = solved.proof(own["objective"], own["violations"], notes)
    return proof | {
        "objective_unit": UNIT,
        "cost": own["cost"],
        "details": own,
        "baselines": summaries,
        "surrogate": {"expression": None, "options": len(staging.teams)},
        "tables": tables,
    }


def _sizes(inputs: Inputs) -> Ints:
    return np.array([offer.team for offer in inputs.case.mutual_aid])


def _evaluate(inputs: Inputs, schedulers: list[Scheduler], teams: Ints) -> pd.DataFrame:
    scores = [scheduler.score(own, on_network=True) for scheduler, own in zip(schedulers, teams, strict=True)]
    table = pd.DataFrame(scores, columns=["cost", "customer_hours", "finish_hours"])
    table.insert(0, "district", [district.name for district in inputs.districts])
    table.insert(1, "own_crews", [district.own_crews for district in inputs.districts])
    table.insert(2, "hired_crews", teams @ _sizes(inputs))
    return table


def _summary(staging: Staging, table: pd.DataFrame) -> dict[str, Any]:
    cost, hours, finish = (
        float(table["cost"].sum()),
        float(table["customer_hours"].sum()),
        float(table["finish_hours"].max()),
    )
    served, faults = bool(np.isfinite(hours)), []
    if not served:
        faults.append("leaves a damaged district without a crew")
    elif finish > staging.deadline_hours + 1e-9:
        faults.append(f"misses the deadline by {finish - staging.deadline_hours:,.1f} hours")
    faults += over_budget(cost, staging.budget)
    return {
        "objective": cost + staging.value_per_customer_hour * hours if served else None,
        "cost": cost,
        "hired_crews": int(table["hired_crews"].sum()),
        "customer_hours": hours if served else None,
        "finish_hours": finish if served else None,
        "feasible": not faults,
        "violations": faults,
    }


def _staging(inputs: Inputs, teams: Ints) -> pd.DataFrame:
    offers = inputs.case.mutual_aid
    rows = [
        (inputs.districts[d].name, offers[k].name, teams[d, k] * offers[k].team, offers[k].delay_hours)
        for d, k in np.argwhere(teams)
    ]
    return pd.DataFrame(rows, columns=["district", "offer", "crews", "delay_hours"])


def _cost_curve(inputs: Inputs, staging: Staging) -> pd.DataFrame:
    """The best plan for each number of crews hired, whatever the budget and the deadline."""
    totals, options = best_by_hires(staging, staging.total)
    chosen = (np.arange(len(inputs.districts)), options)
    table = pd.DataFrame(
        {
            "hired_crews": staging.teams @ _sizes(inputs),
            "objective": totals,
            "cost": staging.cost[chosen].sum(axis=1),
            "customer_hours": staging.customer_hours[chosen].sum(axis=1),
            "finish_hours": staging.finish_hours[chosen].max(axis=1),
        }
    )
    best = table[np.isfinite(totals)].sort_values(["hired_crews", "objective"]).drop_duplicates("hired_crews")
    return best.reset_index(drop=True)


def _curves(schedulers: list[Scheduler], plans: dict[str, Ints]) -> pd.DataFrame:
    """Expected customers out, over all districts."""
    frames = []
    for name, teams in plans.items():
        found = [
            scheduler.restorations(own, on_network=False) for scheduler, own in zip(schedulers, teams, strict=True)
        ]
        if all(found):
            pairs = [
                (s.probability, r)
                for by, f in zip(schedulers, found, strict=True)
                if f
                for s, r in zip(by.storms, f[0], strict=True)
            ]
            hours = np.linspace(0, max((r.hours.max() for _, r in pairs), default=1.0), 201)
            out = sum((chance * r.customers_out(hours) for chance, r in pairs), 0 * hours)
            frames.append(pd.DataFrame({"name": name, "hours": hours, "customers_out": out}))
    return pd.concat(frames, ignore_index=True)
