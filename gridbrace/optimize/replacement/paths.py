"""Shortest paths of single poles once the budget has prices, and the paths that come close.

A path's *regret* is how much more it costs, in outages plus priced spending, than its kind's cheapest.
Any plan's objective is the Lagrangian bound, plus its paths' regrets, plus the priced unspent budget.
"""

from __future__ import annotations

import numpy as np

from gridbrace.formulations.schedules import Arcs, Schedules
from gridbrace.grid.arrays import Flags, Floats, Ints, in_threads, kernel, split

Priced = tuple[Floats, Floats, Floats, Floats, Floats, Ints, Ints]


def _priced(problem: Schedules, rows: slice | Ints, prices: Floats) -> Priced:
    """The kinds' stretches, their fee for a replacement in each period, and their first one's window."""
    fee = _fees(problem.usage[rows], np.einsum("c,ckp->kp", prices, problem.budget.counts))
    return (*problem.stretches.arrays(rows), fee, problem.earliest[rows], problem.latest[rows])


def cheapest(problem: Schedules, rows: slice | Ints, prices: Floats) -> tuple[Flags, Floats]:
    """Each kind's cheapest path, and its outages."""
    priced = _priced(problem, rows, prices)
    return _trace(priced, _onward(priced), np.full(len(priced[0]), -1))


def block_totals(problem: Schedules, block: Ints, prices: Floats) -> tuple[Floats, Floats]:
    """Outages and use of each cap, by `block` of kinds, when every member takes its cheapest path."""

    def totals(rows: slice) -> tuple[Floats, Floats]:
        path, outages = cheapest(problem, rows, prices)
        return _totals(path, outages, problem.usage[rows], problem.count[rows], block[rows], block[-1] + 1)

    outages, spend = (np.sum(part, axis=0) for part in zip(*in_threads(totals, split(problem.kinds)), strict=True))
    return outages, problem.budget.used(spend)


def plan_totals(problem: Schedules, block: Ints, plan: Flags) -> tuple[Floats, Floats]:
    """The same totals for a given plan."""
    kind = problem.kind
    outages, spend = _totals(
        plan, problem.outages(kind, plan), problem.usage[kind], np.ones(len(kind)), block[kind], block[-1] + 1
    )
    return outages, problem.budget.used(spend)


class Flips:
    """The cheapest ways for a kind to do the opposite, in one period, of what its cheapest path does."""

    def __init__(self, problem: Schedules, prices: Floats, most: int) -> None:
        self._problem, self._prices = problem, prices
        parts = in_threads(lambda block: self._least(block, most), split(problem.kinds))
        regret, kind = (np.concatenate(values, axis=1) for values in zip(*parts, strict=True))
        order = np.argsort(regret, axis=1, kind="stable")[:, :most]
        self._regret, self._kind = (np.take_along_axis(values, order, axis=1) for values in (regret, kind))

    def _least(self, block: slice, most: int) -> tuple[Floats, Ints]:
        priced = _priced(self._problem, block, self._prices)
        onward = _onward(priced)
        path = _trace(priced, onward, np.full(len(onward), -1))[0]
        regret = _flip_regrets(priced, onward, _before(priced)[0], path)
        least = np.empty((len(regret), min(most, len(onward))), np.int64)
        for row, values in enumerate(regret):  # a stable argsort, but of the few that can be among the least
            few = np.flatnonzero(values <= np.partition(values, least.shape[1] - 1)[least.shape[1] - 1])
            least[row] = few[np.argsort(values[few], kind="stable")[:most]]
        return np.take_along_axis(regret, least, axis=1), block.start + least

    def best(self, most: int) -> tuple[Ints, Flags]:
        """The `most` flips into and out of each period, and their kinds' cheapest paths, sorted by kind."""
        row, rank = np.nonzero(np.isfinite(self._regret[:, :most]))
        kind, period, leaves = self._kind[row, rank], row // 2, row % 2 == 1
        priced = _priced(self._problem, kind, self._prices)
        priced[4][leaves, period[leaves]] = np.inf
        flipped = _trace(priced, _onward(priced), np.where(leaves, -1, period))[0]
        previous, row, at = _before(priced)[1], np.flatnonzero(~leaves), period[~leaves]
        while len(row):
            flipped[row, at] = True
            at = previous[row, at]
            row, at = row[at >= 0], at[at >= 0]
        own = np.unique(kind)
        kind = np.concatenate([own, kind])
        order = np.argsort(kind, kind="stable")
        return kind[order], np.concatenate([cheapest(self._problem, own, self._prices)[0], flipped])[order]


def cheap_arcs(problem: Schedules, rows: slice | Ints, prices: Floats, most_regret: float) -> Arcs:
    """Every arc of these kinds that lies on a path of no more than the given regret."""
    priced, kinds = _priced(problem, rows, prices), np.arange(problem.kinds)[rows]
    arcs = problem.every_arc(kinds)
    row = np.searchsorted(kinds, arcs.kind)
    before = np.where(arcs.last < 0, 0.0, _before(priced)[0][row, arcs.last])
    through = before + problem.outages_on(arcs) + _onward(priced)[row, arcs.next]
    best = np.minimum.reduceat(through, np.searchsorted(row, np.arange(len(kinds))))[row]
    return arcs[through - best <= most_regret + 1e-12 * best]


