"""The rules that utilities use today, under the case's budget and its compulsory replacements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridbrace.grid.arrays import Flags, Floats, Ints
from gridbrace.grid.poles import Budget, Horizon, Poles, spending
from gridbrace.surrogates import strength
from gridbrace.surrogates.outages import Stretches

# Given the period and each pole's last replacement (-1 for none): its priority. Only those above 0 are wanted.
Priority = Callable[[int, Ints], Floats]


@dataclass(frozen=True, eq=False)
class Rules:
    """Each rule goes down its list as a period starts, and passes over a pole that it cannot afford.

    Like the optimised plan, a rule is fixed in advance: it does not see which poles storms have renewed.
    """

    poles: Poles
    horizon: Horizon
    budget: Budget
    compulsory: Flags

    def nesc(self, random: np.random.Generator) -> Flags:
        """Poles below two thirds of their initial strength, weakest first: one draw of their strengths."""
        poles, luck = self.poles, random.standard_normal(len(self.poles))
        measured = np.flatnonzero(~np.isnan(poles.remaining_strength))

        def lost(period: int, last: Ints) -> Floats:
            renewed = (last == period - 1) & (last >= 0)
            luck[renewed] = random.standard_normal(np.count_nonzero(renewed))
            left = strength.drawn_strength(self._ages(period, last), luck)
            same = measured[last[measured] < 0]
            years = period * self.horizon.years_per_period
            left[same] = strength.projected_strength(poles.remaining_strength[same], poles.age_years[same], years)
            return strength.NESC_LIMIT - left

        return self._follow(lost, evenly=False)

    def oldest_first(self) -> list[Flags]:
        return self._at_each_pace(lambda period, last: self._ages(period, last).astype(float))

    def risk_ranked(self, stretches: Stretches) -> list[Flags]:
        """By the expected outage reduction (EOR) over the coming period, per dollar."""
        periods, weight, every = self.horizon.periods, stretches.weight, np.arange(len(self.poles))

        def since(last: Ints, period: int) -> Floats:
            """Outages from each pole's last replacement until `period` starts."""
            if period == periods:
                return np.where(last < 0, stretches.kept[:, period], stretches.final[every, last])
            renewed = weight[last] * stretches.between[every, period - np.maximum(last, 0)]
            return np.where(last < 0, stretches.kept[:, period], renewed)

        def saved_per_dollar(period: int, last: Ints) -> Floats:
            new = stretches.final[:, period] if period == periods - 1 else weight[period] * stretches.between[:, 1]
            until_next = since(last, period + 1)
            saved = until_next - since(last, period) - new
            return np.where(saved > 1e-12 * until_next, saved / np.maximum(self.poles.cost, 1e-9), 0.0)

        return self._at_each_pace(saved_per_dollar)

    def _ages(self, period: int, last: Ints) -> Ints:
        step = self.horizon.years_per_period
        return np.where(last < 0, self.poles.age_years + period * step, (period - last) * step)

    def _at_each_pace(self, priority: Priority) -> list[Flags]:
        """A ranking does not say how fast to spend a total: try as early as allowed, and evenly."""
        has_total = any(cap.period is None for cap in self.budget.caps)
        return [self._follow(priority, evenly) for evenly in ((False, True) if has_total else (False,))]

    def _follow(self, priority: Priority, evenly: bool) -> Flags:
        usage, periods = self.poles.usage, self.horizon.periods
        plan, last = np.zeros_like(self.compulsory), np.full(len(self.poles), -1)
        due = np.flatnonzero(self.compulsory.any(axis=1))
        booked = self.compulsory[due].argmax(axis=1)
        room, total = self.budget.room()
        reserved = spending(usage, self.compulsory)
        room, total = room - reserved, total - reserved.sum(axis=1)
        for period in range(periods):
            forced = due[(booked == period) & (last[due] < 0)]
            rank = np.where(self.poles.earliest <= period, priority(period, last), 0.0)
            rank[forced] = 0.0
            chosen = _take(rank, usage, np.minimum(room[:, period], total / (periods - period if evenly else 1)))
            total = total - usage[chosen].sum(axis=0)
            plan[chosen, period] = plan[forced, period] = True
            early = (booked > period) & (last[due] < 0) & plan[due, period]  # these free what was reserved
            np.add.at(room.T, booked[early], usage[due[early]])
            total = total + usage[due[early]].sum(axis=0)
            last[chosen] = last[forced] = period
        return plan


def _take(rank: Floats, usage: Floats, room: Floats) -> Ints:
    """The poles that fit, by falling rank and then by row. Only the top of a long list is sorted."""
    waiting, taken = np.flatnonzero(rank > 0), [np.empty(0, np.int64)]
    money, count = room
    cost = usage[:, 0]
    while count >= 1 and len(waiting := waiting[cost[waiting] <= money]):
        ranks = rank[waiting]
        enough = int(min(count, 1.5 * money / max(cost[waiting].mean(), 1e-9) + 16, len(waiting)))
        top = waiting[ranks >= np.partition(ranks, -enough)[-enough]]
        top = top[np.argsort(-rank[top], kind="stable")][:enough]
        spent = np.cumsum(cost[top])
        top = top[spent <= money]
        taken.append(top)
        money, count, rank[top] = money - spent[len(top) - 1], count - len(top), 0.0
        waiting = waiting[rank[waiting] > 0]
    return np.concatenate(taken)
