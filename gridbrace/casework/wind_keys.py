"""Case keys that give a wind speed in any of three units."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from gridbrace.casework.case_file import CaseFile
from gridbrace.casework.schema import Section
from gridbrace.core.arrays import Floats
from gridbrace.core.errors import InputError
from gridbrace.core.units import conversions

UNITS = {"km_h": "km/h", "m_s": "m/s", "mph": "mph"}
Speed = Annotated[float, Field(ge=0, le=2000)]
IN_M_S, IN_MPH = "The same in metres a second.", "The same in miles an hour."


def given_speed(
    section: Section, where: str, stem: str, file: CaseFile, units: Iterable[str] = UNITS
) -> tuple[Floats, str] | None:
    """The values of STEM_km_h, STEM_m_s or STEM_mph as they are written, and that unit."""
    given = [unit for unit in units if getattr(section, f"{stem}_{unit}") is not None]
    if len(given) > 1:
        raise InputError(file.problem(f"{where}.{stem}_{given[1]}", f"is given in {given[0]} too", "Keep one."))
    return (np.atleast_1d(np.array(getattr(section, f"{stem}_{given[0]}"), float)), given[0]) if given else None


def speed_in(unit: str, section: Section, where: str, stem: str, file: CaseFile) -> Floats | None:
    given = given_speed(section, where, stem, file)
    return None if given is None else given[0] * conversions(unit)[given[1]]
