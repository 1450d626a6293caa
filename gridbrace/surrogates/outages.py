"""Expected outages by the renewal recursion: eqs. 1, 5 and 6 of Dehghani, Darestani and Shafieezadeh.

A pole that fails is new at the start of the next year. A planned replacement makes it new whatever came
before, so a pole's outages split into stretches between replacements that do not affect each other.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridbrace.grid.arrays import Floats, Ints, in_threads, kernel, split
from gridbrace.grid.poles import Horizon
from gridbrace.surrogates.fragility import FailureCurves


@dataclass(frozen=True, eq=False)
class Exposure:
    """All that decides a fleet's expected outages under any plan."""

    curves: FailureCurves
    age_years: Ints
    customers_out: Floats
    horizon: Horizon

    def __len__(self) -> int:
        return len(self.age_years)

    def failure_probabilities(self, block: slice, years: int) -> tuple[Floats, Floats]:
        """Poles by years: the probability of failing for today's pole, and for one set new in year 0."""
        curves = self.curves
        return _renew(curves.probability, curves.first_age, curves.curve[block], self.age_years[block], years)

    def expected_outages(self) -> Floats:
        """EO (eq. 6): customer outages that each pole causes in the first year if it is kept."""
        return self.customers_out * self.curves.at(self.age_years)

    def outage_reduction(self) -> Floats:
        """Initial EOR (eq. 5): the yearly outages that a new pole would save as the first period ends."""
        year = self.horizon.years_per_period

        def saved(block: slice) -> Floats:
            kept, new = self.failure_probabilities(block, year + 1)
            return kept[:, year] - new[:, 0]

        difference = np.concatenate(in_threads(saved, split(len(self))))
        return self.customers_out * np.where(np.abs(difference) < 1e-15, 0.0, difference)


@dataclass(frozen=True, eq=False)
class Stretches:
    """Discounted expected outages of each stretch that a pole, or a group of poles, can live through."""

    kept: Floats  # [i, p]: from now until period p starts; the last column runs to the very end
    between: Floats  # [i, k]: the k periods after a replacement in period 0; times `weight` for a later one
    final: Floats  # [i, p]: from a replacement in period p to the very end
    weight: Floats  # [p]: the discount factor as period p starts

    def arrays(self, rows: slice | Ints = slice(None)) -> tuple[Floats, Floats, Floats, Floats]:
        return self.kept[rows], self.between[rows], self.final[rows], self.weight

    def summed(self, group: Ints) -> Stretches:
        """The stretches of groups whose poles are replaced together."""
        kept, between, final = (
            np.column_stack([np.bincount(group, column) for column in values.T])
            for values in (self.kept, self.between, self.final)
        )
        return Stretches(kept, between, final, self.weight)


def stretches_of(exposure: Exposure) -> Stretches:
    horizon, size = exposure.horizon, len(exposure)
    starts = np.arange(horizon.periods) * horizon.years_per_period
    weights = horizon.year_weights
    kept, between, final = (np.empty((size, horizon.periods + extra)) for extra in (1, 0, 0))

    def fill(block: slice) -> None:
        old, new = (np.zeros((block.stop - block.start, horizon.years + 1)) for _ in range(2))
        for total, yearly in zip(
            (old, new), exposure.failure_probabilities(block, horizon.years), strict=True
        ):
            np.cumsum(yearly * weights * exposure.customers_out[block, None], axis=1, out=total[:, 1:])
        kept[block] = old[:, [*starts, horizon.years]]
        between[block] = new[:, starts]
        final[block] = new[:, horizon.years - starts] * weights[starts]

    in_threads(fill, split(size))
    return Stretches(kept, between, final, weights[starts])


@kernel
def _renew(probability: Floats, first_age: int, curve: Ints, age: Ints, years: int) -> tuple[Floats, Floats]:
    kept, new = np.empty((len(age), years)), np.empty((len(age), years))
    first_failure = np.empty(years)
    for pole in range(len(age)):
        by_age, renewed, standing = probability[curve[pole]], new[pole], kept[pole]
        # A new pole fails in a year for the first time, or after it last failed in an earlier year.
        _first_failure(by_age, -first_age, first_failure)
        renewed[:] = first_failure
        for year in range(years - 1):
            _add_scaled(renewed[year + 1 :], first_failure, renewed[year])
        # Today's pole fails for the first time, or the new one that followed its first failure does.
        _first_failure(by_age, age[pole] - first_age, first_failure)
        standing[:] = first_failure
        for year in range(years - 1):
            _add_scaled(standing[year + 1 :], renewed, first_failure[year])
    return kept, new


@kernel
def _first_failure(by_age: Floats, column: int, out: Floats) -> None:
    alive = 1.0
    for year in range(len(out)):
        out[year] = alive * by_age[min(max(column + year, 0), len(by_age) - 1)]
        alive -= out[year]


@kernel
def _add_scaled(total: Floats, values: Floats, factor: float) -> None:
    for k in range(len(total)):
        total[k] += factor * values[k]
