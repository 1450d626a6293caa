"""Present values of a pole plan's money."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridbrace.assess.poles.evaluator import LOST_LOAD, OUTAGES, SPENDING, STORM_REPAIRS, Score
from gridbrace.core.arrays import Floats
from gridbrace.core.notes import Notes
from gridbrace.domain.poles.inventory import MONEY, Horizon
from gridbrace.studies.poles.inputs import Inputs

_RATE = 0.03


@dataclass(frozen=True)
class Gain:
    """A plan against the code alone. All but the first two are discounted, through the look-ahead."""

    spending: float  # beyond the code, within the periods
    first_period_spending: float
    present_spending: float
    present_benefit: float  # storm repairs and lost load avoided
    net_benefit: float
    benefit_cost_ratio: float | None  # None if it spends no more than the code
    outages_avoided: float

    @staticmethod
    def of(plan: Score, code: Score, horizon: Horizon) -> Gain:
        more, extra = (plan.by_year - code.by_year) @ horizon.year_weights, (plan.spend - code.spend)[MONEY]
        spent, benefit = float(more[SPENDING].sum()), -float(more[STORM_REPAIRS] + more[LOST_LOAD])
        ratio = benefit / spent if spent > 1e-9 * code.cost else None
        return Gain(float(extra.sum()), float(extra[0]), spent, benefit, benefit - spent, ratio, -float(more[OUTAGES]))


def discount_rate(inputs: Inputs, notes: Notes) -> float:
    case = inputs.case
    if case.simulation.discount_rate is not None:
        return case.simulation.discount_rate
    if case.horizon.gives("discount_rate") or case.values_failures:
        return case.horizon.discount_rate
    notes.assume("discount rate", f"{_RATE:.0%} a year, for present values")
    return _RATE


def year_factors(inputs: Inputs, notes: Notes) -> Floats:
    return (1 + discount_rate(inputs, notes)) ** -np.arange(inputs.horizon.years, dtype=float)


def present_cost(score: Score, inputs: Inputs, notes: Notes) -> float:
    return float(score.by_year[SPENDING].sum(axis=0) @ year_factors(inputs, notes))
