"""From records and weather to each zone's curves."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gridbrace.assess.history import Events, find_events
from gridbrace.core.arrays import Floats, Ints
from gridbrace.core.errors import counted, some
from gridbrace.core.notes import Notes
from gridbrace.readers.history import Outages, set_aside
from gridbrace.readers.storm_windows import HAZARDS
from gridbrace.readers.times import DAY, HOUR, written
from gridbrace.studies.history.inputs import Inputs
from gridbrace.studies.history.stations import Station, merged
from gridbrace.surrogates.history import regression
from gridbrace.surrogates.history.curves import UNITS, Curve, restoration_text
from gridbrace.surrogates.history.regression import Fitted, hours_at, outages_at
from gridbrace.surrogates.history.zones import Area

EVERYWHERE = "whole territory"
_BAND_POINTS = 40


@dataclass(eq=False)
class Learner:
    """Gathers the curves, and the rows of the tables that show how good they are."""

    inputs: Inputs
    outages: Outages
    area: Area | None
    notes: Notes
    curves: list[Curve] = field(default_factory=list)
    fits: list[dict[str, Any]] = field(default_factory=list)
    tables: dict[str, list[pd.DataFrame]] = field(
        default_factory=lambda: {"storms": [], "fitted": [], "event_sizes": [], "set_aside": []}
    )

    def events_in(self, outages: Outages) -> Events:
        rule = self.inputs.case.events
        return find_events(outages.start, outages.end, rule.restored_share, rule.background_outages)

    def restoration(self, hazard: str, zone: str, events: list[Events]) -> Fitted | None:
        """None if there are too few events."""
        size, hours, start = (
            np.concatenate([getattr(e, name) for e in events]).astype(float) for name in ("outages", "hours", "start")
        )
        if len(size) < self.inputs.case.fit.min_events:
            return None
        fitted = regression.assess_fit(
            lambda weights: regression.fit_restoration(size, hours, weights),
            lambda parameters: hours_at(parameters, size),
            hours,
            start,
            self.inputs.case.fit.bootstrap,
            self.inputs.case.seed,
        )
        keys, grid = {"hazard": hazard, "zone": zone}, np.geomspace(1, max(size.max(), 2), _BAND_POINTS)
        by_size = pd.Series(hours).groupby(size.astype(np.int64)).agg(["size", "mean"])
        self.tables["event_sizes"].append(
            pd.DataFrame(
                keys | {"outages": by_size.index, "events": by_size["size"], "mean_restoration_hours": by_size["mean"]}
            )
        )
        self._record(
            keys | {"curve": "restoration", "method": "least-squares"},
            fitted,
            restoration_text(fitted.parameters[0]),
            grid,
            hours_at(fitted.parameters, grid),
        )
        return fitted

    def _record(
        self, keys: dict[str, Any], fitted: Fitted, formula: str, grid: Floats, values: Floats, **more: float
    ) -> None:
        scores = {
            name: getattr(fitted, name) for name in ("points", "r2", "held_out_r2", "held_out_error", "error_of_mean")
        }
        self.fits.append(keys | {"formula": formula} | scores | more)
        low, high = np.quantile(values[1:], [0.025, 0.975], axis=0)
        self.tables["fitted"].append(pd.DataFrame(keys | {"x": grid, "y": values[0], "y_low": low, "y_high": high}))

    def _fragility(self, hazard: str, zone: str, storms: pd.DataFrame) -> Fitted | None:
        """Both fits are recorded, and the case's is returned. None if there are too few storms."""
        options, found = self.inputs.case.fit, {}
        x, y, size = (storms[name].to_numpy(float) for name in ("intensity", "outages", "size"))
        starts = merged(storms["opens"].to_numpy(), storms["closes"].to_numpy(), 0)[0]
        if len(starts) < options.min_storms or not np.ptp(x) or not y.any():
            return None
        grid = np.linspace(x.min(), x.max(), _BAND_POINTS)
        for method in ("count", "least-squares"):
            fitted = found[method] = regression.assess_fit(
                lambda weights, method=method: regression.fit_fragility(x, y, size, weights, method == "count"),  # type: ignore[misc]
                lambda parameters: size * outages_at(parameters, x),
                y,
                np.searchsorted(starts, storms["opens"], side="right").astype(float),
                options.bootstrap,
                self.inputs.case.seed,
            )
            (scale, rate), ends = fitted.parameters[0], np.quantile(fitted.parameters[1:], [0.025, 0.975], axis=0)
            more = {
                "scale": scale,
                "scale_low": ends[0, 0],
                "scale_high": ends[1, 0],
                "rate": rate,
                "rate_low": ends[0, 1],
                "rate_high": ends[1, 1],
            }
            keys = {"hazard": hazard, "zone": zone, "curve": "fragility", "method": method}
            self._record(
                keys, fitted, f"n = {scale:.4g} exp({rate:.4g} x)", grid, outages_at(fitted.parameters, grid), **more
            )
        chosen = found[options.method]
        if chosen.held_out_error >= chosen.error_of_mean:
            self.notes.warn(
                f"On held-out storms, the {hazard} curve of {zone} does no better than their mean. Do not rely on it."
            )
        return chosen

    def _zone_of(self, places: Floats, stations: list[Station]) -> Ints:
        """With one station, what has no coordinates is in its zone too."""
        if self.area is None:
            return np.zeros(len(places), np.int64)
        zone = self.area.nearest(places, np.array([station.place for station in stations]))
        return np.where(np.isnan(places[:, 0]) & (len(stations) == 1), 0, zone)

    def learn(self, hazard: str, stations: list[Station]) -> None:
        outages, options, notes = self.outages, self.inputs.case.fit, self.notes
        zone = self._zone_of(outages.place, stations)
        lost = outages[zone < 0]
        reason = np.where(np.isnan(lost.place[:, 0]), "has no usable coordinates", "lies outside the territory")
        self.tables["set_aside"].append(set_aside(lost.file, lost.row, reason, "the zones"))
        if empty := [station.name for k, station in enumerate(stations) if k not in zone]:
            notes.warn(f"No outage lies in the {hazard} zone of {some(empty)}, so it has no curves.")
        own = {k: outages[zone == k] for k in range(len(stations)) if k in zone}
        windows = self._listed_windows(hazard, stations)
        storms = {
            k: self._storms(
                hazard, stations[k], own[k], None if windows is None else windows[windows["zone"].isin([k, -2])]
            )
            for k in own
        }
        events = {k: self.events_in(own[k]) for k in own}
        sizes = {k: len(own[k]) * len(own) / np.count_nonzero(zone >= 0) for k in own}
        self.tables["storms"] += [frame.drop(columns=["opens", "closes"]) for frame in storms.values()]
        fragility = {k: self._fragility(hazard, stations[k].name, storms[k].assign(size=1.0)) for k in own}
        restoration = {k: self.restoration(hazard, stations[k].name, [events[k]]) for k in own}
        everything = pd.concat([storms[k].assign(size=sizes[k]) for k in own]) if own else None
        pooled = self._fragility(hazard, "pooled", everything) if len(own) > 1 and None in fragility.values() else None
        pooled_hours = (
            self.restoration(hazard, "pooled", list(events.values()))
            if len(own) > 1 and None in restoration.values()
            else None
        )
        for k, records in own.items():
            name, fitted, seen = stations[k].name, fragility[k], storms[k]
            if fitted is None:
                trouble = (
                    f"{name} has {counted(len(seen), f'{hazard} storm')}, which cannot give it a curve "
                    f"(fit.min_storms is {options.min_storms})"
                )
                fallback = (
                    "It takes the pooled curve, scaled by its share of all outages."
                    if pooled
                    else "Nor is there a pooled one."
                )
                notes.warn(f"{trouble}. {fallback}")
                if pooled is None:
                    continue
                fitted, seen = replace(pooled, parameters=pooled.parameters * [sizes[k], 1]), everything
            if restoration[k] is None:
                notes.warn(
                    f"{name} has too few events for a restoration "
                    f"curve{', and takes the pooled one' * bool(pooled_hours)}."
                )
            hours = restoration[k] or pooled_hours
            most = float(max(storms[k]["outages"].to_numpy().max(initial=0), events[k].outages.max()))
            facts = (
                float(seen["intensity"].min()),
                float(seen["intensity"].max()),
                most,
                float(records.customers.mean()),
            )
            self.curves.append(
                Curve(
                    hazard,
                    name,
                    fitted.parameters,
                    hours.parameters if hours else np.full((1, 5), np.nan),
                    *facts,
                    stations[k].place,
                )
            )

    def _listed_windows(self, hazard: str, stations: list[Station]) -> pd.DataFrame | None:
        """With each one's zone: -1 for none, and -2 for all."""
        if (listed := self.inputs.windows) is None:
            return None
        listed = listed[listed["hazard"] == HAZARDS.index(hazard)]
        places = listed[["longitude", "latitude"]].to_numpy(float)
        zone = np.where(np.isnan(places).any(axis=1), -2, self._zone_of(places, stations))
        fault = (
            listed["fault"]
            .where(listed["fault"] != "", np.where(zone == -1, "lies outside the territory", ""))
            .to_numpy(object)
        )
        bad = fault != ""
        self.tables["set_aside"].append(
            set_aside(listed["file"].to_numpy()[bad], listed["row"].to_numpy()[bad], fault[bad], "the storms")
        )
        if self.area is None and (zone == 0).any():
            self.notes.warn(
                "The outages have no coordinates and there is no territory, so every storm counts, wherever it was."
            )
        return listed.assign(zone=zone)[~bad]

    def _storms(self, hazard: str, station: Station, own: Outages, windows: pd.DataFrame | None) -> pd.DataFrame:
        section, unit = self.inputs.case.storms, UNITS[hazard].replace("_", "/")
        if windows is not None:
            start, end = windows["start"].to_numpy(float), windows["end"].to_numpy(float)
        elif (threshold := self.inputs.thresholds.get(hazard)) is not None:
            start, end = station.above(threshold)
        else:
            start, end = station.above(threshold := station.usual_threshold())
            self.notes.assume(
                f"{hazard} storms at {station.name}", f"above {threshold:.3g} {unit}, which 5% of days pass"
            )
        if not section.gives("before_hours", "after_hours"):
            self.notes.assume("storm windows", "outages count from 1 hour before a storm to 6 hours after it")
        start, end = merged(start, end, (section.before_hours + section.after_hours) * HOUR)
        opens, closes = start - section.before_hours * HOUR, end + section.after_hours * HOUR
        # An instant in a report needs the hour around it; a threshold's own observations need no more.
        intensity = station.intensity(*((start, end) if windows is None else (start - HOUR / 2, end + HOUR / 2)))
        recorded = (opens >= self.outages.start[0] - DAY) & (closes <= self.outages.start[-1] + DAY)
        for missing, why in (
            (~recorded, "fall outside the years of the outage records"),
            (recorded & np.isnan(intensity), "have no weather"),
        ):
            if missing.any():
                self.notes.assume(
                    f"{hazard} storms at {station.name}", f"{missing.sum():,} that {why} are left out", "the data"
                )
        first, last = np.searchsorted(own.start, opens), np.searchsorted(own.start, closes, side="right")
        customers, clock = np.append(0, np.cumsum(own.customers)), self.inputs.clock
        columns = {"hazard": hazard, "zone": station.name, "start": written(start, clock), "end": written(end, clock)}
        columns |= {
            "intensity": intensity,
            "unit": UNITS[hazard],
            "outages": last - first,
            "customers": customers[last] - customers[first],
        }
        return pd.DataFrame(columns | {"opens": opens, "closes": closes})[recorded & ~np.isnan(intensity)]
