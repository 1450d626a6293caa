"""When spending keeps to a limit."""

from __future__ import annotations

import numpy as np

from gridbrace.core.arrays import Flags, Floats, kernel


def with_rounding(limits: Floats, share: float = 1.0) -> Floats:
    """Limits with room for the rounding error of a long sum. A search takes a `share`, the evaluator all."""
    return limits + share * (1e-12 * np.abs(limits) + 1e-9)


def within(spent: Floats, budget: float) -> Flags:
    return spent <= with_rounding(np.array(budget))


def over_budget(spent: float, budget: float) -> tuple[str, ...]:
    """The violation in words, if there is one."""
    return () if within(np.array(spent), budget) else (f"exceeds budget.total by ${spent - budget:,.0f}",)


@kernel
def fit_in_turn(wanted: Floats, room: Floats) -> Flags:
    """Which rows of amounts by caps fit, each in what those before it have left. Takes them from `room`."""
    fits = np.zeros(len(wanted), np.bool_)
    for row in range(len(wanted)):
        fits[row] = True
        for cap in range(len(room)):
            fits[row] &= wanted[row, cap] <= max(room[cap], 0.0)
        for cap in range(len(room) if fits[row] else 0):
            room[cap] -= wanted[row, cap]
    return fits
