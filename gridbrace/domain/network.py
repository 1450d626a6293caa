"""A radial network, and who loses power when a part of it fails."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridbrace.core.arrays import Flags, Floats, Ints, kernel


@dataclass(frozen=True, eq=False)
class Network:
    """A forest. A node's protective device sits on its source side, so it guards the node itself."""

    parent: Ints  # -1 at a source
    customers: Floats  # served at the node itself
    protective: Flags

    def customers_below(self) -> Floats:
        """Customers at each node and downstream of it."""
        return _sum_below(self.parent, sources_first(self.parent), self.customers)

    def tripped_device(self) -> Ints:
        """For each node, the nearest node at or above it with a device. A source counts as one."""
        device = np.where(self.protective | (self.parent < 0), np.arange(len(self.parent)), self.parent)
        while not np.array_equal(further := device[device], device):
            device = further
        return device

    def customers_out(self) -> Floats:
        """Customers who lose power when each node fails."""
        return self.customers_below()[self.tripped_device()]

    def device_tree(self, hourly_value: Floats | None = None) -> DeviceTree:
        """`hourly_value` is that of the load served at each node. By default a customer-hour counts 1."""
        order = sources_first(self.parent)
        size = _sum_below(self.parent, order, np.ones(len(order))).astype(np.int64)
        place = _depth_first(self.parent, order, size)
        node = np.argsort(place)
        below = self.customers_below()
        worth = below if hourly_value is None else _sum_below(self.parent, order, hourly_value)
        return DeviceTree(place[self.tripped_device()], (place + size)[node], below[node], worth[node])


@dataclass(frozen=True, eq=False)
class DeviceTree:
    """Nodes in depth-first places, so that a storm's zones follow from its damage without a walk of the network."""

    device: Ints  # for each node, the place of the device that it trips
    end: Ints  # for each place, the first that is not below it
    customers: Floats  # at and below each place
    hourly_value: Floats  # of their load


@kernel
def sources_first(parent: Ints) -> Ints:
    """The nodes that a source feeds, each after its parent. Nodes in or under a loop are left out."""
    size = len(parent)
    first_child = np.full(size, -1)
    next_sibling = np.full(size, -1)
    order = np.empty(size, np.int64)
    found = 0
    for node in range(size):
        if parent[node] < 0:
            order[found] = node
            found += 1
        else:
            next_sibling[node] = first_child[parent[node]]
            first_child[parent[node]] = node
    done = 0
    while done < found:
        child = first_child[order[done]]
        while child >= 0:
            order[found] = child
            found += 1
            child = next_sibling[child]
        done += 1
    return order[:found]


@kernel
def _sum_below(parent: Ints, order: Ints, values: Floats) -> Floats:
    total = values.copy()
    for node in order[::-1]:
        if parent[node] >= 0:
            total[parent[node]] += total[node]
    return total


@kernel
def _depth_first(parent: Ints, order: Ints, size: Ints) -> Ints:
    place, free = np.empty(len(parent), np.int64), np.zeros(len(parent) + 1, np.int64)  # the last is for the sources
    for node in order:
        place[node] = free[parent[node]]
        free[parent[node]] += size[node]
        free[node] = place[node] + 1
    return place


def find_loops(parent: Ints) -> list[list[int]]:
    """Each circle of parents, as its nodes in order."""
    seen = np.zeros(len(parent), bool)
    seen[sources_first(parent)] = True
    loops = []
    for start in np.flatnonzero(~seen):
        walk, node = [], int(start)
        while not seen[node]:
            seen[node] = True
            walk.append(node)
            node = int(parent[node])
        if node in walk:
            loops.append(walk[walk.index(node) :])
    return loops
