"""Poles as the optimiser's units: each by itself, or in groups that are replaced together."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridbrace.core.arrays import Floats, Ints, Texts, distinct_rows, sum_by
from gridbrace.core.errors import NoPlanError
from gridbrace.domain.poles.costs import Costs
from gridbrace.domain.poles.inventory import Budget, Poles
from gridbrace.formulations.poles.problem import Schedules
from gridbrace.surrogates.poles.exposure import Exposure
from gridbrace.surrogates.poles.stretches import stretches_of


def pole_by_pole(poles: Poles, exposure: Exposure, costs: Costs, budget: Budget) -> Schedules:
    """Identical poles become one kind, so that neither pricing nor branching tells them apart."""
    lost_load = [costs.lost_load] if costs.are_minimized else []
    traits = (poles.customers_out, *costs.price.T, *lost_load, poles.earliest, poles.latest)
    first, kind = distinct_rows(*exposure.traits(), *traits)
    stretches = stretches_of(exposure, costs, first)
    return Schedules(kind, stretches, poles.usage[first], poles.earliest[first], poles.latest[first], budget)


def groups_by_rank(outage_reduction: Floats, age_years: Ints, count: int) -> tuple[Ints, Texts]:
    """Equal groups from the lowest initial EOR up, as in Dehghani et al. Age breaks ties."""
    group = np.empty(len(age_years), np.int64)
    edges = np.arange(count + 1) * len(group) // count
    group[np.lexsort((age_years, outage_reduction))] = np.repeat(np.arange(count), np.diff(edges))
    return group, np.array([str(k + 1) for k in range(count)], object)


def groups_by_name(names: Texts) -> tuple[Ints, Texts]:
    group, distinct = pd.factorize(names)
    return group.astype(np.int64), distinct


def in_groups(poles: Poles, by_pole: Schedules, group: Ints, names: Texts) -> Schedules:
    budget, stretches = by_pole.budget, by_pole.stretches
    earliest, latest = np.zeros(len(names), np.int64), np.full(len(names), budget.periods)
    np.maximum.at(earliest, group, poles.earliest)
    np.minimum.at(latest, group, poles.latest)
    for k in np.flatnonzero(earliest > latest)[:1]:
        kept = poles.ids[(group == k) & (poles.earliest == earliest[k])][0]
        due = poles.ids[(group == k) & (poles.latest == latest[k])][0]
        raise NoPlanError(
            f"Infeasible: group '{names[k]}' is replaced as one, but its pole '{due}' has replace_by_period "
            f"{latest[k] + 1} and its pole '{kept}' has keep_through_period {earliest[k]}. "
            "Change one of them, or optimize.groups."
        )
    usage = sum_by(group, poles.usage)
    return Schedules(np.arange(len(names)), stretches.summed(by_pole.kind, group), usage, earliest, latest, budget)
