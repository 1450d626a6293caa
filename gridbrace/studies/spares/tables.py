"""The tables of a spares result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridbrace.core.arrays import Floats
from gridbrace.studies.spares.calibration import KEYS
from gridbrace.studies.spares.inputs import Inputs
from gridbrace.studies.spares.schema import SparesCase
from gridbrace.surrogates.spares.assets import Assets


def build_tables(inputs: Inputs, types: Sequence[Assets]) -> dict[str, pd.DataFrame]:
    wind, what_if, design = f"wind_{inputs.unit}", inputs.case.what_if, np.array([inputs.design])
    by_type = _stacked(types, lambda assets: _by_wind(inputs, assets, inputs.winds))
    stock = _stacked(types, lambda assets: _by_wind(inputs, assets, design))
    totals = by_type.drop(columns=["type", "failures_low", "failures_high"], errors="ignore")
    tables = {
        "failures": totals.groupby(wind, as_index=False).sum(),
        "failures_by_type": by_type,
        "failures_by_age": _stacked(types, lambda assets: _by_age(inputs, assets)),
        "stock": stock,
        "projection": _stacked(types, lambda assets: _projection(inputs, assets)),
        "strengthening": _stacked(types, lambda assets: _strengthening(inputs, assets)),
    }
    if what_if.growth_rates or what_if.failure_rates:
        tables["sensitivity"] = _stacked(types, lambda assets: _sensitivity(inputs, assets))
        if modelled := [assets for assets in types if assets.is_modelled]:
            tables["sensitivity_by_age"] = _stacked(modelled, lambda assets: _ages_by_rate(inputs.case, assets))
    if fitted := [assets for assets in types if assets.fit]:
        tables["calibration"] = _stacked(fitted, lambda assets: _parameters(inputs, assets))
        tables["calibration_fit"] = _stacked(fitted, lambda assets: _records(inputs, assets))
    return tables


def _stacked(types: Sequence[Assets], columns_of: Callable[[Assets], Any]) -> pd.DataFrame:
    frames = {assets.name: pd.DataFrame(columns_of(assets)) for assets in types}
    return pd.concat(frames, names=["type"]).reset_index(0).reset_index(drop=True)


def _by_wind(inputs: Inputs, assets: Assets, winds: Floats) -> dict[str, Any]:
    km_h = winds * inputs.to_km_h
    mean, sure = assets.failures(km_h), assets.failures_at(inputs.case.storms.confidence, km_h)
    columns: dict[str, Any] = {f"wind_{inputs.unit}": winds, "failures": mean, "failures_at_confidence": sure}
    columns |= {"assets": assets.total, "development_stock": assets.development_stock}
    columns |= {"crisis_stock": assets.stock_for(mean), "crisis_stock_at_confidence": np.ceil(assets.stock_for(sure))}
    if assets.fit:
        half = assets.fit.half_width(lambda curve: replace(assets, curve=curve).failures(km_h))
        columns |= {"failures_low": np.maximum(mean - half, 0), "failures_high": np.minimum(mean + half, assets.total)}
    return columns


def _by_age(inputs: Inputs, assets: Assets) -> pd.DataFrame:
    winds = np.union1d(inputs.winds, inputs.design)
    ages, at = np.unique(np.floor(assets.age_years), return_inverse=True)
    failures = [np.bincount(at, assets.count * p) for p in assets.probability(winds * inputs.to_km_h).T]
    columns = {f"wind_{inputs.unit}": np.repeat(winds, len(ages)), "age_years": np.tile(ages, len(winds))}
    return pd.DataFrame(
        columns | {"assets": np.tile(np.bincount(at, assets.count), len(winds)), "failures": np.ravel(failures)}
    )


def _projection(inputs: Inputs, assets: Assets) -> dict[str, Any]:
    """`failures` keeps today's mix of ages, as the paper does (eq. 15)."""
    winds, years = np.union1d(inputs.winds, inputs.design), inputs.case.what_if.years
    year, km_h = np.repeat(np.arange(years + 1), len(winds)), winds * inputs.to_km_h
    growth = (1 + assets.growth_rate) ** year
    return {
        "years_from_now": year,
        f"wind_{inputs.unit}": np.tile(winds, years + 1),
        "assets": assets.total * growth,
        "failures": growth * np.tile(assets.failures(km_h), years + 1),
        "failures_with_ageing": assets.aged(km_h, years).ravel(),
    }


def _variants(case: SparesCase, assets: Assets) -> list[tuple[dict[str, Any], Assets]]:
    what_if = case.what_if
    rates = [("growth_rate", rate, assets.failure_rate) for rate in what_if.growth_rates]
    rates += [("failure_rate", assets.growth_rate, rate) for rate in what_if.failure_rates]
    return [({"varied": key, "growth_rate": g, "failure_rate": f}, assets.with_rates(g, f)) for key, g, f in rates]


def _sensitivity(inputs: Inputs, assets: Assets) -> pd.DataFrame:
    winds, frames = np.union1d(inputs.winds, inputs.design), []
    for keys, other in _variants(inputs.case, assets):
        today, *_, later = other.aged(winds * inputs.to_km_h, inputs.case.what_if.years)
        frames.append(pd.DataFrame(keys | {f"wind_{inputs.unit}": winds, "failures": today, "failures_later": later}))
    return pd.concat(frames)


def _ages_by_rate(case: SparesCase, assets: Assets) -> pd.DataFrame:
    variants = _variants(case, assets)
    return pd.concat(pd.DataFrame(keys | {"age_years": a.age_years, "assets": a.count}) for keys, a in variants)


def _strengthening(inputs: Inputs, assets: Assets) -> list[dict[str, float]]:
    what_if, km_h, rows = inputs.case.what_if, np.array([inputs.design * inputs.to_km_h]), []
    for share in sorted({0.0, *what_if.strengthened_shares}):
        stronger = assets.strengthened(share, what_if.strengthened_to_age_years) if share else assets
        sure = stronger.failures_at(inputs.case.storms.confidence, km_h)
        row = {"share": share, "assets_strengthened": share * assets.total, "failures": stronger.failures(km_h)[0]}
        rows.append(row | {"crisis_stock_at_confidence": np.ceil(assets.stock_for(sure))[0]})
    return rows


def _parameters(inputs: Inputs, assets: Assets) -> dict[str, Any]:
    """Under the names of the case keys, so that they can be typed in."""
    assert assets.fit is not None
    fit = assets.fit
    scale = np.array([1.0 if p.age_years is None else inputs.to_km_h for p in fit.parameters])
    return {
        "parameter": [KEYS.get(p.name) or f"{p.name}_{inputs.unit}" for p in fit.parameters],
        "age_years": np.array([p.age_years for p in fit.parameters], float),
        **{name: values / scale for name, values in (("estimate", fit.values), ("low", fit.low), ("high", fit.high))},
        "identified": fit.identified,
    }


def _records(inputs: Inputs, assets: Assets) -> dict[str, Any]:
    assert assets.fit is not None
    records = assets.fit.records
    fitted = assets.curve.probability(records.age_years, records.wind_km_h[:, None], records.traits)[:, 0]
    columns = {"age_years": records.age_years, f"wind_{inputs.unit}": records.wind_km_h / inputs.to_km_h}
    return columns | {"exposed": records.exposed, "failures": records.failures, "fitted": records.exposed * fitted}
