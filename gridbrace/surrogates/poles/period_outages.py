"""The paper's surrogate: a group's expected outages in one period, as a formula of three numbers.

All three describe the group as the period ends (eq. 11 of Dehghani, Darestani and Shafieezadeh):
`age` is its poles' mean age, `since` the years since its last replacement or else since the plan began,
and `eor` the sum of its poles' initial EOR.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridbrace.core.arrays import Floats, Ints, in_threads, split
from gridbrace.domain.poles.inventory import Horizon
from gridbrace.surrogates.poles.renewal_by_age import AgeExposure
from gridbrace.surrogates.poles.stretches import Stretches
from gridbrace.surrogates.symbolic.fit import Samples
from gridbrace.surrogates.symbolic.formula import Formula
from gridbrace.surrogates.symbolic.intervals import enclose

VARIABLES = ("age", "since", "eor")


@dataclass(frozen=True, eq=False)
class Groups:
    """What the formula knows of each group. A step is a period, or as many years of the look-ahead."""

    age_years: Floats
    outage_reduction: Floats
    horizon: Horizon

    @property
    def step_weights(self) -> Floats:
        """The discount as each step starts, less for a last step that is cut short."""
        weights, length = self.horizon.year_weights, self.horizon.years_per_period
        return np.add.reduceat(weights, np.arange(0, len(weights), length)) / weights[:length].sum()

    @property
    def last_year(self) -> int:
        return len(self.step_weights) * self.horizon.years_per_period

    def enclose(self, formula: Formula, largest: float) -> tuple[Floats, Floats]:
        """Bounds on the formula over each group's box of states, or NaN where it is not sound."""
        first, last = (np.full(len(self.age_years), float(y)) for y in (self.horizon.years_per_period, self.last_year))
        box = {"age": (first, self.age_years + last), "since": (first, last), "eor": (self.outage_reduction,) * 2}
        return enclose(formula, box, largest)

    def stretches(self, formula: Formula, exact: Stretches) -> Stretches:
        """The formula's outages between replacements, with which the exact method finds the formula's optimum."""
        weights, periods = self.step_weights, self.horizon.periods
        since = self.horizon.years_per_period * np.arange(1.0, len(weights) + 1) + 0 * self.age_years[:, None]
        kept, new = (
            formula({"age": age, "since": since, "eor": self.outage_reduction[:, None]})
            for age in (since + self.age_years[:, None], since)
        )
        old, renewed = (np.pad(np.cumsum(values * weights, axis=1), ((0, 0), (1, 0))) for values in (kept, new))
        final = np.column_stack([new[:, : len(weights) - p] @ weights[p:] for p in range(periods)])
        values = {"kept": old[:, [*range(periods), -1]], "between": renewed[:, :periods], "final": final}
        return exact._replace(weight=weights[:periods], **{name: v[:, None].copy() for name, v in values.items()})

    def features(self) -> dict[str, str]:
        """The inputs on a common scale. EOR spans orders of magnitude, so its logarithm is one too."""
        features = {
            "x_age": f"age / {self.age_years.max() + self.last_year:.4g}",
            "x_since": f"since / {self.last_year}",
        }
        eor = self.outage_reduction
        if np.ptp(eor) > 0:
            shift = float(f"{0.1 * np.median(np.abs(eor[eor != 0])) - 2 * min(eor.min(), 0):.3g}")
            logs = np.log(eor + shift)
            features["x_eor"] = f"eor / {np.abs(eor).max():.4g}"
            features["x_log"] = f"(log(eor + {shift}) - {logs.min():.4g}) / {np.ptp(logs):.4g}"
        return features


def describe(exposure: AgeExposure, group: Ints, outage_reduction: Floats) -> tuple[Groups, Samples]:
    """The groups, and their true outages in every run of years as long as a period: kept, and replaced."""
    horizon, count = exposure.horizon, np.bincount(group)
    ages, reduction = (np.bincount(group, values).astype(float) for values in (exposure.age_years, outage_reduction))
    groups = Groups(ages / count, reduction, horizon)

    def by_year(block: slice) -> Floats:
        totals = np.zeros((2, len(count), groups.last_year))
        for total, probability in zip(totals, exposure.failure_probabilities(block, groups.last_year), strict=True):
            np.add.at(total, group[block], probability * exposure.customers_out[block, None])
        return totals

    yearly, length = np.sum(in_threads(by_year, split(len(group))), axis=0), horizon.years_per_period
    outages = np.lib.stride_tricks.sliding_window_view(yearly, length, axis=2) @ horizon.year_weights[:length]
    since = np.arange(length, groups.last_year + 1.0) + np.zeros_like(outages)
    age = since + np.array([groups.age_years, 0 * count])[:, :, None]
    inputs = {"age": age.ravel(), "since": since.ravel(), "eor": (reduction[:, None] + 0 * since).ravel()}
    return groups, Samples(inputs, outages.ravel())
