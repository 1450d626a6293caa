"""The best schedule that can be found, and a proof of how close it is.

    minimise  sum_z weight_z back_z,   back_z = max(back of z's parent, the end of each repair in z)

The ratio order is optimal for one crew. For more it is handed out and improved, bound.py gives a lower bound, and a
case that is small enough then goes to the time-indexed MILP.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridbrace.core.arrays import Ints
from gridbrace.core.notes import Progress
from gridbrace.domain.recovery import Crews, Repairs, Schedule
from gridbrace.formulations import recovery as formulation
from gridbrace.optimize.clock import Clock
from gridbrace.optimize.recovery import dispatch
from gridbrace.optimize.recovery.bound import earliest_hours, lower_bound
from gridbrace.optimize.search_result import SearchResult
from gridbrace.optimize.solvers.base import EXACT, Limits, Solver, Termination

_STEPS = 1.5e7  # trials times jobs in one pass of the local search: about half a second
_MOST_TRIALS, _BATCHES, _PASSES = 20_000, 10, 4


def first_order(
    repairs: Repairs, crews: Crews, starts: Sequence[Ints], random: np.random.Generator, clock: Clock
) -> Ints:
    """The ratio rule handed out, or the best of `starts`, after one pass of local search."""
    quick = dispatch.quick_order(repairs, crews, dispatch.ratio_order(repairs))
    return _one_pass(
        repairs, crews, min([quick, *starts], key=lambda order: _lost(repairs, crews, order)), random, clock
    )


def _lost(repairs: Repairs, crews: Crews, order: Ints) -> float:
    return dispatch.lost(repairs, dispatch.hand_out(repairs, crews, order))


def _one_pass(repairs: Repairs, crews: Crews, order: Ints, random: np.random.Generator, clock: Clock) -> Ints:
    trials = int(min(_STEPS / len(order), _MOST_TRIALS, 20 * len(order) ** 2)) // _BATCHES + 1
    for _ in range(_BATCHES):
        if not clock.expired:
            order = dispatch.improve(repairs, crews, order, trials, random)
    return order


def search(
    repairs: Repairs,
    crews: Crews,
    starts: Sequence[Ints],
    solver: Solver,
    gap: float,
    random: np.random.Generator,
    clock: Clock,
    progress: Progress,
) -> SearchResult[Schedule]:
    """Never worse than any of `starts`, which are orders of the jobs."""
    if len(repairs.hours) == 0 or (len(crews) == 1 and not crews.rest_hours and _is_clear(repairs, crews)):
        schedule = dispatch.hand_out(repairs, crews, dispatch.ratio_order(repairs))
        return SearchResult(schedule, dispatch.lost(repairs, schedule), "ratio rule", Termination.GAP_REACHED)
    gap, order = max(gap, EXACT), first_order(repairs, crews, starts, random, clock)

    progress("Bounding the best possible")
    back = dispatch.zone_hours(repairs, dispatch.hand_out(repairs, crews, order).end)
    bound, relaxed = lower_bound(repairs, crews, back, gap, clock)
    for done in range(_PASSES):
        if _lost(repairs, crews, order) * (1 - gap) <= bound:
            break
        progress(f"Improving the schedule: within {1 - bound / _lost(repairs, crews, order):.2%}")
        begin = order if done else np.argsort(relaxed[repairs.zone] - repairs.hours, kind="stable")
        order = min(order, _one_pass(repairs, crews, begin, random, clock), key=lambda o: _lost(repairs, crews, o))
    schedule = dispatch.hand_out(repairs, crews, order)
    objective = dispatch.lost(repairs, schedule)
    if objective * (1 - gap) <= bound:
        return SearchResult(schedule, bound, "local search", Termination.GAP_REACHED)
    if clock.expired or (slots := formulation.list_slots(repairs, crews)) is None:
        return SearchResult(
            schedule, bound, "local search", Termination.TIME_LIMIT if clock.expired else Termination.SEARCH_LIMIT
        )

    progress(f"Solving the time-indexed model with {solver.name}")
    model = formulation.build_repair_model(
        replace(repairs, not_before=earliest_hours(repairs, crews, back)), crews, slots
    )
    formulation.set_sequences(model, repairs, crews, slots, order, schedule.crew)
    for variable, hours in zip(model.back.values(), dispatch.zone_hours(repairs, schedule.end).tolist(), strict=True):
        variable.value = hours
    outcome = solver.solve(model, Limits(clock.left, 0.999 * gap if gap > EXACT else 0.0))
    if outcome.has_plan:
        theirs = dispatch.hand_out(repairs, crews, *formulation.sequences_of(model, crews, slots))
        schedule = min(schedule, theirs, key=lambda option: dispatch.lost(repairs, option))
    objective = dispatch.lost(repairs, schedule)
    bound = min(max(bound, outcome.bound), objective)
    if outcome.termination is Termination.GAP_REACHED and objective - bound <= 1e-6 * objective:
        bound = objective  # what is left is the solver's tolerance
    reached = objective * (1 - gap) <= bound
    return SearchResult(
        schedule, bound, "milp", Termination.GAP_REACHED if reached else outcome.termination, outcome.message
    )


def _is_clear(repairs: Repairs, crews: Crews) -> bool:
    """Whether all work that was given out ends before the one crew takes up the rest."""
    return bool(repairs.not_before.max(initial=0) <= crews.arrives[0] + crews.free[0] + 1e-9)
