"""The recovery study's steps: baselines, search, evaluation."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridbrace.assess.recovery import Restoration, restore, violations
from gridbrace.casework.proof import proof_fields
from gridbrace.casework.result import Score
from gridbrace.casework.user_model import Solved
from gridbrace.core.errors import InputError, Problem, counted, some
from gridbrace.core.notes import Notes
from gridbrace.domain.recovery import Repairs, Schedule
from gridbrace.formulations.recovery import MOST_VARIABLES, build_repair_model, list_slots, name_ends, sequences_of
from gridbrace.optimize.clock import Clock
from gridbrace.optimize.recovery.baselines import baseline_orders
from gridbrace.optimize.recovery.dispatch import hand_out
from gridbrace.optimize.recovery.search import search
from gridbrace.optimize.solvers.base import Termination
from gridbrace.readers.recovery import SCHEDULE_COLUMNS
from gridbrace.readers.table import Source, find_rows, read_table
from gridbrace.studies.recovery.inputs import COLUMNS, Inputs, read
from gridbrace.studies.recovery.schema import RecoveryCase

__all__ = ["COLUMNS", "read"]  # which a Job looks for here

SCHEMA = RecoveryCase
TABLES = ("schedule", "restoration", "curves", "baselines")
APART = ("crews", "optimize")
MILESTONES = (50, 90, 99, 100)  # per cent of the interrupted customers


def check(inputs: Inputs) -> str:
    return f"{counted(len(inputs.node), 'repair')} for {counted(len(inputs.crews), 'crew')}."


def build_surrogates(inputs: Inputs, notes: Notes) -> None:
    """There are none."""


def is_linear(inputs: Inputs) -> bool:
    return True


def _repairs(inputs: Inputs) -> Repairs:
    return Repairs.on(inputs.feeder.network, inputs.feeder.weight, inputs.node, inputs.hours, inputs.fixed.end)


def formulate(inputs: Inputs, surrogates: None, named: bool) -> tuple[Any, pd.DataFrame]:
    repairs = _repairs(inputs)
    if not (slots := list_slots(repairs, inputs.crews)):
        message = f"the time-indexed model needs a repair to give out, and at most {MOST_VARIABLES:,} variables"
        raise InputError(Problem(message, "Use fewer repairs, or round their hours."))
    ids = inputs.feeder.ids[inputs.node[inputs.is_open]]
    key = pd.DataFrame(
        [(k, ids[s.job], s.end_hours) for k, s in enumerate(slots)], columns=["index", "id", "end_hours"]
    )
    model = build_repair_model(repairs, inputs.crews, slots)
    if named:
        name_ends(model, slots, ids.tolist())
    return model, key


def _whole(inputs: Inputs, of_open_jobs: Schedule) -> tuple[Schedule, Restoration, list[str]]:
    """With the work that was already given out, and as the evaluator finds it."""
    whole = Schedule(inputs.fixed.crew.copy(), inputs.fixed.start.copy(), inputs.fixed.end.copy())
    for name in ("crew", "start", "end"):
        getattr(whole, name)[inputs.is_open] = getattr(of_open_jobs, name)
    faults = violations(whole, inputs.hours, inputs.crews, inputs.is_open, inputs.now)
    return whole, restore(inputs.feeder.network, inputs.feeder.weight, inputs.node, whole.end), faults


def _unit(inputs: Inputs) -> str:
    weighted = (inputs.feeder.weight != inputs.feeder.network.customers).any()
    return f"{'weighted ' if weighted else ''}customer-hours lost"


def score(inputs: Inputs, surrogates: None, plan: Source, notes: Notes) -> Score:
    """Each job takes its repair hours from its start. Work that the case has given out stays as it is."""
    table, ids, crews = read_table(plan, SCHEDULE_COLUMNS, notes, True), inputs.feeder.ids[inputs.node], inputs.crews
    job, number = find_rows(table, "id", ids, "damaged"), table["crew"]
    table.refuse(number > len(crews), "crew", lambda k: f"there is no crew {number[k]:.0f}", f"Use 1 to {len(crews)}.")
    if len(missing := np.setdiff1d(np.flatnonzero(inputs.is_open), job)):
        notes.problems.append(table.fault(f"has no row for {some(list(ids[missing]))}", "Schedule every repair."))
    notes.raise_problems()
    row = np.zeros(len(ids), np.int64)
    row[job] = np.arange(len(job))
    crew, start = number[row[inputs.is_open]].astype(np.int64) - 1, table["start_hours"][row[inputs.is_open]]
    end = crews.ends(crew, crews.worked(crew, start) + inputs.hours[inputs.is_open])
    _, restoration, faults = _whole(inputs, Schedule(crew, start, end))
    return Score(restoration.objective, _unit(inputs), None, tuple(faults))


def answer(inputs: Inputs, surrogates: None, notes: Notes, solved: Solved | None = None) -> dict[str, Any]:
    feeder, crews, options, is_open = inputs.feeder, inputs.crews, inputs.case.optimize, inputs.is_open
    repairs, random = _repairs(inputs), np.random.default_rng(inputs.case.seed)

    def evaluate(of_open_jobs: Schedule) -> tuple[Schedule, Restoration]:
        whole, restoration, faults = _whole(inputs, of_open_jobs)
        if faults:
            raise AssertionError(f"the evaluator rejects a schedule: {faults}")
        return whole, restoration

    with notes.stage("assess", "Scoring the baselines"):
        orders = baseline_orders(feeder.network, inputs.node[is_open], repairs.hours, random)
        scored = {name: [evaluate(hand_out(repairs, crews, o))[1] for o in tries] for name, tries in orders.items()}
    if solved is None:
        with notes.stage("optimize", f"Ordering {counted(len(repairs.hours), 'repair')}"):
            starts, clock = [order for tries in orders.values() for order in tries], Clock(options.time_limit_s)
            found = search(repairs, crews, starts, inputs.solver, options.gap, random, clock, notes.progress)
        schedule, restoration = evaluate(found.plan)
        solver, proved = inputs.solver if found.method == "milp" else None, found.termination is Termination.GAP_REACHED
        proof = proof_fields(restoration.objective, found.bound, proved, solver, found, options.gap, notes)
    else:
        sequences = sequences_of(solved.model, crews, list_slots(repairs, crews) or [])
        if len(sequences[0]) != len(repairs.hours):
            solved.refuse(["does not do each repair once"])
        schedule, restoration, faults = _whole(inputs, hand_out(repairs, crews, *sequences))
        proof = solved.proof(restoration.objective, faults, notes)
    with notes.stage("assess", "Checking and scoring the schedule"):
        scored = {"plan": [restoration]} | scored
        summaries = {name: _summary(draws) for name, draws in scored.items()}
        tables = _tables(inputs, schedule, scored, summaries)

    return proof | {
        "objective_unit": _unit(inputs),
        "cost": None,
        "details": summaries.pop("plan")
        | {
            "crews": len(crews),
            "customers_out": float(restoration.customers_out(np.zeros(1))[0]),
            "now_hours": inputs.now,
        },
        "baselines": {name: summary | {"cost": None, "feasible": True} for name, summary in summaries.items()},
        "surrogate": {"expression": None},
        "tables": tables,
    }


def _summary(draws: list[Restoration]) -> dict[str, float]:
    """Averages, where a rule is random."""
    return {
        "objective": float(np.mean([draw.objective for draw in draws])),
        "customer_hours": float(np.mean([draw.customer_hours for draw in draws])),
        **{f"hours_to_{p}_percent": float(np.mean([d.hours_to(p / 100) for d in draws])) for p in MILESTONES},
    }


def _tables(
    inputs: Inputs, schedule: Schedule, scored: dict[str, list[Restoration]], summaries: dict[str, dict[str, float]]
) -> dict[str, pd.DataFrame]:
    feeder, network, hours = inputs.feeder, inputs.feeder.network, scored["plan"][0].hours
    jobs = {
        "id": feeder.ids[inputs.node],
        "crew": schedule.crew + 1,
        "start_hours": schedule.start,
        "end_hours": schedule.end,
        "repair_hours": inputs.hours - inputs.case.crews.travel_hours,
        "customers_out": network.customers_out()[inputs.node],
        "restored_hours": hours[inputs.node],
        "fixed": ~inputs.is_open,
    }
    nodes = {"id": feeder.ids, "parent": np.where(network.parent < 0, "", feeder.ids[network.parent])}
    nodes |= {"customers": network.customers, "restored_hours": hours, **feeder.coordinates}
    curves = []
    for name, draws in scored.items():
        times = np.unique(np.append(draws[0].hours, 0.0))
        times = times if len(draws) == 1 else np.linspace(0, max(draw.hours.max() for draw in draws), 201)
        out = np.mean([draw.customers_out(times) for draw in draws], axis=0)
        curves.append(pd.DataFrame({"name": name, "hours": times, "customers_out": out}))
    return {
        "schedule": pd.DataFrame(jobs).sort_values(["start_hours", "crew"], ignore_index=True),
        "restoration": pd.DataFrame(nodes),
        "curves": pd.concat(curves, ignore_index=True),
        "baselines": pd.DataFrame([{"name": name} | summary for name, summary in summaries.items()]),
    }
