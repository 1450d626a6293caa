"""The rules that utilities use today, under the case's budget and its compulsory replacements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridbrace.grid.arrays import Flags, Floats, Ints, kernel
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
        drawn_for = np.full(len(poles), -1)  # the replacement that each pole's luck belongs to
        measured = np.flatnonzero(~np.isnan(poles.remaining_strength))

        def lost(period: int, last: Ints) -> Floats:
            renewed = last != drawn_for
            drawn_for[:] = last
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
        arrays, cost = stretches.arrays(), self.poles.cost
        return self._at_each_pace(lambda period, last: _saved_per_dollar(arrays, cost, period, last))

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
        reserved, cheapest = spending(usage, self.compulsory), np.array([self.poles.cost.min(), 1.0])
        room, total = room - reserved, total - reserved.sum(axis=1)
        for period in range(periods):
            forced = due[(booked == period) & (last[due] < 0)]
            allowance = np.minimum(room[:, period], total / (periods - period if evenly else 1))
            chosen = forced[:0]
            if (allowance >= cheapest).all():
                rank = priority(period, last)
                rank[self.poles.earliest > period] = rank[forced] = 0.0
                chosen = _take(rank, usage, allowance)
            total = total - usage[chosen].sum(axis=0)
            plan[chosen, period] = plan[forced, period] = True
            early = (booked > period) & (last[due] < 0) & plan[due, period]  # these free what was reserved
            np.add.at(room.T, booked[early], usage[due[early]])
            total = total + usage[due[early]].sum(axis=0)
            last[chosen] = last[forced] = period
        return plan


@kernel
def _saved_per_dollar(
    stretches: tuple[Floats, Floats, Floats, Floats], cost: Floats, period: int, last: Ints
) -> Floats:
    kept, between, final, weight = stretches
    rank, is_final = np.zeros(len(cost)), period == len(weight) - 1
    for i, since in enumerate(last):
        if since < 0:
            before, after = kept[i, period], kept[i, period + 1]
        else:
            before = weight[since] * between[i, period - since]
            after = final[i, since] if is_final else weight[since] * between[i, period + 1 - since]
        saved = after - before - (final[i, period] if is_final else weight[period] * between[i, 1])
        if saved > 1e-12 * after:
            rank[i] = saved / max(cost[i], 1e-9)
    return rank


def _take(rank: Floats, usage: Floats, room: Floats) -> Ints:
    """The poles that fit, by falling rank and then by row. Only the top of a long list is sorted."""
    taken, cost = [np.empty(0, np.int64)], usage[:, 0]
    money, count = room
    typical = max(cost.mean(), 1e-9)
    while count >= 1 and len(waiting := np.flatnonzero((rank > 0) & (cost <= money))):
        ranks = rank[waiting]
        enough = int(min(count, 1.5 * money / typical + 16, len(waiting)))
        top = waiting[ranks >= np.partition(ranks, -enough)[-enough]]
        top = top[np.argsort(-rank[top], kind="stable")][:enough]
        spent = np.cumsum(cost[top])
        top = top[spent <= money]
        taken.append(top)
        money, count, rank[top] = money - spent[len(top) - 1], count - len(top), 0.0
    return np.concatenate(taken)
