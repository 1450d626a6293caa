"""The orders in which repairs are commonly given out. Ties keep the order of the reports."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridbrace.core.arrays import Floats, Ints
from gridbrace.domain.network import Network

RANDOM_DRAWS = 20


def baseline_orders(network: Network, node: Ints, hours: Floats, random: np.random.Generator) -> dict[str, list[Ints]]:
    """One order for each rule, and several for the random one. The jobs come in the order of their reports."""
    # In a radial network, the paths from a source to a load that cross a node are its loads downstream.
    paths = replace(network, customers=(network.customers > 0).astype(float)).customers_below()
    return {
        "reported": [np.arange(len(node))],
        "random": [random.permutation(len(node)) for _ in range(RANDOM_DRAWS)],
        "most-customers": [np.argsort(-network.customers_out()[node], kind="stable")],
        "shortest-repair": [np.argsort(hours, kind="stable")],
        "betweenness": [np.argsort(-paths[node], kind="stable")],
    }
