"""A plan with the compulsory replacements and no others, or the reason that there is none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridbrace.core.arrays import Floats, Ints, kernel
from gridbrace.core.errors import NoPlanError, counted
from gridbrace.core.money import with_rounding
from gridbrace.domain.poles.inventory import Budget
from gridbrace.domain.poles.plans import Plan
from gridbrace.formulations.poles.problem import Schedules
from gridbrace.optimize.clock import Clock
from gridbrace.optimize.solvers.base import Limits, Solver, Termination

_REMEDY = "Raise the budget, or move replace_by_period later for some poles."
_MOST_TOLD = 5


def compulsory_plan(problem: Schedules, solver: Solver, clock: Clock) -> Plan:
    """The code alone, with each compulsory replacement as late as the caps allow. Without one, a case is infeasible."""
    plan, budget = problem.code_alone(), problem.budget
    is_due = problem.latest[problem.kind] < problem.periods
    due = np.flatnonzero(is_due)
    if problem.has_upkeep:
        others = problem.used(plan, np.flatnonzero(~is_due))
        refuse_below_code(budget, others)
        budget = budget.with_limits(np.maximum(budget.limits - others, 0.0))
    if not len(due):
        return plan
    kind = problem.kind[due]
    usage, earliest, latest = problem.usage[kind], problem.earliest[kind], problem.latest[kind]
    refuse_overfull(budget, usage, earliest, latest, " beside the code's work" * problem.has_upkeep)
    order = np.lexsort((-usage[:, 0], -earliest, latest - earliest))  # least freedom first, then dearest
    period = _pack(order, usage, earliest, latest, budget.room()[0] - problem.spend(plan, due))
    packed = plan.copy()
    packed[due, period] = 1
    if period.min() >= 0 and problem.allows(packed):
        return packed
    return problem.with_paths(plan, *_pack_exactly(replace(problem, budget=budget), solver, clock))


def refuse_below_code(budget: Budget, used: Floats) -> None:
    """Raise if the code alone, which takes `used` of each cap, exceeds any."""
    limits = budget.limits
    over = [
        (cap, amount, limit)
        for cap, amount, limit, most in zip(budget.caps, used, limits, with_rounding(limits), strict=True)
        if amount > most
    ]
    if over:
        told = [
            f"{cap.name} allows {cap.amount(limit)} of the {cap.amount(amount)} that it is expected to spend: "
            f"{cap.amount(amount - limit)} short"
            for cap, amount, limit in over[:_MOST_TOLD]
        ]
        more = f"; and so for {counted(len(over) - len(told), 'more cap')}" * (len(over) > len(told))
        raise NoPlanError(
            f"Infeasible: the code alone exceeds the budget. {'; '.join(told)}{more}. "
            'Raise the budget, or set budget.applies_to = "beyond-code".'
        )


def refuse_overfull(budget: Budget, usage: Floats, earliest: Ints, latest: Ints, beside: str = "") -> None:
    """Raise if what falls due within some run of periods is more than its caps hold together."""
    worst, message = 0.0, ""
    for key in dict.fromkeys(cap.key for cap in budget.caps):
        caps = [cap for cap in budget.caps if cap.key == key]
        need = np.zeros((budget.periods, budget.periods))
        np.add.at(need, (earliest, latest), usage[:, caps[0].resource])
        need = need[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)  # all that is due within first..last
        for first, last in zip(*np.triu_indices(budget.periods), strict=True):
            have = sum(cap.limit for cap in caps if cap.period is None or first <= cap.period <= last)
            short = need[first, last] - have
            if need[first, last] > with_rounding(np.array(have)) and short / usage[:, caps[0].resource].sum() > worst:
                worst = short / usage[:, caps[0].resource].sum()
                when = f"period {last + 1}" if first == last else f"periods {first + 1} to {last + 1}"
                amount = caps[0].amount
                message = (
                    f"Infeasible: the replacements that replace_by_period requires in {when} take "
                    f"{amount(need[first, last])}, but budget.{key} allows {amount(have)}{beside}: "
                    f"{amount(short)} short."
                )
    if message:
        raise NoPlanError(f"{message} {_REMEDY}")


@kernel
def _pack(order: Ints, usage: Floats, earliest: Ints, latest: Ints, room: Floats) -> Ints:
    period = np.full(len(order), -1)
    for i in order:
        for trial in range(latest[i], earliest[i] - 1, -1):
            if usage[i, 0] <= room[0, trial] and usage[i, 1] <= room[1, trial]:
                room[0, trial] -= usage[i, 0]
                room[1, trial] -= usage[i, 1]
                period[i] = trial
                break
    return period


def _pack_exactly(problem: Schedules, solver: Solver, clock: Clock) -> tuple[Ints, Plan]:
    from gridbrace.formulations.poles.milp import build_shortfall_model

    model = build_shortfall_model(problem)
    outcome = solver.solve(model, Limits(clock.left))
    if outcome.has_plan:
        slots = np.array([slot for slot, n in model.replaced.items() for _ in range(round(n.value))])
        kind, path = slots[:, 0], (slots[:, 1:] == np.arange(problem.periods)).astype(np.int8)
        used, budget = problem.used_by_row(kind, path).sum(axis=0), problem.budget
        short = [
            f"{cap.name} is {cap.amount(amount - cap.limit)} short"
            for cap, amount, most in zip(budget.caps, used, with_rounding(budget.limits), strict=True)
            if amount > most
        ]
        if not short:
            return kind, path
        if outcome.termination is Termination.GAP_REACHED or outcome.bound > 1e-6:
            raise NoPlanError(
                f"Infeasible: the {counted(len(kind), 'replacement')} that replace_by_period requires cannot be "
                f"divided among the periods. In the closest division found, {'; '.join(short)}. {_REMEDY}"
            )
    raise NoPlanError(
        "No way to fit the replacements that replace_by_period requires was found in time. "
        "Raise optimize.time_limit_s or the budget."
    )
