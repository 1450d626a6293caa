"""The map of a pole plan."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridbrace.grid.errors import counted
from gridbrace.report import charts
from gridbrace.report.page import Section
from gridbrace.studies.result import Result

_TITLE = "Where and when"
_DIGITS = 9


def map_section(result: Result) -> Section:
    poles = result.tables["poles"]
    geographic = "longitude" in poles
    east, north = ("longitude", "latitude") if geographic else ("x", "y")
    placed = poles.dropna(subset=[east, north]) if east in poles and north in poles else poles.iloc[:0]
    if placed.empty:
        return Section(_TITLE, "For a map, give the poles x and y, or longitude and latitude.")
    x, y = placed[east].to_numpy(), placed[north].to_numpy()
    period = placed["first_replacement_period"].to_numpy(float, na_value=np.nan)
    if len(placed) > charts.MOST_POINTS:
        traces = charts.cells(x, y, period, "Median first replacement: period %{z}")
        text = "Each cell has the median period of its poles' first replacements, and is grey if it has none."
    else:
        traces = _lines(placed, x, y) + _points(placed, x, y, period)
        text = "Poles have the colour of their first replacement. Drag to zoom; point at one for its record."
    if len(placed) < len(poles):
        text += f" Not shown, for lack of coordinates: {counted(len(poles) - len(placed), 'pole')}."
    periods = int(np.nan_to_num(period, nan=1).max())
    bar = {"title": {"text": "Period"}, "thickness": 14, "len": 0.7, "tick0": 1, "dtick": -(-periods // 10)}
    scale = {"cmin": 1, "cmax": max(periods, 2), "colorbar": bar}
    alt = "Map of the poles, coloured by the period of their first replacement"
    return Section(_TITLE, text, [charts.map_figure(traces, float(y.mean()) if geographic else None, scale, alt)])


def _lines(poles: pd.DataFrame, x: Any, y: Any) -> list[dict[str, Any]]:
    if "parent" not in poles:
        return []
    parent = pd.Index(poles["id"]).get_indexer(poles["parent"])
    child = np.flatnonzero(parent >= 0)
    xs, ys = (np.column_stack([v[parent[child]], v[child], np.full(len(child), np.nan)]).ravel() for v in (x, y))
    look = {"mode": "lines", "line": {"color": "#c5cad3", "width": 1}, "hoverinfo": "skip", "showlegend": False}
    return [{"type": "scatter", "x": charts.values(xs, _DIGITS), "y": charts.values(ys, _DIGITS)} | look]


def _points(poles: pd.DataFrame, x: Any, y: Any, period: Any) -> list[dict[str, Any]]:
    size = float(np.clip(300 / np.sqrt(len(poles)), 3.5, 11))
    hover = np.array(
        [
            f"{charts.label(pole.id)}<br>{pole.age_years} years old, {pole.customers_out:,.10g} customers out<br>"
            + ("not replaced" if np.isnan(first) else f"first replaced in period {first:.0f}")
            for pole, first in zip(poles.itertuples(), period, strict=True)
        ],
        object,
    )
    traces = []
    for name, rows, scale in (
        ("Not replaced", np.isnan(period), 0.8),
        ("Replaced later", period > 1, 1.0),
        ("Replaced in period 1", period == 1, 1.4),
    ):
        colour = {"color": "#b4bac4"} if scale < 1 else {"color": charts.values(period[rows]), "coloraxis": "coloraxis"}
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": name,
                "showlegend": scale < 1,
                "x": charts.values(x[rows], _DIGITS),
                "y": charts.values(y[rows], _DIGITS),
                "hovertext": hover[rows].tolist(),
                "hoverinfo": "text",
                "marker": {"size": size * scale} | colour,
            }
        )
    return [trace for trace in traces if trace["x"]]
