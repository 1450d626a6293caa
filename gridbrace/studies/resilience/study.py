"""The resilience study's steps: every strategy on the same events, and then the choice of improvements."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridbrace.casework.result import Result, Score
from gridbrace.casework.user_model import Solved
from gridbrace.core.errors import InputError, Problem, counted
from gridbrace.core.money import over_budget
from gridbrace.core.notes import Notes
from gridbrace.formulations.resilience import build_selection_model, name_choices
from gridbrace.readers.resilience import ACTIONS, IMPROVEMENT_COLUMNS
from gridbrace.readers.table import Source, find_rows, read_table
from gridbrace.studies.resilience import tables
from gridbrace.studies.resilience.benefits import crew_ladder, list_options
from gridbrace.studies.resilience.decision import UNIT, decide, evaluate, selection_of
from gridbrace.studies.resilience.inputs import COLUMNS, Inputs, Offer, read
from gridbrace.studies.resilience.schema import ResilienceCase
from gridbrace.studies.resilience.simulation import STUDIED, simulate, yearly_by_node, yearly_loss

__all__ = ["COLUMNS", "read"]  # which a Job looks for here

SCHEMA = ResilienceCase
TABLES = (
    "annual_resilience",
    "improvements",
    "decision",
    "impacts",
    "performance",
    "cooccurrence",
    "substations",
    "lines",
)
APART = ("budget", "optimize")


@dataclass(frozen=True, eq=False)
class Simulated:
    tables: dict[str, pd.DataFrame]
    options: pd.DataFrame | None = None
    loss: float = 0.0  # of the strategy that they are added to


def check(inputs: Inputs) -> str:
    grid, events = inputs.world.grid, sum(level.events for level in inputs.world.levels)
    return (
        f"{counted(grid.nodes, 'node')}, {counted(grid.is_source.sum(), 'source')} and "
        f"{counted(len(grid.ends), 'line')}, "
        f"in {counted(events, 'event')}."
    )


def build_surrogates(inputs: Inputs, notes: Notes) -> Simulated:
    world, offer, repair = inputs.world, inputs.offer, inputs.case.repair
    swept = [
        replace(s, crews=crews) for s in inputs.strategies for crews in sorted({repair.crews, *repair.crews_sweep})
    ]
    ladder = [replace(offer.base, crews=crews) for crews in crew_ladder(offer)] if offer else []
    everything = swept + ladder
    with notes.stage("simulate", "Simulating the strategies"):
        samples = simulate(world, everything, STUDIED, notes, "Simulating the strategies")
        own = [replace(sample, area=sample.area[:, : len(swept)]) for sample in samples]
        found = {"annual_resilience": tables.annual_resilience(world, swept, own)}
        found |= tables.by_level(world, swept, samples, repair.crews)
        if found["impacts"]["hazard"].nunique() > 1:
            found["cooccurrence"] = tables.cooccurrence(found["impacts"])
        usual = next(k for k, strategy in enumerate(swept) if strategy.crews == repair.crews)
        dark = yearly_by_node(world, everything, samples, "dark")[usual]
        found |= {"substations": tables.substations(world, dark, notes), "lines": tables.lines(world)}
        if offer is None:
            return Simulated(found)
        loss = yearly_loss(world, everything, samples)[0, len(swept) :]
        bridged = yearly_by_node(world, everything, samples, "bridged")[len(swept)]
        return Simulated(found, list_options(inputs, offer, bridged, loss, notes), float(loss[0]))


def answer(inputs: Inputs, simulated: Simulated, notes: Notes, solved: Solved | None = None) -> dict[str, Any]:
    grid, found = inputs.world.grid, simulated.tables
    fields: dict[str, Any] = {"status": "complete"}
    details: dict[str, Any] = {"nodes": grid.nodes, "sources": int(grid.is_source.sum()), "lines": len(grid.ends)}
    if inputs.offer:
        fields, more, decided = decide(inputs, inputs.offer, simulated.options, simulated.loss, notes, solved)
        details, found = details | more, found | decided
    return fields | {"details": details, "tables": {name: found[name] for name in TABLES if name in found}}


def _offer(inputs: Inputs) -> Offer:
    if inputs.offer is None:
        raise InputError(Problem("this case has nothing to decide, so it has no plan and no model", "Add [costs]."))
    return inputs.offer


def is_linear(inputs: Inputs) -> bool:
    return bool(_offer(inputs))


def formulate(inputs: Inputs, simulated: Simulated, named: bool) -> tuple[Any, pd.DataFrame]:
    offer, options, ids = _offer(inputs), pd.DataFrame(simulated.options), inputs.world.grid.ids
    model = build_selection_model(selection_of(offer, options, simulated.loss))
    if named:
        for name, action in (("hardened", "harden"), ("backed_up", "backup")):
            rows = options[options["action"] == action]
            name_choices(
                model, name, dict.fromkeys(ids, ()) | {ids[node]: ((k, 1),) for k, node in rows["node"].items()}
            )
        name_choices(model, "more_crews", {None: tuple(options["crews"][options["crews"] > 0].items())})
    key = options.assign(id=np.append(ids, "")[options["node"].to_numpy(np.int64)]).reset_index(names="index")
    return model, key[["index", "action", "id", "crews"]]


def score(inputs: Inputs, simulated: Simulated, plan: Source, notes: Notes) -> Score:
    offer, table = _offer(inputs), read_table(plan, IMPROVEMENT_COLUMNS, notes, True, quiet=True)
    action, node = np.nan_to_num(table["action"]).astype(int), find_rows(table, "id", inputs.world.grid.ids, "a node")
    is_crews, crews = action == 2, np.nan_to_num(table["crews"]) * (action == 2)
    for name, needed in (("id", ~is_crews), ("crews", is_crews)):
        table.refuse(needed & ~table.given(name), name, lambda k: "has no value", "Fill it in.")
    cost = np.where(is_crews, crews * offer.crew_cost, offer.costs[node, np.minimum(action, 1)])
    rows = pd.DataFrame({"action": np.array(ACTIONS)[action], "node": node, "crews": crews})
    table.refuse((node >= 0) & np.isnan(cost), "action", lambda k: "is not on offer there", "Give it a cost.")
    table.refuse(rows.duplicated().to_numpy() & ~is_crews, "id", lambda k: "stands twice", "Keep one.")
    notes.raise_problems()
    violations = over_budget(float(cost.sum()), offer.budget)
    violations += (f"adds {crews.sum():,.0f} crews, of {offer.most_crews:,} on offer",) * int(
        crews.sum() > offer.most_crews
    )
    return Score(float(evaluate(inputs, offer, [rows], notes)[0][0, 0]), UNIT, float(cost.sum()), violations)


def compared(result: Result) -> dict[str, float]:
    rows = result.tables["annual_resilience"]
    row = rows[(rows["hazard"] == "all") & (rows["crews"] == result.case["repair"]["crews"])].iloc[0]
    return {"original_lost_hours": row["lost_hours"], "original_resilience_percent": row["annual_resilience_percent"]}
