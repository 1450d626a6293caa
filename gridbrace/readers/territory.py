"""A service territory from GeoJSON."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from gridbrace.core.errors import InputError, Problem
from gridbrace.core.notes import Notes
from gridbrace.readers.text import decode, read_bytes


def read_territory(path: Path, notes: Notes) -> Any:
    """All its polygons as one Shapely shape, in longitude and latitude."""
    import shapely

    text = decode(read_bytes(path, notes), path, notes)
    try:
        whole = shapely.make_valid(shapely.from_geojson(json.dumps(json.loads(text))))
    except (ValueError, RecursionError, shapely.errors.ShapelyError) as error:
        raise InputError(Problem(f"is not GeoJSON ({error})", "Export the territory again.", str(path))) from None
    shape = shapely.union_all([part for part in shapely.get_parts(whole) if part.area > 0])
    if shape.is_empty:
        raise InputError(
            Problem("has no polygon", "Export the territory as an area, not as lines or points.", str(path))
        )
    west, south, east, north = shape.bounds
    if max(-west, east) > 180 or max(-south, north) > 90:
        raise InputError(
            Problem("is not in longitude and latitude", "Export it in WGS 84, longitude first.", str(path))
        )
    return shape
