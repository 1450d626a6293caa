"""The warehouse study's steps: demand, baselines, search, and evaluation on fresh storms if they are generated."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridbrace.assess.warehouse import Verdict, evaluate, violations_of
from gridbrace.casework.proof import proof_fields
from gridbrace.casework.result import Result, Score
from gridbrace.casework.user_model import Solved
from gridbrace.core.arrays import Floats
from gridbrace.core.errors import NoPlanError, counted, some
from gridbrace.core.notes import ILLUSTRATIVE, Notes
from gridbrace.domain.warehouse import BORROWED, Stocking, Storms
from gridbrace.formulations.warehouse import build_warehouse_model, name_stock, stock_of
from gridbrace.optimize.clock import Clock
from gridbrace.optimize.search_result import SearchResult
from gridbrace.optimize.solvers import get_solver
from gridbrace.optimize.solvers.base import Termination
from gridbrace.optimize.warehouse.baselines import best_place
from gridbrace.optimize.warehouse.search import choose_method, least_stock, search
from gridbrace.readers.table import Source, find_rows, read_table
from gridbrace.readers.warehouse import STOCK_COLUMNS
from gridbrace.studies.warehouse import tables
from gridbrace.studies.warehouse.generated import Sample
from gridbrace.studies.warehouse.inputs import COLUMNS, Inputs, read
from gridbrace.studies.warehouse.schema import WarehouseCase

__all__ = ["COLUMNS", "read"]  # which a Job looks for here

SCHEMA = WarehouseCase
TABLES = tables.NAMES
APART = ("budget", "goal", "optimize", "baselines", "items.shortage_days")


def _problem(inputs: Inputs, storms: Storms) -> Stocking:
    goal, total = inputs.case.goal, inputs.case.budget.total
    budget = np.inf if total is None else total
    return Stocking(
        inputs.items, inputs.locations.sites, storms, budget, goal.service_level, goal.cvar_weight, goal.cvar_level
    )


def check(inputs: Inputs) -> str:
    storms = inputs.case.demand.storms
    if isinstance(inputs.demand, Storms):
        least_stock(_problem(inputs, inputs.demand), get_solver("highs"), inputs.case.optimize.time_limit_s)
        storms = len(inputs.demand)
    parts = zip(
        (len(inputs.items), len(inputs.locations.sites), len(inputs.locations.zones)),
        ("item", "site", "zone"),
        strict=True,
    )
    return f"{', '.join(counted(*part) for part in parts)} and {counted(storms, 'storm')}."


def build_surrogates(inputs: Inputs, notes: Notes) -> Sample:
    if isinstance(inputs.demand, Storms):
        return Sample(inputs.demand)
    theirs = Notes(notes.progress, None, notes.workers)
    with notes.stage("surrogate", "Generating the demand"):
        sample = inputs.demand.sample(inputs.case, inputs.locations, theirs)
    notes.take_over(replace(theirs, seconds={}))
    return sample


def is_linear(inputs: Inputs) -> bool:
    return True


def formulate(inputs: Inputs, sample: Sample, named: bool) -> tuple[Any, pd.DataFrame]:
    problem = _problem(inputs, sample.storms)
    choose_method(problem, "milp", "Use fewer storms or zones.")
    model = build_warehouse_model(problem)
    if named:
        name_stock(model, problem)
    sources = [*problem.sites.names, "(borrowed)", "(bought)", "(short)"]
    sets: dict[str, Any] = {
        "storm": problem.storms.names,
        "item": problem.items.names,
        "source": sources,
        "zone": inputs.locations.zones,
    }
    rows = [(kind, k, name) for kind, names in sets.items() for k, name in enumerate(names)]
    return model, pd.DataFrame(rows, columns=["set", "index", "name"])


def _unit(inputs: Inputs) -> str:
    return "risk-weighted cost per year" if inputs.case.goal.cvar_weight else "expected cost per year"


def score(inputs: Inputs, sample: Sample, plan: Source, notes: Notes) -> Score:
    table, problem = read_table(plan, STOCK_COLUMNS, notes, True), _problem(inputs, sample.fresh or sample.storms)
    item = find_rows(table, "item", problem.items.names, "among the items")
    site = find_rows(table, "site", problem.sites.names, "among the sites")
    table.refuse(~table.given("site") & (len(problem.sites) > 1), "site", lambda k: "has no value", "Say where it is.")
    notes.raise_problems()
    stock = np.zeros(problem.most.shape)
    np.add.at(stock, (item, np.maximum(site, 0)), table["quantity"])
    verdict = evaluate(problem, stock)
    return Score(verdict.objective, _unit(inputs), verdict.purchase, verdict.violations)


def _rules(inputs: Inputs, sample: Sample, notes: Notes) -> dict[str, tuple[str, Floats]]:
    """Each rule in words, and its amount of each item."""
    section, storms, borrowable = inputs.case.baselines, sample.storms, inputs.items.other_limit[:, BORROWED]
    if inputs.design_storm is not None:
        which, design = f"of the storm '{storms.names[inputs.design_storm]}'", storms.totals[inputs.design_storm]
    elif sample.design_count is not None and not section.gives("design_return_years"):
        which, design = "of the spares case's design storm", sample.design_count
    else:
        which, design = f"that is exceeded once in {section.design_return_years:g} years", []
        for totals in storms.totals.T:
            order = np.argsort(-totals, kind="stable")
            beyond = np.searchsorted(np.cumsum(storms.probability[order]), 1 / section.design_return_years + 1e-12)
            design.append(np.append(totals[order], 0.0)[beyond])
        if not section.gives("design_return_years"):
            notes.assume("design storm", f"the demand {which}, for that baseline")
    mean = storms.probability @ storms.totals / (storms.probability.sum() or 1)
    rules = {
        "design-storm": (f"the demand {which}, less the development stock", design - borrowable),
        "fleet-share": (
            f"{100 * section.fleet_share:g}% of the units in service",
            section.fleet_share * inputs.installed,
        ),
        "mean-demand": ("the mean demand of a storm, less the development stock", mean - borrowable),
        "no-stock": ("nothing", 0 * mean),
    }
    if np.isnan(inputs.installed).any():
        notes.assume("fleet-share", "left out of the baselines", "the items do not all give `installed`")
        del rules["fleet-share"]
    else:
        source = "the case file" if section.gives("fleet_share") else ILLUSTRATIVE
        notes.assume("fleet-share", rules["fleet-share"][0], source)
    return {name: (rule, np.ceil(np.maximum(amounts, 0) - 1e-9) + 0.0) for name, (rule, amounts) in rules.items()}


def _search(inputs: Inputs, problem: Stocking, amounts: list[Floats], notes: Notes) -> SearchResult[Floats]:
    options, clock = inputs.case.optimize, Clock(inputs.case.optimize.time_limit_s)
    starts = [least_stock(problem, get_solver("highs"), clock.left), *(best_place(problem, a) for a in amounts)]
    method = choose_method(problem, options.method)
    return search(problem, starts, method, inputs.solver, options.gap, clock, notes.progress)


def answer(inputs: Inputs, sample: Sample, notes: Notes, solved: Solved | None = None) -> dict[str, Any]:
    problem, rules, gap = _problem(inputs, sample.storms), _rules(inputs, sample, notes), inputs.case.optimize.gap
    amounts = [amount for _, amount in rules.values()]
    with notes.stage("optimize", "Choosing the sites and the stock"):
        found = None if solved else _search(inputs, problem, amounts, notes)
    with notes.stage("assess", "Checking and scoring the stock"):
        stock = found.plan if found else stock_of(solved and solved.model)
        stocks = {name: best_place(problem, amount, stock) for name, (_, amount) in rules.items()}
        if found:  # a rule that borrows the plan's sites can beat a search that stopped early
            allowed = [stock, *(other for other in stocks.values() if not violations_of(problem, other))]
            stock = min(allowed, key=lambda other: evaluate(problem, other).objective)
        own = evaluate(problem, stock)
        if solved:
            proof = solved.proof(own.objective, own.violations, notes)
        elif own.violations or found is None:
            raise AssertionError(f"the evaluator rejects the stock: {own.violations}")
        else:
            proved = found.termination is Termination.GAP_REACHED
            proof = proof_fields(
                own.objective, min(found.bound, own.objective), proved, inputs.solver, found, gap, notes
            )
        scoring = _problem(inputs, sample.fresh or sample.storms)
        stocks = {"plan": stock} | stocks
        verdicts = {name: evaluate(scoring, held) for name, held in stocks.items()}
        summaries = {
            name: tables.summary(scoring, stocks[name], v, sample.fresh is not None) for name, v in verdicts.items()
        }
        frames = tables.build_tables(inputs, scoring, stock, verdicts["plan"], summaries)
    details = summaries.pop("plan") | {"storms": len(problem.storms)}
    if sample.fresh is not None:
        details |= {
            "fresh_storms": len(sample.fresh),
            "optimised": {k: proof[k] for k in ("objective", "bound", "gap")},
        }
        proof |= {"objective": verdicts["plan"].objective, "bound": None, "gap": None}
        _warn_of_fresh(verdicts, notes)
    if sample.unreplaced is not None:
        with notes.stage("optimize", "Stocking the same fleet without its replacements"):
            frames["replacement_effect"] = _replacement_effect(inputs, sample.unreplaced, details, notes)
    return proof | {
        "objective_unit": _unit(inputs),
        "cost": own.purchase,
        "baselines": {name: summary | {"rule": rules[name][0]} for name, summary in summaries.items()},
        "surrogate": {"expression": None},
        "details": details,
        "tables": frames,
    }


def _warn_of_fresh(verdicts: dict[str, Verdict], notes: Notes) -> None:
    own, remedy = verdicts["plan"], "More demand.storms would fit the stock less closely to its sample."
    if own.violations:
        notes.warn(f"On fresh storms the stock {some(own.violations)}. {remedy}")
    if better := [name for name, v in verdicts.items() if not v.violations and v.objective < own.objective]:
        notes.warn(f"On fresh storms {some(better)} costs less than the plan. {remedy}")


def _replacement_effect(inputs: Inputs, kept: Sample, own: dict[str, Any], notes: Notes) -> pd.DataFrame:
    rows, problem = [{"fleet": "with the plan"} | own], _problem(inputs, kept.storms)
    try:
        found = _search(inputs, problem, [], notes)
    except NoPlanError as error:
        notes.warn(f"Without the pole plan there is no stock to compare with. {error}")
    else:
        if found.termination is not Termination.GAP_REACHED:
            notes.warn("The search for the stock without the pole plan stopped early, so its cost may be too high.")
        scoring = _problem(inputs, kept.fresh or kept.storms)
        rows.append(
            {"fleet": "without replacement"} | tables.summary(scoring, found.plan, evaluate(scoring, found.plan), True)
        )
    return pd.DataFrame(rows)[["fleet", "units", "cost", "objective", "service_level", "sites_open"]]


def compared(result: Result) -> dict[str, float]:
    return {key: result.details[key] for key in ("units", "sites_open", "service_level", "expected_cost", "cvar")}
