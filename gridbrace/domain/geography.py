"""Distances between places."""

from __future__ import annotations

import numpy as np

from gridbrace.core.arrays import Floats

EARTH_KM = 6371.0088


def distances_km(first: Floats, second: Floats, geographic: bool) -> Floats:
    """Rows of `first` by rows of `second`. A row is east and north in km, or longitude and latitude."""
    return apart_km(first[:, None], second, geographic)


def apart_km(first: Floats, second: Floats, geographic: bool) -> Floats:
    """The same for each row and its counterpart."""
    if not geographic:
        return np.hypot(*np.moveaxis(first - second, -1, 0))
    (east, north), (other_east, other_north) = (np.moveaxis(np.radians(p), -1, 0) for p in (first, second))
    across = np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    return 2 * EARTH_KM * np.arcsin(np.sqrt(np.minimum(np.sin((north - other_north) / 2) ** 2 + across, 1)))


def east_and_north_km(places: Floats, centre: Floats) -> Floats:
    """Longitudes and latitudes on a plane that is true near the centre."""
    degrees = (places - centre + 180) % 360 - 180
    return np.radians(degrees) * EARTH_KM * [np.cos(np.radians(centre[1])), 1]


def near_longitudes(places: Floats, longitude: float) -> Floats:
    """With each longitude written within 180 degrees of that one, so that the 180th meridian splits nothing."""
    return places - np.outer(np.round((places[:, 0] - longitude) / 360), [360, 0])


def middle_of(places: Floats) -> Floats:
    """The median longitude and latitude of those that have both."""
    places = places[~np.isnan(places).any(axis=1)]
    return np.median(near_longitudes(places, np.quantile(places[:, 0], 0.5, method="lower")), axis=0)


def axis_names(geographic: bool, suffix: str = "") -> tuple[str, str]:
    """The columns for east and north; on a plane, with the unit's `suffix`."""
    return ("longitude", "latitude") if geographic else (f"x{suffix}", f"y{suffix}")
