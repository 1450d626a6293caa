"""What moves between two plans."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridbrace.core.arrays import Flags, Ints, Texts
from gridbrace.domain.poles.plans import LIKE_FOR_LIKE, Plan, standard_today

CHANGES = ("added", "dropped", "more_often", "less_often", "earlier", "later", "other_standard")


def _kinds(before: Plan, after: Plan) -> Ints:
    """For each pole, the first of CHANGES that applies, or -1. The first difference tells earlier from later."""
    was, now, differs = (before > 0).sum(axis=1), (after > 0).sum(axis=1), (before > 0) != (after > 0)
    earlier = after[np.arange(len(after)), differs.argmax(axis=1)] > 0
    tests = [was == 0, now == 0, now > was, now < was, earlier, ~earlier]
    same_times = np.where((before != after).any(axis=1), CHANGES.index("other_standard"), -1)
    return np.where(differs.any(axis=1), np.argmax(tests, axis=0), same_times)


def count_changes(before: Plan, after: Plan, has_standards: bool) -> dict[str, int]:
    counts = np.bincount(_kinds(before, after) + 1, minlength=len(CHANGES) + 1)[1 : len(CHANGES) + has_standards]
    return {f"poles_{name}": int(count) for name, count in zip(CHANGES, counts, strict=False)}


def whole_plan(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The table of a result that holds all its decisions."""
    return tables.get("whole_plan", tables["plan"])


def list_changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """From two tables of pole_id, period and perhaps standard: a row for each pole whose schedule differs."""

    def both(name: str) -> Texts:
        return np.concatenate([np.array(t.get(name, [LIKE_FOR_LIKE] * len(t)), object) for t in (before, after)])

    (code, ids), period = pd.factorize(both("pole_id")), both("period").astype(np.int64)
    standard, names = pd.factorize(np.append(np.array([LIKE_FOR_LIKE], object), both("standard")))
    plans = np.zeros((2, len(ids), period.max(initial=1)), np.int8)
    entry = np.where(period > 0, standard[1:] + 1, -standard[1:])
    plans[np.repeat([0, 1], [len(before), len(after)]), code, np.maximum(period - 1, 0)] = entry
    kind = _kinds(plans[0], plans[1])
    moved = np.flatnonzero(kind >= 0)
    moved = moved[np.argsort(kind[moved], kind="stable")]
    columns = {"pole_id": ids[moved], "change": np.array(CHANGES, object)[kind[moved]]}
    sides = dict(zip(("before", "after"), plans[:, moved], strict=True))
    columns |= {f"periods_{side}": _spelled(plan > 0) for side, plan in sides.items()}
    if len(names) > 1:
        columns |= {f"standard_{side}": names[standard_today(plan)] for side, plan in sides.items()}
    return pd.DataFrame(columns)


def _spelled(plan: Flags) -> Texts:
    """Such as '1 and 12', which no spreadsheet takes for a date."""
    distinct, row = np.unique(plan, axis=0, return_inverse=True)
    return np.array([" and ".join(map(str, np.flatnonzero(path) + 1)) for path in distinct], object)[row.ravel()]
