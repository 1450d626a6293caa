"""The keys of a `recovery` case."""

from __future__ import annotations

from pydantic import Field

from gridbrace.casework.crew_keys import Arrival, ShiftsSection
from gridbrace.casework.schema import Case, SearchSection, TableOptions


class NetworkSection(TableOptions):
    """The radial network: give `table` or `case`."""

    table: str | None = Field(None, description="A table of places, each with its parent and customers.")
    case: str | None = Field(None, description="A pole case with topology, such as an imported feeder.")


class DamageSection(TableOptions):
    """What is broken: give `table`, or a wind to draw it from a pole case's fragility."""

    table: str | None = Field(None, description="A table of damaged places and their repair times.")
    wind_m_s: float | None = Field(None, gt=0, le=200, description="The storm's strongest 3-second gust.")
    wind_mph: float | None = Field(None, gt=0, le=450, description="The same in miles an hour.")
    direction_deg: float | None = Field(None, ge=0, le=360, description="Its direction. By default it is drawn.")
    repair_hours: float = Field(5.0, ge=0.25, le=1000, description="The mean for a drawn failure. Illustrative.")
    repair_spread: float = Field(0.4, ge=0, le=3, description="Its standard deviation over its mean. Illustrative.")


class CrewsSection(ShiftsSection):
    """Who repairs. Crews are numbered from 1: your own, then each arrival in turn."""

    count: int = Field(ge=0, le=10_000, description="Your own crews.")
    mutual_aid: list[Arrival] = Field([], description="Later arrivals, each with `count` and `delay_hours`.")
    now_hours: float | None = Field(
        None, ge=0, le=100_000, description="To re-plan: no new job starts earlier. By default the last `start_hours`."
    )


class RecoverySearch(SearchSection):
    """How the schedule is sought."""

    gap: float = Field(0.01, ge=0, lt=1, description="Stop this close to the bound: 0.01 is 1%.")
    time_limit_s: float = Field(30.0, gt=0, description="Then return the best schedule so far, with its gap.")


class RecoveryCase(Case):
    network: NetworkSection
    damage: DamageSection
    crews: CrewsSection
    optimize: RecoverySearch = RecoverySearch()
