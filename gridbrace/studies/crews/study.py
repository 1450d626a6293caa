"""The crews study's walk: restoration curves from the scheduler, the MILP, the baselines."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridbrace.formulations.staging import Staging, build_staging_model
from gridbrace.grid.arrays import Ints
from gridbrace.grid.errors import counted
from gridbrace.grid.notes import Notes
from gridbrace.grid.poles import with_rounding
from gridbrace.optimize.repairs.staging import best_by_hires, choose, refuse_infeasible, shared_out
from gridbrace.optimize.solvers.base import EXACT, Limits
from gridbrace.studies.crews.inputs import COLUMNS, Inputs, read
from gridbrace.studies.crews.options import Scheduler, score_options
from gridbrace.studies.crews.schema import CrewsCase
from gridbrace.studies.proof import proof_fields

__all__ = ["COLUMNS", "SCHEMA", "TABLES", "answer", "check", "formulate", "is_linear", "read"]

SCHEMA = CrewsCase
TABLES = ("staging", "districts", "cost_curve", "curves", "baselines")


def check(inputs: Inputs) -> str:
    offered = sum(offer.available for offer in inputs.case.mutual_aid)
    return f"{counted(len(inputs.districts), 'district')}, and {counted(offered, 'crew')} on offer."


def is_linear(inputs: Inputs) -> bool:
    return True


def formulate(inputs: Inputs, notes: Notes) -> tuple[Any, pd.DataFrame]:
    staging = score_options(inputs, notes.progress)[0]
    refuse_infeasible(staging)
    key = {f"teams_of_offer_{k + 1}": teams for k, teams in enumerate(staging.teams.T)}
    return build_staging_model(staging), pd.DataFrame({"index": range(len(staging.teams)), **key})


def answer(inputs: Inputs, notes: Notes) -> dict[str, Any]:
    options = inputs.case.optimize
    with notes.stage("surrogate", "Scheduling every option"):
        staging, schedulers = score_options(inputs, notes.progress)
    with notes.stage("optimize", "Choosing the hires"):
        found = choose(staging, inputs.solver, Limits(options.time_limit_s, options.gap))
    with notes.stage("assess", "Checking and scoring the plan"):
        teams = staging.teams[found.option]
        work = np.array(
            [sum(s.probability * s.hours.sum() for s in district.storms) for district in inputs.districts], float
        )
        plans = {
            "plan": teams,
            "equal-split": shared_out(teams.sum(axis=0), np.ones(len(teams))),
            "by-damage": shared_out(teams.sum(axis=0), work),
            "own-crews-only": 0 * teams,
        }
        scored = {name: _judge(inputs, schedulers, plan) for name, plan in plans.items()}
        summaries = {name: _summary(staging, table) for name, table in scored.items()}
        # Only a search that was cut short can be beaten, and then the baseline is the answer.
        best = min(
            (name for name in plans if summaries[name]["feasible"]), key=lambda name: summaries[name]["objective"]
        )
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
    proved = own["objective"] * (1 - max(options.gap, 10 * EXACT)) <= found.bound
    return proof_fields(own["objective"], found.bound, proved, inputs.solver, found, options.gap, notes) | {
        "objective_unit": "expected cost of hired crews and lost customer-hours",
        "cost": own["cost"],
        "details": own,
        "baselines": summaries,
        "surrogate": {"expression": None, "options": len(staging.teams)},
        "tables": tables,
    }


def _sizes(inputs: Inputs) -> Ints:
    return np.array([offer.team for offer in inputs.case.mutual_aid])


def _judge(inputs: Inputs, schedulers: list[Scheduler], teams: Ints) -> pd.DataFrame:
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
    if cost > with_rounding(np.array(staging.budget)):
        faults.append(f"exceeds the budget by ${cost - staging.budget:,.0f}")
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
