"""The dynamic Bayesian network of a case, and the chains that it comes down to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridbrace.core.arrays import Floats
from gridbrace.domain.interdependency import Chains, Sectors
from gridbrace.surrogates.interdependency.indicators import Indicators

Setting = tuple[int, str, float, float]  # a component's indicator, and the range that its chance is clipped to


@dataclass(frozen=True, eq=False)
class Model:
    """Indicators are drawn afresh in each step, so the components' states are all that carries over."""

    sectors: Sectors
    indicators: tuple[Indicators, ...]  # of each component
    moves: Floats  # steps by components by states by its capacity being low and high: the chance of leaving

    def situations(self, component: int) -> int:
        return int(2 ** self.sectors.listens[component].sum())

    def chains(self, seen: Mapping[tuple[int, int], Mapping[str, bool]] | None = None) -> Chains:
        """`seen` has indicators' states by step and component."""
        shape = (*self.moves.shape[:2], max(map(self.situations, range(len(self.sectors)))))
        high, likelihood = np.zeros((*shape, 4)), np.ones(shape)
        for c, indicators in enumerate(self.indicators):
            high[:, c, : self.situations(c)] = indicators.capacities({}, self.situations(c))[0]
        for (step, c), states in (seen or {}).items():
            size = self.situations(c)
            high[step, c, :size], likelihood[step, c, :size] = self.indicators[c].capacities(states, size)
        if_low, if_high = self.moves[:, :, None, :, 0], self.moves[:, :, None, :, 1]
        return Chains(np.clip(if_low + np.round(high, 15) * (if_high - if_low), 0, 1), likelihood)

    def with_settings(self, settings: Iterable[Setting]) -> Model:
        indicators = list(self.indicators)
        for c, name, least, most in settings:
            roots = indicators[c].roots
            indicators[c] = replace(indicators[c], roots={**roots, name: np.clip(roots[name], least, most)})
        return replace(self, indicators=tuple(indicators))

    def uncoupled(self) -> Model:
        """As if the sectors that each component relies on were always up."""
        changed = (replace(own, roots={name: p[0] + 0 * p for name, p in own.roots.items()}) for own in self.indicators)
        return replace(self, indicators=tuple(changed))
