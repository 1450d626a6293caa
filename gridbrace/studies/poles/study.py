"""The pole study's steps: surrogates, baselines, search, evaluation, and then the frontier and the simulation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridbrace.assess.poles.changes import list_changes, whole_plan
from gridbrace.assess.poles.evaluator import Evaluator
from gridbrace.casework.result import Result, Score
from gridbrace.casework.user_model import Solved
from gridbrace.core.errors import counted, some
from gridbrace.core.notes import Notes
from gridbrace.domain.poles.inventory import MONEY, POLES
from gridbrace.domain.poles.plans import Plan, empty_plan
from gridbrace.optimize.clock import Clock
from gridbrace.optimize.poles.compulsory import compulsory_plan, refuse_below_code, refuse_overfull
from gridbrace.optimize.poles.search import choose_method
from gridbrace.optimize.solvers import get_solver
from gridbrace.readers.poles.inventory import PLAN_COLUMNS, read_plan
from gridbrace.readers.table import Source, read_table
from gridbrace.studies.poles import planning, tables
from gridbrace.studies.poles.baselines import Rules
from gridbrace.studies.poles.frontier import Frontier
from gridbrace.studies.poles.inputs import COLUMNS, Inputs, read
from gridbrace.studies.poles.lifecycle import lifecycle_tables
from gridbrace.studies.poles.present_value import Gain, discount_rate
from gridbrace.studies.poles.schema import PolesCase
from gridbrace.studies.poles.sensitivity import sensitivity_table
from gridbrace.studies.poles.setup import Risk, Setup, costs_of, exposure_of, set_up
from gridbrace.studies.poles.simulation import simulate
from gridbrace.studies.poles.surrogate import Surrogate, find_surrogate
from gridbrace.surrogates.poles.strength_by_age import NESC_LIMIT

__all__ = ["COLUMNS", "read"]  # which a Job looks for here

SCHEMA = PolesCase
TABLES = tables.NAMES
APART = (
    *("budget", "target", "frontier", "simulation", "crews", "baselines", "sensitivity"),
    *(f"optimize.{key}" for key in ("gap", "time_limit_s", "method", "solver")),
)


def apart(case: PolesCase) -> tuple[str, ...]:
    """The price of a failure may come from the simulation's keys, and a target takes the place of a cost objective."""
    priced = case.is_mechanical or case.objective.minimize == "cost"
    return tuple(key for key in APART if not priced or key not in ("simulation", "crews", "target"))


@dataclass(frozen=True, eq=False)
class Surrogates:
    setup: Setup  # with no caps
    risk: Risk
    formula: Surrogate | None

    def setup_for(self, inputs: Inputs) -> Setup:
        return self.setup.with_budget(inputs.budget, inputs.case.budget.applies_to == "beyond-code")


def check(inputs: Inputs) -> str:
    poles, horizon = inputs.poles, inputs.horizon
    due = poles.latest < horizon.periods
    budget, caps_money = inputs.budget, any(cap.resource == MONEY for cap in inputs.budget.caps)
    if inputs.case.is_mechanical and caps_money and inputs.case.budget.applies_to == "all" and not due.all():
        exposure, others = exposure_of(inputs, Notes())[0], np.flatnonzero(~due)
        evaluator = Evaluator(poles.take(others), exposure.take(others), costs_of(inputs).take(others), budget)
        refuse_below_code(budget, budget.used(evaluator.score([empty_plan(len(others), horizon.periods)])[0].spend))
    if not inputs.case.is_mechanical:
        refuse_overfull(budget, poles.usage[due], poles.earliest[due], poles.latest[due])
    periods = f"{counted(horizon.periods, 'period')} of {counted(horizon.years_per_period, 'year')}"
    return f"{counted(len(poles), 'pole')} over {periods}."


def build_surrogates(inputs: Inputs, notes: Notes) -> Surrogates:
    setup, risk = set_up(inputs, notes)
    if is_linear(inputs):
        return Surrogates(setup, risk, None)
    with notes.stage("surrogate", "Preparing the surrogate"):
        return Surrogates(setup, risk, find_surrogate(inputs, setup, risk.outage_reduction, notes))


