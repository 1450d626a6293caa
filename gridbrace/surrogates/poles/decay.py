"""How far a pole has decayed by today: from its age and the inspections that it passed, or from a measurement."""

from __future__ import annotations

import numpy as np

from gridbrace.core.arrays import Floats, Ints, kernel
from gridbrace.domain.poles.strength import Decay, Inspection

SAME_STRENGTH = 1e-9  # a pole that is at the limit is not below it


def first_state_below(decay: Decay, limit: Floats) -> Ints:
    """The fewest years in decay at which a pole is below each limit, or more than it can have. Sound poles pass."""
    falling = decay.strength(np.arange(decay.states))
    state = np.searchsorted(-falling, -(np.minimum(limit, 1.0) - SAME_STRENGTH), side="right")
    return np.where(state < decay.states, state, np.iinfo(np.int16).max)


def state_of(decay: Decay, strength: Floats) -> Ints:
    """The years in decay whose strength is nearest to a measured one."""
    years = np.round((1 - strength) / (decay.loss_per_year or np.inf))
    return np.clip(years, 0, decay.states - 1).astype(np.int64)


def states_in_service(decay: Decay, inspection: Inspection, age_years: Ints, weak_from: Floats, phase: Ints) -> Floats:
    """Poles by years in decay: the distribution among poles that every past inspection passed.

    They were inspected at the ages that leave `phase` when divided by the cycle. Past storms are left out. With a
    fraction in `weak_from`, only a part of the poles in one state are below the limit.
    """
    onset, start = decay.onset(np.arange(age_years.max(initial=0) + 1)), np.zeros(len(age_years), np.int64)
    cycle, detection = inspection.cycle_years, inspection.detection_probability
    return _carry(onset, decay.states, start, start, age_years, weak_from, phase, cycle, detection)


def states_since(decay: Decay, state: Ints, age_then: Ints, age_years: Ints) -> Floats:
    """The same for poles that were last seen in a known state."""
    onset = decay.onset(np.arange(age_years.max(initial=0) + 1))
    return _carry(onset, decay.states, state, age_then, age_years, np.zeros(len(state)), state, 1, 0.0)


@kernel
def _carry(
    onset: Floats,
    states: int,
    start: Ints,
    since: Ints,
    until: Ints,
    weak_from: Floats,
    phase: Ints,
    cycle: int,
    detection: float,
) -> Floats:
    out, passes = np.zeros((len(start), states)), np.empty(states)
    for row in range(len(start)):
        mass = out[row]
        mass[start[row]] = 1.0
        for state in range(states):
            passes[state] = 1 - detection * min(max(state + 1 - weak_from[row], 0.0), 1.0)
        for age in range(since[row], until[row]):
            if detection > 0 and age > 0 and age % cycle == phase[row]:
                passed = 0.0
                for state in range(states):
                    passed += mass[state] * passes[state]
                for state in range(states if passed > 0 else 0):  # a pole that could not have passed is left as it is
                    mass[state] *= passes[state] / passed
            for state in range(states - 2, -1, -1):
                moved = mass[state] * (onset[age] if state == 0 else 1.0)
                mass[state + 1] += moved
                mass[state] -= moved
    return out
