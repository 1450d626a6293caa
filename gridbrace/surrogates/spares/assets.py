"""One type of asset: its cohorts, and what they lose in a wind today, in later years, or once strengthened."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridbrace.core.arrays import Floats, Ints
from gridbrace.surrogates.spares.calibration import Fit
from gridbrace.surrogates.spares.fleet import count_not_exceeded, shares_by_age
from gridbrace.surrogates.spares.fragility import AssetCurve, Traits


@dataclass(frozen=True, eq=False)
class Assets:
    name: str
    age_years: Floats  # of each cohort
    count: Floats
    traits: Traits
    curve: AssetCurve
    growth_rate: float
    failure_rate: float
    is_modelled: bool  # its counts follow from the two rates
    development_stock: float
    fit: Fit | None = None

    @property
    def total(self) -> float:
        return float(self.count.sum())

    def probability(self, wind_km_h: Floats, age_years: Floats | None = None) -> Floats:
        """Cohorts by winds."""
        return self.curve.probability(self.age_years if age_years is None else age_years, wind_km_h, self.traits)

    def failures(self, wind_km_h: Floats, age_years: Floats | None = None) -> Floats:
        """Eq. 5."""
        return (self.count[:, None] * self.probability(wind_km_h, age_years)).sum(axis=0)

    def failures_at(self, confidence: float, wind_km_h: Floats) -> Ints:
        return np.array([count_not_exceeded(self.count, p, confidence) for p in self.probability(wind_km_h).T])

    def stock_for(self, failures: Floats | Ints) -> Floats:
        return np.maximum(failures - self.development_stock, 0.0)

    def with_rates(self, growth_rate: float, failure_rate: float) -> Assets:
        """As many assets today. Only a modelled fleet's ages change."""
        count = self.count
        if self.is_modelled:
            count = self.total * shares_by_age(growth_rate, failure_rate, len(count) - 1)
        return replace(self, count=count, growth_rate=growth_rate, failure_rate=failure_rate)

    def aged(self, wind_km_h: Floats, years: int) -> Floats:
        """Years from now by winds: failures as cohorts age, and new assets like today's replace and add to them."""
        survives, year = 1 - self.failure_rate, np.arange(years + 1)
        added = (self.growth_rate + self.failure_rate) * (1 + self.growth_rate) ** year  # during each year
        kept = np.array([survives**k * self.failures(wind_km_h, self.age_years + k) for k in year])
        new = np.array([survives**k * self.failures(wind_km_h, 0 * self.age_years + k) for k in year])
        return kept + np.array([(added[:k][::-1, None] * new[:k]).sum(axis=0) for k in year])

    def strengthened(self, share: float, to_age_years: float) -> Assets:
        order = np.argsort(-self.age_years, kind="stable")
        taken = np.empty(len(order))
        taken[order] = np.diff(np.minimum(np.cumsum(self.count[order]), share * self.total), prepend=0)
        return replace(
            self,
            age_years=np.append(self.age_years, np.minimum(self.age_years, to_age_years)),
            count=np.append(np.maximum(self.count - taken, 0), taken),
            traits={name: np.tile(values, 2) for name, values in self.traits.items()},
        )