def is_linear(inputs: Inputs) -> bool:
    return inputs.case.optimize.formulation == "milp"


def formulate(inputs: Inputs, surrogates: Surrogates, named: bool) -> tuple[Any, pd.DataFrame]:
    from gridbrace.formulations.poles.milp import build_flow_model, make_least_cost, name_replacements, name_standards
    from gridbrace.formulations.poles.minlp import build_paper_model

    setup, fitted = surrogates.setup_for(inputs), surrogates.formula
    problem = setup.problem.unmerged() if named else setup.problem
    kind = problem.kind[setup.unit_of]
    if fitted is None:
        choose_method(problem, "milp", "Use fewer periods, or optimize.groups.")
        if problem.has_upkeep:
            compulsory_plan(
                problem, get_solver("highs"), Clock(inputs.case.optimize.time_limit_s)
            )  # or it is infeasible
        objective = "present_cost" if inputs.case.minimizes_cost else "expected_outages"
        model = build_flow_model(problem, problem.every_arc(), problem.limits, objective=objective)
        if inputs.case.target.outages is not None:
            make_least_cost(model, problem, inputs.case.target.outages)
    else:
        model = build_paper_model(problem, fitted.groups, fitted.formula, fitted.least)
    if named:
        name_replacements(model, problem, inputs.poles.ids.tolist(), kind)
    if named and inputs.case.is_mechanical:
        name_standards(model, problem, inputs.poles.ids.tolist(), kind, inputs.standards)
    return model, pd.DataFrame({"pole_id": inputs.poles.ids, "index": kind})


def _unit(inputs: Inputs) -> str:
    if inputs.case.minimizes_cost:
        return "dollars of present cost"
    return f"{'discounted ' if inputs.horizon.discount_rate else ''}expected customer outages"


def score(inputs: Inputs, surrogates: Surrogates, plan: Source, notes: Notes) -> Score:
    rows = read_table(plan, PLAN_COLUMNS, notes, True)
    own = read_plan(rows, inputs.poles.ids, inputs.horizon.periods, inputs.standards)
    notes.raise_problems()
    setup, target = surrogates.setup_for(inputs), inputs.case.target.outages
    (found,) = setup.evaluator.score([own])
    faults = [*found.violations, *(["splits a group"] if setup.by_unit(own) is None else [])]
    faults += planning.misses_target(found.objective, target)
    return Score(found.objective, _unit(inputs), found.cost, tuple(faults))


