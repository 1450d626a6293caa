"""The MILP of hiring and staging crews: each district takes one of the options that the scheduler scored."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridbrace.core.arrays import Flags, Floats, Ints
from gridbrace.formulations.lock import uses_pyomo

Model = Any


@dataclass(frozen=True, eq=False)
class Staging:
    """An option is a number of teams from each offer. Figures are expected values, by district and option."""

    teams: Ints  # options by offers: every combination, in C order
    cost: Floats
    customer_hours: Floats  # infinite where damage would have no crew
    finish_hours: Floats  # in the district's worst storm
    value_per_customer_hour: float = 0.0
    budget: float = np.inf
    deadline_hours: float = np.inf

    @property
    def available(self) -> Ints:
        return self.teams[-1]

    @property
    def total(self) -> Floats:
        served = np.isfinite(self.customer_hours)
        return np.where(
            served, self.cost + self.value_per_customer_hour * np.where(served, self.customer_hours, 0), np.inf
        )

    @property
    def allowed(self) -> Flags:
        return np.isfinite(self.customer_hours) & (self.finish_hours <= self.deadline_hours + 1e-9)


@uses_pyomo
def build_staging_model(staging: Staging) -> Model:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel("crew_staging")
    model.take = pyo.Var([tuple(pair) for pair in np.argwhere(staging.allowed).tolist()], within=pyo.Binary)

    def total(values: Floats) -> Any:
        return pyo.quicksum(float(values[pair]) * take for pair, take in model.take.items())

    def within_offer(_: Model, offer: int) -> Any:
        return total(staging.teams[:, offer] + 0 * staging.cost) <= int(staging.available[offer])

    model.one_option = pyo.Constraint(range(len(staging.cost)), rule=lambda m, k: pyo.quicksum(m.take[k, :]) == 1)
    model.within_offer = pyo.Constraint(range(len(staging.available)), rule=within_offer)
    if np.isfinite(staging.budget) and staging.cost[staging.allowed].any():
        model.budget = pyo.Constraint(expr=total(staging.cost) <= staging.budget)
    model.total_cost = pyo.Objective(expr=total(staging.total))
    return model


def name_hires(model: Model, crews: Ints, districts: list[str], offers: list[str]) -> None:
    """Add `hired[district, offer]`, for a user's own constraints. `crews` is by option and offer."""
    import pyomo.environ as pyo

    def hired(model: Model, district: str, offer: str) -> Any:
        sizes = crews[:, offers.index(offer)].tolist()
        return pyo.quicksum(sizes[take.index()[1]] * take for take in model.take[districts.index(district), :])

    model.hired = pyo.Expression(districts, offers, rule=hired)


def options_of(model: Model) -> Ints:
    """A solved model's option for each district."""
    return np.array([option for (_, option), take in model.take.items() if take.value], np.int64)
