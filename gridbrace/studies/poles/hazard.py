"""A case's [wind] and [fragility] sections as failure curves by age, with what they assume."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridbrace.casework.case_file import CaseFile
from gridbrace.core.arrays import Floats, Ints
from gridbrace.core.errors import InputError, counted
from gridbrace.core.notes import Notes
from gridbrace.core.units import MPH_PER_M_S
from gridbrace.domain.poles.inventory import Poles
from gridbrace.hazard.wind import Rose, Wind
from gridbrace.readers.poles.fragility import (
    AGE_TABLE_COLUMNS,
    COEFFICIENT_COLUMNS,
    EVERY_CLASS,
    read_age_table,
    read_coefficients,
)
from gridbrace.readers.table import read_table
from gridbrace.studies.poles.schema import FragilitySection, WindSection
from gridbrace.surrogates.poles import fragility
from gridbrace.surrogates.poles import strength_by_age as strength
from gridbrace.surrogates.poles.fragility import FailureCurves, Surface
from gridbrace.surrogates.poles.response import OwnResponse, Response, SurfaceResponse, YearlyResponse
from gridbrace.surrogates.poles.user_fragility import TRAITS, OwnFragility


@dataclass(frozen=True, eq=False)
class AgeTable:
    by_class: Mapping[str, Floats]
    name, feels_wind = "age-table", False
    wind, rose = Wind.weibull(1.0, 1.0), None  # not felt

    @property
    def needs(self) -> frozenset[str]:
        """The inventory's columns that it depends on."""
        return frozenset() if EVERY_CLASS in self.by_class else frozenset({"class"})

    def curves(self, poles: Poles, oldest_years: int) -> FailureCurves:
        return fragility.curves_from_table(poles, self.by_class)

    def response(self, poles: Poles, curves: FailureCurves | None = None) -> Response:
        return YearlyResponse(poles, curves or self.curves(poles, 0))

    def note_range(self, poles: Poles, years: int, notes: Notes) -> dict[str, int]:
        last = len(next(iter(self.by_class.values()))) - 1
        outgrown = int(np.count_nonzero(poles.age_years + years - 1 > last))
        if outgrown:
            value = f"flat past age {last}, which {counted(outgrown, 'pole')} would pass if kept"
            notes.assume("annual_probability", value, "the end of the age table")
        return {"age_if_kept": outgrown}


@dataclass(frozen=True, eq=False)
class WindAndSurface:
    surface: Surface
    wind: Wind
    rose: Rose | None
    name, feels_wind = "response-surface", True

    @property
    def by_class(self) -> Mapping[str, Floats]:
        return self.surface.coefficients

    @property
    def needs(self) -> frozenset[str]:
        wanted = {"class": EVERY_CLASS not in self.by_class, "height_m": self.surface.uses_height}
        return frozenset({"conductor_area_m2", *(name for name, needed in wanted.items() if needed)})

    def curves(self, poles: Poles, oldest_years: int) -> FailureCurves:
        return fragility.curves_from_surface(poles, self.surface, self.wind, self.rose)

    def response(self, poles: Poles, curves: FailureCurves | None = None) -> Response:
        return SurfaceResponse(poles, self.surface)

    def note_range(self, poles: Poles, years: int, notes: Notes) -> dict[str, int]:
        """Count the poles that the surface clamps, and those without the bearing that a rose needs."""
        surface = self.surface
        clamped = {
            "area": int(np.count_nonzero(poles.conductor_area_m2 > surface.max_area_m2)),
            "age_today": int(np.count_nonzero(poles.age_years > surface.max_age_years)),
            "age_if_kept": int(np.count_nonzero(poles.age_years + years - 1 > surface.max_age_years)),
        }
        young = np.count_nonzero(poles.age_years < surface.min_age_years)
        notes.assume(
            "fragility range",
            f"ages are clamped to {surface.min_age_years} to {surface.max_age_years} years "
            f"({counted(young, 'pole')} younger today, {clamped['age_today']:,} older today, "
            f"{clamped['age_if_kept']:,} older by the end if kept) and conductor area to "
            f"{surface.max_area_m2:g} m² ({counted(clamped['area'], 'pole')} above it)",
            "the range over which the surface was fitted",
        )
        if clamped["area"] or clamped["age_today"]:
            notes.warn(
                f"Clamped to the fragility surface's range: conductor area for {counted(clamped['area'], 'pole')} "
                f"and today's age for {clamped['age_today']:,}. Their risk may be understated."
            )
        note_bearings(poles, self.rose, notes)
        return clamped


@dataclass(frozen=True, eq=False)
class WindAndFunction:
    function: OwnFragility
    wind: Wind
    rose: Rose | None
    name, by_class = "function", None  # it takes any class

    @property
    def feels_wind(self) -> bool:
        return "gust_m_s" in self.function.takes

    @property
    def needs(self) -> frozenset[str]:
        return frozenset(name.removeprefix("pole_") for name in TRAITS if name in self.function.takes)

    def curves(self, poles: Poles, oldest_years: int) -> FailureCurves:
        return self.function.curves(poles, oldest_years, self.wind, self.rose)

    def response(self, poles: Poles, curves: FailureCurves | None = None) -> Response:
        if self.feels_wind:
            return OwnResponse(poles, self.function)
        return YearlyResponse(poles, curves or self.curves(poles, int(poles.age_years.max())))

    def note_range(self, poles: Poles, years: int, notes: Notes) -> dict[str, int]:
        note_bearings(poles, self.rose, notes)
        return {}