@kernel
def _fees(usage: Floats, charge: Floats) -> Floats:
    fee = np.empty((len(usage), charge.shape[1]))
    for i in range(len(usage)):
        for period in range(charge.shape[1]):
            fee[i, period] = usage[i, 0] * charge[0, period] + usage[i, 1] * charge[1, period]
    return fee


@kernel
def _onward(priced: Priced) -> Floats:
    """The cheapest cost from a replacement in each period on, its fee included; 0 for the end."""
    _, between, final, weight, fee, _, _ = priced
    size, periods = fee.shape
    onward = np.zeros((size, periods + 1))
    lanes = 64  # poles side by side, so that the innermost loop is vectorised
    stretch, best = np.zeros((periods, lanes)), np.zeros((periods, lanes))
    for start in range(0, size, lanes):
        width = min(lanes, size - start)
        for lane in range(width):
            for period in range(periods):
                stretch[period, lane] = between[start + lane, period]
                best[period, lane] = final[start + lane, period]
        for period in range(periods - 1, -1, -1):
            here, factor = best[period], weight[period]
            for later in range(period + 1, periods):
                for lane in range(lanes):
                    value = factor * stretch[later - period, lane] + best[later, lane]
                    here[lane] = value if value < here[lane] else here[lane]
            for lane in range(width):
                here[lane] += fee[start + lane, period]
                onward[start + lane, period] = here[lane]
    return onward


@kernel
def _before(priced: Priced) -> tuple[Floats, Ints]:
    """The cheapest cost up to a replacement in each period, its fee included, and the one before it."""
    kept, between, _, weight, fee, earliest, latest = priced
    before, previous = np.full(fee.shape, np.inf), np.full(fee.shape, -1)
    for i in range(len(fee)):
        for period in range(earliest[i], len(weight)):
            best, choice = kept[i, period] if period <= latest[i] else np.inf, -1
            for last in range(earliest[i], period):
                value = before[i, last] + weight[last] * between[i, period - last]
                if value < best:
                    best, choice = value, last
            before[i, period], previous[i, period] = best + fee[i, period], choice
    return before, previous


@kernel
def _trace(priced: Priced, onward: Floats, start: Ints) -> tuple[Flags, Floats]:
    """The cheapest paths and their outages from a replacement in period `start` on, or from today if -1."""
    kept, between, final, weight, fee, earliest, latest = priced
    periods = len(weight)
    path, outages = np.zeros(fee.shape, np.bool_), np.zeros(len(fee))
    for i in range(len(fee)):
        period = start[i]
        if period < 0:
            best, period = np.inf, latest[i]
            for first in range(latest[i], earliest[i] - 1, -1):
                if kept[i, first] + onward[i, first] < best:
                    best, period = kept[i, first] + onward[i, first], first
            outages[i] = kept[i, period]
        while period < periods:
            path[i, period] = True
            best, stretch, following = final[i, period], final[i, period], periods
            for later in range(period + 1, periods):
                value = weight[period] * between[i, later - period]
                if value + onward[i, later] < best:
                    best, stretch, following = value + onward[i, later], value, later
            outages[i] += stretch
            period = following
    return path, outages


@kernel
def _totals(
    path: Flags, outages: Floats, usage: Floats, count: Floats, block: Ints, blocks: int
) -> tuple[Floats, Floats]:
    total, spend = np.zeros(blocks), np.zeros((blocks, 2, path.shape[1]))
    for i in range(len(path)):
        total[block[i]] += count[i] * outages[i]
        for period in range(path.shape[1]):
            if path[i, period]:
                spend[block[i], 0, period] += count[i] * usage[i, 0]
                spend[block[i], 1, period] += count[i] * usage[i, 1]
    return total, spend


@kernel
def _flip_regrets(priced: Priced, onward: Floats, before: Floats, path: Flags) -> Floats:
    """Row 2p: the regret of taking up period p. Row 2p + 1: of giving it up. One column a kind."""
    kept, between, final, weight, fee, earliest, latest = priced
    periods = len(weight)
    regret = np.full((2 * periods, len(fee)), np.inf)
    for i in range(len(fee)):
        best = np.inf
        for first in range(earliest[i], latest[i] + 1):
            best = min(best, kept[i, first] + onward[i, first])
        for period in range(earliest[i], periods):
            if not path[i, period]:
                regret[2 * period, i] = before[i, period] + onward[i, period] - fee[i, period] - best
                continue
            around = np.inf  # the cheapest path with an arc over this period
            for later in range(period + 1, latest[i] + 1):
                around = min(around, kept[i, later] + onward[i, later])
            for last in range(earliest[i], period):
                around = min(around, before[i, last] + final[i, last])
                for later in range(period + 1, periods):
                    around = min(around, before[i, last] + weight[last] * between[i, later - last] + onward[i, later])
            regret[2 * period + 1, i] = around - best
    return regret
