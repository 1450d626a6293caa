"""How often independent Poisson hazards overlap: eqs. 6 to 11 of Ouyang et al. (2012), for any number of hazards."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations


def overlap_rates(rates: Sequence[float], years: Sequence[float]) -> dict[tuple[int, ...], tuple[float, float]]:
    """For each set of hazards, the yearly rate at which they coincide, and that at which no other joins them.

    `years` are their mean durations. The second rate holds only while each hazard is active for a small share of the
    time, and can be negative otherwise.
    """
    sets = [found for size in range(1, len(rates) + 1) for found in combinations(range(len(rates)), size)]
    together = {
        found: math.prod(rates[h] for h in found) * sum(math.prod(years[i] for i in found if i != h) for h in found)
        for found in sets
    }
    return {
        found: (rate, sum((-1) ** (len(more) - len(found)) * together[more] for more in sets if {*found} <= {*more}))
        for found, rate in together.items()
    }
