"""A case's [crews]: who repairs and how they work, for every study that schedules repairs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from gridbrace.casework.case_file import CaseFile
from gridbrace.casework.schema import Section
from gridbrace.core.notes import Notes
from gridbrace.domain.recovery import Crews


class ShiftsSection(Section):
    """How crews work."""

    response_delay_hours: float = Field(0.0, ge=0, le=1000, description="Until any crew can set out.")
    travel_hours: float = Field(0.0, ge=0, le=100, description="Added to every job.")
    shift_hours: float | None = Field(None, ge=1, le=1000, description="Work between rests. By default none rests.")
    rest_hours: float | None = Field(None, ge=0, le=1000, description="By default, the rest of 24 hours.")


class Arrival(Section):
    count: int = Field(ge=1, le=10_000, description="Crews that arrive together.")
    delay_hours: float = Field(ge=0, le=10_000, description="When they can set out, in hours since the storm.")


def check_shifts(work: ShiftsSection, file: CaseFile, notes: Notes) -> None:
    if work.rest_hours is not None and work.shift_hours is None:
        notes.problems.append(file.problem("crews.rest_hours", "is given without shift_hours", "Add that."))
    if work.rest_hours is None and (work.shift_hours or 0) > 24:
        notes.problems.append(file.problem("crews.shift_hours", "is more than a day", "Give rest_hours too."))


def note_idle_rules(work: ShiftsSection, notes: Notes) -> None:
    idle = {"response_delay_hours": "no response delay", "travel_hours": "no travel time", "shift_hours": "no rests"}
    if taken := [words for key, words in idle.items() if not work.gives(key)]:
        notes.assume("crews", ", ".join(taken), "the case gives none")


def crews_of(work: ShiftsSection, counts: tuple[int, ...], delays: tuple[float, ...]) -> Crews:
    arrives = np.maximum(np.repeat(np.array(delays, float), counts), work.response_delay_hours)
    if work.shift_hours is None:
        return Crews(arrives, 0 * arrives)
    return Crews(
        arrives,
        0 * arrives,
        work.shift_hours,
        max(24 - work.shift_hours, 0) if work.rest_hours is None else work.rest_hours,
    )


def own_and_aid(work: ShiftsSection, count: int, mutual_aid: Sequence[Arrival]) -> Crews:
    arrivals = [(count, 0.0), *((aid.count, aid.delay_hours) for aid in mutual_aid)]
    return crews_of(work, *zip(*arrivals, strict=True))
