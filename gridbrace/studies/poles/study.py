"""The pole study's walk: surrogates, baselines, search, judgement."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gridbrace.assess.replacement import Judge, splits_groups
from gridbrace.grid.arrays import Flags, Floats, Ints, Texts
from gridbrace.grid.errors import counted, some
from gridbrace.grid.notes import Notes
from gridbrace.grid.poles import POLES
from gridbrace.optimize.clock import Clock
from gridbrace.optimize.replacement.compulsory import compulsory_plan, refuse_overfull
from gridbrace.optimize.replacement.search import EXACT, choose_method, search
from gridbrace.optimize.solvers import get_solver
from gridbrace.optimize.solvers.base import Termination
from gridbrace.studies.poles import members, tables
from gridbrace.studies.poles.comparisons import score_baselines
from gridbrace.studies.poles.hazard import ages_for_fragility
from gridbrace.studies.poles.inputs import COLUMNS, Inputs, read
from gridbrace.studies.poles.schema import PolesCase
from gridbrace.surrogates.outages import Exposure, stretches_of
from gridbrace.surrogates.strength import NESC_LIMIT

__all__ = ["COLUMNS", "SCHEMA", "TABLES", "answer", "check", "read"]

SCHEMA = PolesCase
TABLES = tables.NAMES


def check(inputs: Inputs) -> str:
    poles, horizon = inputs.poles, inputs.horizon
    due = poles.latest < horizon.periods
    refuse_overfull(inputs.budget, poles.usage[due], poles.earliest[due], poles.latest[due])
    periods = f"{counted(horizon.periods, 'period')} of {counted(horizon.years_per_period, 'year')}"
    return f"{counted(len(poles), 'pole')} over {periods}."


def answer(inputs: Inputs, notes: Notes) -> dict[str, Any]:
    poles, budget, options = inputs.poles, inputs.budget, inputs.case.optimize
    solver = get_solver(options.solver)

    with notes.stage("surrogate", f"Computing the failure risk of {counted(len(poles), 'pole')}"):
        ages = ages_for_fragility(poles, inputs.case.fragility, notes)
        clamped = inputs.hazard.note_range(replace(poles, age_years=ages), inputs.horizon.years, notes)
        exposure = Exposure(inputs.hazard.curves(poles), ages, poles.customers_out, inputs.horizon)
        stretches, reduction = stretches_of(exposure), exposure.outage_reduction()
        judge = Judge(poles, exposure, budget)

    with notes.stage("optimize", "Setting up the problem"):
        group, names = _groups(inputs, reduction)
        if names is None:
            problem = members.pole_by_pole(poles, exposure, stretches, budget)
        else:
            problem = members.in_groups(poles, stretches, budget, group, names)
        method = choose_method(problem, options.method)
        compulsory = compulsory_plan(problem, solver, Clock(options.time_limit_s))

    with notes.stage("assess", "Scoring the NESC rule and the other baselines"):
        baselines = score_baselines(inputs, judge, stretches, compulsory[group], notes)
        del stretches

    with notes.stage("optimize", "Searching for the best plan"):
        leader = np.unique(group, return_index=True)[1]
        split = {name: names is not None and splits_groups(b.plan, group) for name, b in baselines.items()}
        starts = [compulsory, *(b.plan[leader] for name, b in baselines.items() if not split[name])]
        clock = Clock(options.time_limit_s - notes.seconds["optimize"])
        found = search(problem, starts, method, solver, options.gap, clock, notes.progress)

    with notes.stage("assess", "Checking and scoring the plan"):
        plan = found.plan[group]
        (score,) = judge.score([plan])
        if score.violations or found.bound > score.objective * (1 + 1e-6):
            raise AssertionError(f"the judge rejects the plan: {score.violations or 'it is below its bound'}")
        gap = 1 - found.bound / score.objective if score.objective else 0.0
        gap, bound = (gap, found.bound) if gap > EXACT else (0.0, score.objective)
        scores = {"plan": score} | {name: baseline.score for name, baseline in baselines.items()}
        pole_groups = None if names is None else names[group]
        frames = tables.build_tables(inputs, judge, plan, scores, pole_groups, reduction, found.prices)

    _warn(inputs, plan, gap, found.termination, notes)
    for name, baseline in baselines.items():
        if name != "do-nothing" and baseline.score.violations:
            notes.warn(f"{name} breaks the case's limits: it {some(baseline.score.violations, 3)}.")
    used = solver if found.called_solver else get_solver("highs")  # which solves the decomposition's master
    return {
        "status": "optimal" if found.termination is Termination.GAP_REACHED else "feasible",
        "objective": score.objective,
        "objective_unit": f"{'discounted ' if inputs.horizon.discount_rate else ''}expected customer outages",
        "bound": bound,
        "gap": gap,
        "cost": score.cost,
        "solver": {
            "name": used.name,
            "version": used.version(),
            "termination": found.termination.value,
            "method": found.method,
            "pricing_rounds": found.rounds,
        },
        "baselines": {name: b.summary() | {"splits_groups": split[name]} for name, b in baselines.items()},
        "surrogate": {"expression": None, "model": inputs.case.fragility.model, "clamped_poles": clamped},
        "details": {
            "poles": len(poles),
            "replacements": int(score.spend[POLES].sum()),
            "groups": None if names is None else len(names),
        },
        "tables": frames,
    }


def _groups(inputs: Inputs, outage_reduction: Floats) -> tuple[Ints, Texts | None]:
    """Each pole's member, and the members' names if they are groups."""
    if inputs.group_names is not None:
        return members.groups_by_name(inputs.group_names)
    if isinstance(count := inputs.case.optimize.groups, int):
        return members.groups_by_rank(outage_reduction, inputs.poles.age_years, count)
    return np.arange(len(inputs.poles)), None


def _warn(inputs: Inputs, plan: Flags, gap: float, termination: Termination, notes: Notes) -> None:
    poles = inputs.poles
    if termination is not Termination.GAP_REACHED:
        advice = "Raise optimize.time_limit_s to go on." if termination is Termination.TIME_LIMIT else ""
        notes.warn(
            f"The search stopped ({termination.value.replace('_', ' ')}) with a proved gap of {gap:.3%}, "
            f"above the {inputs.case.optimize.gap:.3%} asked for. {advice}".strip()
        )
    if len(weak := poles.ids[(poles.remaining_strength < NESC_LIMIT) & ~plan[:, 0]]):
        notes.warn(
            f"The plan leaves {counted(len(weak), 'pole')} measured below two thirds of initial strength "
            f"standing in period 1 ({some(list(weak), 5)}). To comply with the NESC, set their "
            "replace_by_period to 1."
        )
    if not poles.customers_out.any():
        notes.warn("No pole interrupts any customer, so there is nothing to gain. Check the customer columns.")