def note_bearings(poles: Poles, rose: Rose | None, notes: Notes) -> None:
    if rose and (unknown := np.count_nonzero(np.isnan(poles.bearing_deg))):
        notes.assume("bearing_deg", f"every angle equally likely, for {counted(unknown, 'pole')} without one")


Hazard = AgeTable | WindAndSurface | WindAndFunction


def _own_function(wind: WindSection, section: FragilitySection, file: CaseFile, notes: Notes) -> Hazard:
    if not callable(given := file.given.get(section.function or "")):
        remedy = "Pass the function itself from Python, as in docs/python.md. A case file runs no code."
        raise InputError(file.problem("fragility.function", "is not a function", remedy))
    if section.gives("model", "table", "max_area_m2", "min_age_years", "max_age_years"):
        notes.warn("fragility.function takes the place of the model, the table and the ranges in [fragility].")
    function = OwnFragility.of(given)
    name = getattr(given, "__name__", type(given).__name__)
    notes.assume("fragility", f"the function {name}({', '.join(function.takes)})", "the calling program")
    if "gust_m_s" in function.takes:
        return WindAndFunction(function, read_wind(wind, file, notes), read_rose(wind, file, notes))
    if wind.model_fields_set:
        notes.warn("[wind] is not used: a function without gust_m_s already includes the wind.")
    return WindAndFunction(function, AgeTable.wind, None)


def read_hazard(wind: WindSection, section: FragilitySection, file: CaseFile, notes: Notes) -> Hazard:
    if section.function is not None:
        return _own_function(wind, section, file, notes)
    source = section.table and file.source("fragility", section.table, section)
    if section.model == "age-table":
        if not source:
            remedy = "Name a table of class, age_years and annual_probability."
            raise InputError(file.problem("fragility.table", "is missing, and age-table needs it", remedy))
        if wind.model_fields_set or section.gives("max_area_m2", "min_age_years", "max_age_years"):
            notes.warn("[wind] and the surface's ranges are not used: an age table already includes the wind.")
        return AgeTable(read_age_table(read_table(source, AGE_TABLE_COLUMNS, notes)))
    if section.min_age_years > section.max_age_years:
        notes.problems.append(file.problem("fragility.min_age_years", "is above max_age_years", "Swap them."))
    climate, rose = read_wind(wind, file, notes), read_rose(wind, file, notes)
    if source:
        coefficients = read_coefficients(read_table(source, COEFFICIENT_COLUMNS, notes))
    else:
        coefficients = fragility.published_coefficients()
        notes.assume("fragility", "the 10-term surface for southern pine poles", fragility.PUBLISHED_SOURCE)
    surface = Surface(coefficients, section.max_area_m2, section.min_age_years, section.max_age_years)
    return WindAndSurface(surface, climate, rose)


def read_wind(wind: WindSection, file: CaseFile, notes: Notes) -> Wind:
    weibull = Wind.weibull(wind.scale_m_s, wind.shape)
    years, gusts = wind.return_period_years, wind.gust_m_s or [v / MPH_PER_M_S for v in wind.gust_mph or []]
    if years is None and not gusts:
        if not (wind.gives("scale_m_s") and wind.gives("shape")):
            value = f"Weibull yearly peak gusts with scale {wind.scale_m_s:g} m/s and shape {wind.shape:g}"
            notes.assume("wind", value + ", like a Gulf coast but not a published climate")
        return weibull
    if wind.gives("scale_m_s", "shape") or (wind.gust_m_s and wind.gust_mph):
        fault = ("is given in two ways", "Keep the Weibull, or return periods with one list of gusts.")
    elif years is None or len(years) != len(gusts):
        fault = ("needs one gust for each return period", "Match return_period_years and gust_m_s or gust_mph.")
    elif (np.diff(sorted(zip(years, gusts, strict=True)), axis=0) <= 0).any():
        fault = ("has gusts that do not rise with the return period", "Check their order, and drop repeats.")
    else:
        value = f"straight on Weibull paper between and beyond the {len(years)} return periods given"
        notes.assume("wind", value, "interpolation")
        return Wind.from_return_periods(years, gusts)
    notes.problems.append(file.problem("wind", *fault))
    return weibull


def read_rose(wind: WindSection, file: CaseFile, notes: Notes) -> Rose | None:
    directions = wind.direction_deg or []
    weights = np.array(wind.direction_weight or [1.0] * len(directions))
    if len(weights) != len(directions) or (directions and not weights.any()):
        remedy = "Give one weight for each of direction_deg, not all zero."
        notes.problems.append(file.problem("wind.direction_weight", "does not fit the directions", remedy))
    elif directions:
        return Rose(np.array(directions), weights / weights.sum())
    else:
        notes.assume("wind direction", "every angle to a line is equally likely")
    return None


def ages_for_fragility(poles: Poles, section: FragilitySection, notes: Notes) -> Ints:
    measured = ~np.isnan(poles.remaining_strength)
    if not section.use_measured_strength:
        if measured.any():
            value = "steers the NESC rule only; fragility.use_measured_strength lets it raise a pole's risk too"
            notes.assume("measured strength", value, "the fragility model depends on age, not on inspections")
        return poles.age_years
    ages = poles.age_years.copy()
    ages[measured] = np.maximum(ages[measured], strength.equivalent_age(poles.remaining_strength[measured]))
    value = f"{counted(np.count_nonzero(ages > poles.age_years), 'pole')} aged to match the average pole's strength"
    notes.assume("measured strength", value, strength.SOURCE)
    return ages
