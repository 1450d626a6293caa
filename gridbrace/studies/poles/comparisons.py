"""The baselines of a pole case, scored by the judge."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gridbrace.assess.replacement import Judge, Score
from gridbrace.grid.arrays import Flags, map_in_threads
from gridbrace.grid.notes import Notes
from gridbrace.grid.poles import POLES
from gridbrace.optimize.replacement import baselines as rules
from gridbrace.studies.poles.inputs import Inputs
from gridbrace.studies.poles.setup import Setup
from gridbrace.surrogates import strength

_POLE_DRAWS = 100_000  # a larger fleet averages itself, so it needs fewer draws
_MOST_CELLS = 2e8  # of plans held at once


@dataclass(frozen=True, eq=False)
class Baseline:
    score: Score
    plan: Flags  # for a random rule, its best draw
    rule: str
    standard_error: float | None = None

    def summary(self) -> dict[str, Any]:
        return {
            "objective": self.score.objective,
            "cost": self.score.cost,
            "replacements": float(self.score.spend[POLES].sum()),
            "feasible": not self.score.violations,
            "violations": self.score.violations,
            "rule": self.rule,
            "standard_error": self.standard_error,
        }


def score_baselines(inputs: Inputs, setup: Setup, compulsory: Flags, notes: Notes) -> dict[str, Baseline]:
    """`compulsory` is by member."""
    poles, judge, problem = inputs.poles, setup.judge, setup.problem
    walk = rules.Walk(poles.usage, poles.earliest, inputs.budget, compulsory[setup.member])
    jobs = [
        partial(rules.oldest_first, walk, poles, inputs.horizon.years_per_period),
        partial(rules.risk_ranked, walk, setup.stretches),
    ]
    oldest, ranked = map_in_threads(lambda job: job(), jobs)
    tries = {
        "do-nothing": ("Replace only poles that have failed", [np.zeros_like(walk.compulsory)]),
        "oldest-first": ("Oldest first", oldest),
        "risk-ranked": ("Most outages avoided in the coming period (EOR) per dollar first", ranked),
    }
    if setup.group_names is not None:
        plans = rules.risk_ranked(
            rules.Walk(problem.usage, problem.earliest, inputs.budget, compulsory), problem.stretches
        )
        tries["risk-ranked-groups"] = ("The same, in whole groups", [plan[setup.member] for plan in plans])
    if inputs.own_plan is not None:
        tries["own-plan"] = ("The plan in own_plan.table", [inputs.own_plan])
    scores = iter(judge.score([plan for _, plans in tries.values() for plan in plans]))
    baselines = {}
    for name, (rule, plans) in tries.items():
        paces = [""] if len(plans) == 1 else [", spending as early as the caps allow", ", spending evenly"]
        scored = [Baseline(next(scores), plan, rule + pace) for plan, pace in zip(plans, paces, strict=True)]
        baselines[name] = min(scored, key=lambda baseline: baseline.score.objective)
    return {"do-nothing": baselines.pop("do-nothing"), "nesc": _nesc(inputs, judge, walk, notes), **baselines}


def _nesc(inputs: Inputs, judge: Judge, walk: rules.Walk, notes: Notes) -> Baseline:
    size = len(inputs.poles)
    draws = inputs.case.baselines.nesc_draws or int(np.clip(_POLE_DRAWS // size, 2, 100))
    streams = np.random.default_rng(inputs.case.seed).spawn(draws)
    at_once = max(1, int(_MOST_CELLS // walk.compulsory.size))
    rule = partial(rules.nesc, walk, inputs.poles, inputs.horizon.years_per_period)
    scores: list[Score] = []
    best: list[tuple[float, Flags]] = []
    for first in range(0, draws, at_once):
        plans = map_in_threads(rule, streams[first : first + at_once], worthwhile=size > 20_000)
        scores += judge.score(plans)
        best += zip((score.objective for score in scores[first:]), plans, strict=True)
        best = [min(best, key=lambda draw: draw[0])]
    measured = np.count_nonzero(~np.isnan(inputs.poles.remaining_strength))
    notes.assume(
        "NESC strength",
        f"measured for {measured:,} of {size:,} poles; for the rest and for new poles, {draws} seeded draws. "
        "A pole drawn weak is scored like any other of its age, so the rule gets no credit for finding it",
        strength.SOURCE,
    )
    error = float(np.std([score.objective for score in scores], ddof=1) / np.sqrt(draws)) if draws > 1 else None
    return Baseline(Score.mean(scores), best[0][1], "Below two thirds of initial strength, weakest first", error)
