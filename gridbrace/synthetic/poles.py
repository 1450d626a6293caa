"""A seeded, synthetic pole network of any size. It describes no real utility.

Streets form a jittered lattice. Lines follow the cheapest streets outwards from each substation, which
gives heavy mains with branches.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gridbrace.core.arrays import Floats, Ints
from gridbrace.domain.network import Network
from gridbrace.surrogates.priors import draw_ages, draw_classes, typical_cost

# The size of the Harris County network of Dehghani, Darestani and Shafieezadeh.
PAPER_POLES, PAPER_DEVICES, PAPER_SUBSTATIONS = 7051, 115, 3
_POLES_PER_STREET, _STREET_M = 6, 280.0
_THREE_PHASE_FROM = 40  # poles downstream


def synthetic_poles(size: int = PAPER_POLES, seed: int = 1) -> pd.DataFrame:
    """An inventory with topology. Devices and substations are in the paper's proportion to poles."""
    random = np.random.default_rng(seed)
    substations = max(1, round(size * PAPER_SUBSTATIONS / PAPER_POLES))
    parent, place = _lines(size, substations, random)
    below = Network(parent, np.ones(size), np.zeros(size, bool)).customers_below()
    phases = np.where(below >= _THREE_PHASE_FROM, 3, 1)
    reach = place - place[np.where(parent < 0, np.arange(size), parent)]
    span = np.where(parent < 0, _STREET_M / _POLES_PER_STREET, np.hypot(*reach.T))
    pole_class = draw_classes(phases, random)
    ids = np.array([f"P{k:0{len(str(size))}d}" for k in range(1, size + 1)], object)
    access = 0.85 + 0.65 * random.random(size) ** 2  # some sites are harder to work at
    return pd.DataFrame(
        {
            "id": ids,
            "parent": np.where(parent < 0, "", ids[parent]),
            "customers": (random.random(size) < 0.45) * (1 + (5 * random.random(size)).astype(int)),
            "protective_device": _devices(parent, below, round(size * PAPER_DEVICES / PAPER_POLES), random),
            "age_years": draw_ages(size, random),
            "class": pole_class,
            "span_m": span.round(1),
            "conductor_diameter_mm": np.select([below >= 400, phases == 3], [18.3, 14.3], 8.0),
            "conductor_count": phases + 1,
            "bearing_deg": (np.degrees(np.arctan2(*reach.T)).round() % 180).astype(int),
            "cost": ((typical_cost(pole_class, phases) * access / 50).round() * 50).astype(int),
            "x": place[:, 0].round().astype(int),
            "y": place[:, 1].round().astype(int),
        }
    )


def _lines(size: int, substations: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Each pole's parent and position in metres, parents first."""
    cell = int(np.sqrt(1.2 * size / _POLES_PER_STREET / substations)) + 2  # corners along one area's side
    across = min(substations, int(np.ceil(np.sqrt(2 * substations))))
    corner = np.arange(-(-substations // across) * across * cell**2).reshape(-1, across * cell)
    lattice = np.column_stack(np.divmod(corner.ravel(), across * cell)[::-1])
    at = (lattice + 0.5 * random.random(lattice.shape)) * _STREET_M
    a = np.concatenate([corner[:, :-1].ravel(), corner[:-1].ravel()])
    b = np.concatenate([corner[:, 1:].ravel(), corner[1:].ravel()])
    streets = coo_array((0.2 + random.random(len(a)) ** 2, (a, b)), shape=(corner.size, corner.size)).tocsr()
    home = np.arange(substations)
    sources = corner[home // across * cell + cell // 2, home % across * cell + cell // 2]
    distance, before, _ = dijkstra(streets, False, sources, return_predecessors=True, min_only=True)
    ends = np.argsort(distance, kind="stable")[substations:][: -(-(size - substations) // _POLES_PER_STREET)]

    pole_at = np.zeros(corner.size, np.int64)
    pole_at[sources] = home
    pole_at[ends] = substations - 1 + _POLES_PER_STREET * np.arange(1, len(ends) + 1)
    parent = pole_at[ends, None] + np.arange(-_POLES_PER_STREET, 0)
    parent[:, 0] = pole_at[before[ends]]
    share = np.arange(1, _POLES_PER_STREET + 1) + 0.4 * (random.random(parent.shape) - 0.5)
    share[:, -1] = _POLES_PER_STREET
    start = at[before[ends], None]
    place = start + (at[ends, None] - start) * share[..., None] / _POLES_PER_STREET
    return (
        np.concatenate([np.full(substations, -1), parent.ravel()])[:size],
        np.concatenate([at[sources], place.reshape(-1, 2)])[:size],
    )


def _devices(parent: Ints, below: Floats, count: int, random: np.random.Generator) -> list[str]:
    """A breaker at each substation, and the rest where the larger branches leave a junction."""
    children = np.bincount(parent[parent >= 0], minlength=len(parent))
    branches = (parent >= 0) & (children[parent] > 1) & (below < 0.6 * below[parent])
    rank = np.where(parent < 0, np.inf, branches * below * (0.5 + random.random(len(parent))))
    chosen = np.zeros(len(parent), bool)
    chosen[np.argsort(-rank, kind="stable")[:count]] = True
    return np.select([parent < 0, chosen & (below >= 150), chosen], ["breaker", "recloser", "fuse"], "").tolist()
