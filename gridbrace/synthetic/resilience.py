"""A seeded, synthetic transmission grid. It has the size of the paper's, and describes no real one."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, distance_matrix


def synthetic_grid(
    nodes: int = 417, generators: int = 23, lines: int = 551, seed: int = 1
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Buses and branches: the shortest tree over a city and its surroundings, with loops among neighbours."""
    random = np.random.default_rng(seed)
    km = np.where(
        random.random((nodes, 1)) < 0.5, random.normal(0, 12, (nodes, 2)), random.uniform(-35, 35, (nodes, 2))
    )
    apart = distance_matrix(km, km)
    tree = {(min(pair), max(pair)) for pair in np.transpose(minimum_spanning_tree(apart).nonzero()).tolist()}
    sides = np.sort(Delaunay(km).simplices[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)).tolist()
    spare = np.array(sorted({(a, b) for a, b in sides} - tree))
    chance = 1 / apart[spare[:, 0], spare[:, 1]].clip(3)
    loops = random.choice(spare, lines - len(tree), replace=False, p=chance / chance.sum())
    ends, ids = np.vstack([sorted(tree), loops]), np.array([f"S{k:03}" for k in range(1, nodes + 1)])
    is_source = random.permutation(nodes) < generators
    buses = {"id": ids, "source": np.where(is_source, "yes", "no")}
    buses |= {"load_mw": np.round(random.lognormal(3.2, 0.7, nodes) * ~is_source, 1)}
    buses |= {"longitude": np.round(-95.4 + km[:, 0] / 96.5, 4), "latitude": np.round(29.8 + km[:, 1] / 111.2, 4)}
    return pd.DataFrame(buses), pd.DataFrame({"from_bus": ids[ends[:, 0]], "to_bus": ids[ends[:, 1]]})