def answer(inputs: Inputs, surrogates: Surrogates, notes: Notes, solved: Solved | None = None) -> dict[str, Any]:
    case, setup, fitted = inputs.case, surrogates.setup_for(inputs), surrogates.formula
    surrogate = {"expression": None, "model": inputs.hazard.name, "clamped_poles": surrogates.risk.clamped}
    with notes.stage("optimize", "Setting up the problem"):
        choose_method(setup.problem, case.optimize.method)
        compulsory = compulsory_plan(setup.problem, get_solver("highs"), Clock(case.optimize.time_limit_s))
    rules = Rules(inputs, compulsory)
    rules.note(notes)
    chosen = planning.choose(inputs, setup, fitted, rules, solved, notes)
    setup, baselines, own = chosen.setup, chosen.baselines, chosen.score

    plan, tested = chosen.plan[setup.unit_of], {}
    if case.is_mechanical and case.sensitivity.enabled:  # before the other tables take their memory
        with notes.stage("sensitivity", "Testing the saving under other inputs"):
            tested["sensitivity"] = sensitivity_table(inputs, setup, plan, own, chosen.if_kept, chosen.prices, notes)
    with notes.stage("assess", "Checking and scoring the plan"):
        scores = {"plan": own} | {name: baseline.score for name, baseline in baselines.items()}
        frames = (
            tables.build_tables(inputs, setup, surrogates.risk, plan, scores, chosen.if_kept, chosen.prices)
            | chosen.tables
            | tested
        )
    groups = None if setup.group_names is None else len(setup.group_names)
    details = {
        "poles": len(inputs.poles),
        "groups": groups,
        "replacements": int(own.spend[POLES].sum()),
    } | chosen.details
    if case.is_mechanical:
        details["beyond_code"] = asdict(Gain.of(own, scores["nesc"], inputs.horizon))

    if case.frontier is not None and case.frontier.enabled:
        with notes.stage("frontier", "Tracing the frontier"):
            frontier = Frontier(
                inputs, case.frontier, surrogates.setup_for(inputs), compulsory, rules, chosen.plan, notes
            )
            frames["frontier"] = frontier.table(scores["nesc"])
            if not case.values_failures:
                details["filing"], matching = frontier.filing(scores["nesc"])
                named = pd.concat([tables.plan_table(inputs, p).assign(name=name) for name, p in matching.items()])
                frames["filing_plans"] = named[["name", "pole_id", "period", "cost", "year"]].reset_index(drop=True)
    if inputs.simulates:
        with notes.stage("simulate", "Preparing the simulation"):
            plans = {"plan": plan} | {name: b.draws or b.plan for name, b in baselines.items()}
            samples = simulate(inputs, setup.evaluator.exposure, setup.evaluator.costs, plans, notes)
            frames |= lifecycle_tables(inputs, samples, scores, notes)
        details["simulation"] = {"lives": samples.replications, "crews": samples.crews, "customers": samples.customers}
    if "filing" in details or "present_cost" in frames.get("lifecycle_summary", ()):
        details["discount_rate"] = discount_rate(inputs, notes)

    _warn(inputs, plan, notes)
    for name, baseline in baselines.items():
        if name != "do-nothing" and baseline.score.violations:
            notes.warn(f"{name} breaks the case's limits: it {some(baseline.score.violations, 3)}.")
    return chosen.proof | {
        "objective_unit": _unit(inputs),
        "cost": own.cost,
        "baselines": {
            name: b.summary() | {"splits_groups": setup.by_unit(b.plan) is None} for name, b in baselines.items()
        },
        "surrogate": surrogate | (fitted.summary if fitted else {}),
        "details": details,
        "tables": frames | (fitted.tables if fitted else {}),
    }


def compared(result: Result) -> dict[str, float]:
    figures = {"replacements": result.details["replacements"]}
    if gain := result.details.get("beyond_code"):
        figures |= {f"beyond_code_{key}": gain[key] for key in ("spending", "net_benefit", "benefit_cost_ratio")}
    if "lifecycle_summary" in result.tables:
        rows = result.tables["lifecycle_summary"].set_index("name")
        wanted = rows.columns[
            rows.columns.str.match("saidi|saifi|resilience|min_res|tail_customer_hours|net_|benefit_")
        ]
        for name, prefix in (("plan", ""), ("nesc", "nesc_"), ("risk-ranked", "risk_ranked_")):
            figures |= rows.loc[name, wanted].add_prefix(prefix).to_dict()
    return figures


def across_scenarios(base: Result, others: Mapping[str, Result]) -> dict[str, pd.DataFrame]:
    found = {"frontier": base.tables["frontier"]} if "frontier" in base.tables else {}
    if others:
        changes = {
            name: list_changes(whole_plan(base.tables), whole_plan(other.tables)) for name, other in others.items()
        }
        table = pd.concat(changes, names=["scenario"]).reset_index(0)
        found["changes"] = pd.DataFrame({name: column.fillna("").to_numpy(object) for name, column in table.items()})
    return found


def _warn(inputs: Inputs, plan: Plan, notes: Notes) -> None:
    poles = inputs.poles
    weak = poles.ids[(poles.remaining_strength < NESC_LIMIT) & (plan[:, 0] <= 0)]
    if len(weak) and not inputs.case.is_mechanical:
        notes.warn(
            f"The plan leaves {counted(len(weak), 'pole')} measured below two thirds of initial strength "
            f"standing in period 1 ({some(list(weak), 5)}). To comply with the NESC, set their "
            "replace_by_period to 1."
        )
    if not np.any(poles.customers_out):
        notes.warn("No pole interrupts any customer, so there is nothing to gain. Check the customer columns.")
