"""The time-indexed MILP of repair scheduling.

Its times are not a fixed grid but the work times at which a job can start: the sums of other jobs. With whole
hours that is the hourly grid. With fractional hours and shifts it is still exact.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridbrace.core.arrays import Ints
from gridbrace.domain.recovery import Crews, Repairs
from gridbrace.formulations.lock import uses_pyomo

Model = Any
MOST_VARIABLES = 30_000
_TICK = 1e-9  # hours; sums of work are compared as whole ticks


@dataclass(frozen=True)
class Slot:
    """A job begun at some work time by one of a kind of crew: those that arrive and are free together."""

    kind: int
    job: int
    begins: int  # in ticks of work since the crew became free
    ends: int
    end_hours: float


def list_slots(repairs: Repairs, crews: Crews) -> list[Slot] | None:
    """None if the model would be too large."""
    ticks = [round(hours / _TICK) for hours in repairs.hours.tolist()]
    slots: list[Slot] = []
    if len(ticks) ** 2 > MOST_VARIABLES:
        return None
    first, kind_of = crews.kinds
    for kind, (crew, count) in enumerate(zip(first, np.bincount(kind_of).tolist(), strict=True)):
        for job, length in enumerate(ticks):
            # A job that starts later could move to a less busy crew of the same kind.
            latest, sums = (sum(ticks) - length) // count + len(ticks), {0}
            for other in ticks[:job] + ticks[job + 1 :]:
                sums |= {total + other for total in sums if total + other <= latest}
                if len(slots) + len(sums) > MOST_VARIABLES:
                    return None
            ends = crews.ends(crew, crews.free[crew] + _TICK * np.array(sorted(sums), float) + repairs.hours[job])
            slots += [
                Slot(kind, job, at, at + length, round(end, 9))
                for at, end in zip(sorted(sums), ends.tolist(), strict=True)
            ]
    return slots


@uses_pyomo
def build_repair_model(repairs: Repairs, crews: Crews, slots: list[Slot]) -> Model:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel("repair_schedule")
    model.take = pyo.Var(range(len(slots)), within=pyo.Binary)
    model.back = pyo.Var(range(len(repairs.parent)), bounds=lambda _, zone: (float(repairs.not_before[zone]), None))
    by_job, at_node = defaultdict(list), defaultdict(list)
    for slot, take in zip(slots, model.take.values(), strict=True):
        by_job[slot.job].append((slot.end_hours, take))
        at_node[slot.kind, slot.begins].append(take)
    for slot, take in zip(slots, model.take.values(), strict=True):
        if (slot.kind, slot.ends) in at_node:
            at_node[slot.kind, slot.ends].append(-take)
    counts = np.bincount(crews.kinds[1]).tolist()

    model.each_job_once = pyo.Constraint(list(by_job), rule=lambda _, job: sum(take for _, take in by_job[job]) == 1)
    model.crews_free = pyo.Constraint(
        list(at_node), rule=lambda _, kind, at: sum(at_node[kind, at]) <= (0 if at else counts[kind])
    )
    model.after_its_jobs = pyo.Constraint(
        list(by_job), rule=lambda m, job: m.back[int(repairs.zone[job])] >= sum(end * take for end, take in by_job[job])
    )
    model.after_its_parent = pyo.Constraint(
        np.flatnonzero(repairs.parent >= 0).tolist(), rule=lambda m, k: m.back[k] >= m.back[int(repairs.parent[k])]
    )
    model.customer_hours = pyo.Objective(expr=sum(w * model.back[k] for k, w in enumerate(repairs.weight.tolist())))
    return model


def name_ends(model: Model, slots: list[Slot], ids: list[str]) -> None:
    """Add `end_hours[id]`, for a user's own constraints."""
    import pyomo.environ as pyo

    terms = defaultdict(list)
    for slot, take in zip(slots, model.take.values(), strict=True):
        terms[ids[slot.job]].append(slot.end_hours * take)
    model.end_hours = pyo.Expression(ids, rule=lambda _, name: pyo.quicksum(terms[name]))


def set_sequences(model: Model, repairs: Repairs, crews: Crews, slots: list[Slot], order: Ints, crew: Ints) -> None:
    """A schedule as the solver's start, but for `back`, which the caller sets."""
    kind, busy, taken = crews.kinds[1], [0] * len(crews), set()
    for job in order.tolist():
        taken.add((kind[crew[job]], job, busy[crew[job]]))
        busy[crew[job]] += round(repairs.hours[job] / _TICK)
    for slot, take in zip(slots, model.take.values(), strict=True):
        take.value = int((slot.kind, slot.job, slot.begins) in taken)


def sequences_of(model: Model, crews: Crews, slots: list[Slot]) -> tuple[Ints, Ints]:
    """A solved model's order of jobs, and each job's crew."""
    kind, busy = crews.kinds[1], np.zeros(len(crews), np.int64)
    taken = sorted(
        (s for s, take in zip(slots, model.take.values(), strict=True) if take.value), key=lambda s: s.begins
    )
    crew = np.zeros(slots[-1].job + 1, np.int64)
    for slot in taken:
        crew[slot.job] = np.argmax((kind == slot.kind) & (busy == slot.begins))
        busy[crew[slot.job]] = slot.ends
    return np.array([slot.job for slot in taken], np.int64), crew
