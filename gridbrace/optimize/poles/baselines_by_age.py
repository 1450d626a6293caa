"""The rules that an age-only plan is compared with, under the case's budget and its compulsory replacements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridbrace.core.arrays import Floats, Ints, kernel
from gridbrace.domain.poles.inventory import MONEY, Budget, Poles
from gridbrace.domain.poles.plans import Plan
from gridbrace.surrogates.poles import strength_by_age as strength
from gridbrace.surrogates.poles.stretches import Stretches

# Given the period and each pole's last replacement (-1 for none): its priority. Only those above 0 are wanted.
Priority = Callable[[int, Ints], Floats]


def nesc(walk: Walk, poles: Poles, years_per_period: int, random: np.random.Generator) -> Plan:
    """Poles below two thirds of their initial strength, weakest first: one draw of their strengths."""
    luck = random.standard_normal(len(poles))
    drawn_for = np.full(len(poles), -1)  # the replacement that each pole's luck belongs to
    measured = np.flatnonzero(~np.isnan(poles.remaining_strength))

    def lost(period: int, last: Ints) -> Floats:
        renewed = last != drawn_for
        drawn_for[:] = last
        luck[renewed] = random.standard_normal(np.count_nonzero(renewed))
        left = strength.drawn_strength(_ages(poles, years_per_period, period, last), luck)
        same, years = measured[last[measured] < 0], period * years_per_period
        left[same] = strength.projected_strength(poles.remaining_strength[same], poles.age_years[same], years)
        return strength.NESC_LIMIT - left

    return walk.follow(lost, evenly=False)


def oldest_first(walk: Walk, poles: Poles, years_per_period: int) -> list[Plan]:
    return walk.at_each_pace(lambda period, last: _ages(poles, years_per_period, period, last).astype(float))


def risk_ranked(walk: Walk, stretches: Stretches, kind: Ints) -> list[Plan]:
    """By the expected outage reduction (EOR) over the coming period, per dollar."""
    cost = walk.usage[:, MONEY].copy()
    return walk.at_each_pace(lambda period, last: _saved_per_dollar(stretches, kind, cost, period, last))


def _ages(poles: Poles, step: int, period: int, last: Ints) -> Ints:
    return np.where(last < 0, poles.age_years + period * step, (period - last) * step)


@dataclass(frozen=True, eq=False)
class Walk:
    """Goes down a rule's list of poles or groups as each period starts, passing over what it cannot afford.

    Like the optimised plan, the outcome is fixed in advance: it does not see which poles storms have renewed.
    """

    usage: Floats
    earliest: Ints
    budget: Budget
    compulsory: Plan

    def at_each_pace(self, priority: Priority) -> list[Plan]:
        """A ranking does not say how fast to spend a total: try as early as allowed, and evenly."""
        has_total = any(cap.period is None for cap in self.budget.caps)
        return [self.follow(priority, evenly) for evenly in ((False, True) if has_total else (False,))]

    def follow(self, priority: Priority, evenly: bool) -> Plan:
        usage, periods = self.usage, self.budget.periods
        plan, last = np.zeros_like(self.compulsory), np.full(len(usage), -1)
        due = np.flatnonzero(self.compulsory.any(axis=1))
        booked = self.compulsory[due].argmax(axis=1)
        room, total = self.budget.room()
        reserved, cheapest = usage[due].T @ self.compulsory[due], np.array([amounts.min() for amounts in usage.T])
        room, total = room - reserved, total - reserved.sum(axis=1)
        for period in range(periods):
            forced = due[(booked == period) & (last[due] < 0)]
            allowance = np.minimum(room[:, period], total / (periods - period if evenly else 1))
            chosen = forced[:0]
            if (allowance >= cheapest).all():
                rank = priority(period, last)
                rank[self.earliest > period] = rank[forced] = 0.0
                chosen = _take(rank, usage, allowance)
            total = total - usage[chosen].sum(axis=0)
            plan[chosen, period] = plan[forced, period] = 1
            early = (booked > period) & (last[due] < 0) & (plan[due, period] > 0)  # these free what was reserved
            np.add.at(room.T, booked[early], usage[due[early]])
            total = total + usage[due[early]].sum(axis=0)
            last[chosen] = last[forced] = period
        return plan


@kernel
def _saved_per_dollar(stretches: Stretches, kind: Ints, cost: Floats, period: int, last: Ints) -> Floats:
    kept, between, final, weight = stretches.kept, stretches.between, stretches.final, stretches.weight
    rank, is_final = np.zeros(len(cost)), period == len(weight) - 1
    for i, since in enumerate(last):
        k = kind[i]
        if since < 0:
            before, after = kept[k, 0, period], kept[k, 0, period + 1]
        else:
            before = weight[since] * between[k, 0, period - since]
            after = final[k, 0, since] if is_final else weight[since] * between[k, 0, period + 1 - since]
        saved = after - before - (final[k, 0, period] if is_final else weight[period] * between[k, 0, 1])
        if saved > 1e-12 * after:
            rank[i] = saved / max(cost[i], 1e-9)
    return rank


def _take(rank: Floats, usage: Floats, room: Floats) -> Ints:
    """The poles that fit, by falling rank and then by row. Only the top of a long list is sorted."""
    taken, (cost, size), (money, count) = [np.empty(0, np.int64)], usage.T, room
    typical = max(cost.mean(), 1e-9)
    while len(waiting := np.flatnonzero((rank > 0) & (cost <= money) & (size <= count))):
        ranks = rank[waiting]
        enough = int(min(count, 1.5 * money / typical + 16, len(waiting)))
        top = waiting[ranks >= np.partition(ranks, -enough)[-enough]]
        top = top[np.argsort(-rank[top], kind="stable")][:enough]
        spent = np.cumsum(usage[top], axis=0)
        top = top[(spent <= (money, count)).all(axis=1)]
        taken.append(top)
        (money, count), rank[top] = (money, count) - spent[len(top) - 1], 0.0
    return np.concatenate(taken)
