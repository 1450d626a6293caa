"""Expected outages by the renewal recursion: eqs. 1, 5 and 6 of Dehghani, Darestani and Shafieezadeh.

A pole that fails is new at the start of the next year. A planned replacement makes it new whatever came
before, so a pole's outages split into stretches between replacements that do not affect each other.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from gridbrace.grid.arrays import Floats, Ints, in_threads, kernel, split, sum_by
from gridbrace.grid.poles import Horizon
from gridbrace.surrogates.fragility import FailureCurves

_MOST_BYTES_REMEMBERED = 400e6  # every scoring needs the recursion; past this it is run again instead


@dataclass(frozen=True, eq=False)
class Exposure:
    """All that decides a fleet's expected outages under any plan."""

    curves: FailureCurves
    age_years: Ints
    customers_out: Floats
    horizon: Horizon
    _remembered: dict[tuple[int, int, int], tuple[Floats, Floats]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.age_years)

    def failure_probabilities(self, block: slice, years: int) -> tuple[Floats, Floats]:
        """Poles by years: the probability of failing for today's pole, and for one set new in year 0."""
        curves, key = self.curves, (block.start, block.stop, years)
        found = self._remembered.get(key) or _renew(
            curves.probability, curves.first_age, curves.curve[block], self.age_years[block], years
        )
        if 16 * block.stop * years <= _MOST_BYTES_REMEMBERED:
            self._remembered[key] = found
        return found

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
        return Stretches(sum_by(group, self.kept), sum_by(group, self.between), sum_by(group, self.final), self.weight)


def stretches_of(exposure: Exposure) -> Stretches:
    horizon, size = exposure.horizon, len(exposure)
    starts = np.arange(horizon.periods) * horizon.years_per_period
    weights = horizon.year_weights
    kept, between, final = (np.empty((size, horizon.periods + extra)) for extra in (1, 0, 0))

    def fill(block: slice) -> None:
        old, new = (np.zeros((block.stop - block.start, horizon.years + 1)) for _ in range(2))
        for total, yearly in zip((old, new), exposure.failure_probabilities(block, horizon.years), strict=True):
            np.cumsum(yearly * weights * exposure.customers_out[block, None], axis=1, out=total[:, 1:])
        kept[block] = old[:, [*starts, horizon.years]]
        between[block] = new[:, starts]
        final[block] = new[:, horizon.years - starts] * weights[starts]

    in_threads(fill, split(size))
    return Stretches(kept, between, final, weights[starts])


@kernel
def _renew(probability: Floats, first_age: int, curve: Ints, age: Ints, years: int) -> tuple[Floats, Floats]:
    kept, new = np.empty((len(age), years)), np.empty((len(age), years))
    lanes = 32  # poles side by side, so that the innermost loops are vectorised
    first, renewed, standing = np.zeros((years, lanes)), np.zeros((years, lanes)), np.zeros((years, lanes))
    for start in range(0, len(age), lanes):
        curves, ages = curve[start : start + lanes], age[start : start + lanes]
        # A new pole fails in a year for the first time, or is the new pole that followed a first failure.
        _first_failure(probability, curves, 0 * ages - first_age, first)
        _add_renewals(first, renewed, renewed)
        # Likewise today's pole.
        _first_failure(probability, curves, ages - first_age, first)
        _add_renewals(first, renewed, standing)
        for lane in range(len(ages)):
            for year in range(years):
                kept[start + lane, year], new[start + lane, year] = standing[year, lane], renewed[year, lane]
    return kept, new


@kernel
def _first_failure(probability: Floats, curves: Ints, column: Ints, out: Floats) -> None:
    """Years by poles: the probability that a pole's first failure falls in that year."""
    alive, last = np.ones(len(curves)), probability.shape[1] - 1
    for year in range(len(out)):
        for lane in range(len(curves)):
            out[year, lane] = alive[lane] * probability[curves[lane], min(max(column[lane] + year, 0), last)]
            alive[lane] -= out[year, lane]


@kernel
def _add_renewals(first: Floats, renewed: Floats, out: Floats) -> None:
    """Eq. 1. A year reads only earlier years of `renewed`, so that may be `out` itself."""
    years, lanes = first.shape
    total = np.empty(lanes)
    for year in range(years):
        for lane in range(lanes):
            total[lane] = first[year, lane]
        for earlier in range(year):
            failed, since = first[earlier], renewed[year - 1 - earlier]
            for lane in range(lanes):
                total[lane] += failed[lane] * since[lane]
        for lane in range(lanes):
            out[year, lane] = total[lane]
