"""What the fitted curves predict for a storm."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridbrace.core.arrays import Floats
from gridbrace.core.errors import InputError, Problem, some
from gridbrace.core.notes import Notes
from gridbrace.core.units import conversions
from gridbrace.readers.storm_windows import HAZARDS
from gridbrace.studies.history.inputs import Inputs
from gridbrace.studies.history.schema import HistoryCase
from gridbrace.surrogates.history.curves import UNITS, Curve
from gridbrace.surrogates.history.regression import hours_at, outages_at

_CAP_FACTOR, _MOST_OUTAGES = 3, 10**9


def predict(inputs: Inputs, fitted: list[Curve], notes: Notes) -> dict[str, pd.DataFrame]:
    """At the weather that the case asks about, or else at the worst that the records have seen."""
    tables, frames = {}, []
    for hazard in HAZARDS:
        curves = [curve for curve in fitted if curve.hazard == hazard]
        worst = max((curve.most_x for curve in curves if curve.most_x > 0), default=None)
        if curves and (hazard in inputs.wanted or (worst and not inputs.wanted)):
            given, unit = inputs.wanted.get(hazard) or (np.array([float(f"{worst:.3g}")]), UNITS[hazard])
            frames += [_predicted(inputs.case, curve, np.unique(given), unit, notes) for curve in curves]
    if frames:
        rows = tables["predictions"] = pd.concat(frames, ignore_index=True)
        if inputs.wanted and len(beyond := rows[rows["extrapolated"] == "yes"]):
            notes.warn(
                f"The prediction for {some(list(beyond['zone'].unique()))} lies outside what the records have seen."
            )
    return tables


def _predicted(case: HistoryCase, curve: Curve, given: Floats, unit: str, notes: Notes) -> pd.DataFrame:
    x, cap = given * conversions(UNITS[curve.hazard])[unit], case.predict.max_outages
    cap = cap.get(curve.zone) if isinstance(cap, dict) else cap
    if cap is None:
        cap = np.nan_to_num(_CAP_FACTOR * curve.most_outages, nan=np.inf, posinf=np.inf)
        notes.assume(
            "max_outages",
            f"{_CAP_FACTOR} times a zone's most on record"
            if cap < np.inf
            else "none, where a curve has no most_outages",
        )
    unlimited = outages_at(curve.fragility, x)
    outages = np.minimum(unlimited, cap)
    if outages[0].max() > _MOST_OUTAGES:
        message = f"the curve of {curve.zone} gives over {_MOST_OUTAGES:,} outages at {given.max():g} {unit}"
        raise InputError(Problem(message, "Check its rate and its unit, or set predict.max_outages."))
    hours = hours_at(np.broadcast_to(curve.restoration, (len(outages), 5)), outages)
    columns: dict[str, Any] = {"hazard": curve.hazard, "zone": curve.zone, "intensity": given, "unit": unit}
    for name, values in (("expected_outages", outages), ("restoration_hours", hours)):
        low, high = np.quantile(values[1:], [0.025, 0.975], axis=0) if len(values) > 1 else (np.nan, np.nan)
        columns |= {name: values[0], f"{name}_low": low, f"{name}_high": high}
    outside = (x < 0.995 * curve.least_x) | (x > 1.005 * curve.most_x) | (unlimited[0] > curve.most_outages)
    columns["extrapolated"] = np.where(outside, "yes", "unknown" if np.isnan(curve.most_x) else "no")
    return pd.DataFrame(columns | {"capped": unlimited[0] > cap, "customers_per_outage": curve.customers_per_outage})
