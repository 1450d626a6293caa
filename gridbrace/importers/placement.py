"""Poles along a feeder's overhead primary lines, with the topology that decides their outages."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from gridbrace.core.errors import InputError, Problem, counted, some
from gridbrace.core.notes import Notes
from gridbrace.readers.opendss.circuit import Branch
from gridbrace.readers.opendss.tree import Bus

_SHORTEST_SPAN_M = 10.0  # a shorter line is a jumper: its length goes to the next span

Point = tuple[float, float]


@dataclass
class Pole:
    id: str
    line: Branch
    phases: int
    span_m: float
    place: Point | None
    bearing_deg: float | None
    parent: Pole | None = None
    customers: int = 0
    device: str = ""


@dataclass
class _Zone:
    """All that one protective device guards, short of the next devices down."""

    device: str
    entry: _Spot | None  # where it hangs from; None at a source
    head: Pole | None = None  # its first pole, which carries the device in the table


@dataclass(frozen=True)
class _Spot:
    """A place in the network: its zone, and the nearest pole above it in that zone."""

    zone: _Zone
    pole: Pole | None = None

    def anchor(self) -> Pole | None:
        """A pole that is interrupted by just the same pole failures as this place."""
        spot: _Spot | None = self
        while spot and not (spot.pole or spot.zone.head):
            spot = spot.zone.entry
        return (spot.pole or spot.zone.head) if spot else None


@dataclass
class Placement:
    poles: list[Pole] = field(default_factory=list)
    overhead_m: float = 0.0
    cable_m: Counter[str] = field(default_factory=Counter)  # by line code
    unexposed_customers: int = 0  # fed through no pole
    geographic: bool = False


def place_poles(
    buses: list[Bus],
    coordinates: Mapping[str, Point],
    span_m: float,
    cable: re.Pattern[str],
    unit_m: float | None,
    master: Path,
    notes: Notes,
) -> Placement:
    """Only poles get a row, so cable, switches and secondaries fold into the nearest pole of their zone."""
    coordinates = _without_placeholders(coordinates)
    found, places = (Placement(geographic=_is_geographic(buses, coordinates)), _places(buses, coordinates, notes))
    lengths = _lengths(buses, unit_m, master, notes)
    spots: list[_Spot] = []
    zones, carried = [], [0.0] * len(buses)
    for k, bus in enumerate(buses):
        spot = spots[bus.parent] if bus.parent >= 0 else None
        if spot is None or bus.device:
            spot = _Spot(_Zone(bus.device or "breaker", spot))
            zones.append(spot.zone)
        line = max(bus.feeds, key=lambda branch: branch.length, default=None)
        if line and lengths[k] and (line.is_cable or cable.search(line.code) or cable.search(line.name[5:])):
            found.cable_m[line.code or line.name] += round(lengths[k])
        elif line and (run := lengths[k] + carried[bus.parent]) < _SHORTEST_SPAN_M:
            carried[k] = run
        elif line:
            found.overhead_m += run
            count = max(1, round(run / span_m))
            ends = places[bus.parent], places[k]
            for step in range(1, count + 1):
                name = bus.name if step == count else f"{bus.name}.{step}"
                place, bearing = _along(*ends, step / count, found.geographic)
                pole = Pole(name, line, bus.phases, run / count, place, bearing, spot.pole or spot.zone.head)
                spot.zone.head = spot.zone.head or pole
                spot = _Spot(spot.zone, pole)
                found.poles.append(pole)
        spots.append(spot)
    for zone in zones:
        if zone.head:
            zone.head.device, zone.head.parent = zone.device, zone.entry.anchor() if zone.entry else None
    for bus, spot in zip(buses, spots, strict=True):
        if anchor := spot.anchor():
            anchor.customers += bus.customers
        else:
            found.unexposed_customers += bus.customers
    return found


def _lengths(buses: list[Bus], unit_m: float | None, master: Path, notes: Notes) -> list[float]:
    """Metres of primary line from each bus's parent."""
    lengths, unitless, switches = [], [], 0
    for bus in buses:
        lines = [line for line in bus.feeds if bus.is_primary and line.length and not line.is_switch]
        # Without a code or a unit, a line of length 1 or less is the customary way to model a jumper.
        unitless += [line.name for line in lines if line.unit_m is None and (line.code or line.length > 1)]
        switches += any(line.is_switch for line in bus.feeds)
        lengths.append(max((line.length * (line.unit_m or unit_m or 0.0) for line in lines), default=0.0))
    if unitless and unit_m is None:
        message = f"gives no unit for the length of {counted(len(unitless), 'line')} ({some(unitless, 4)})"
        raise InputError(Problem(message, "State it with --length-unit, such as kft or km.", str(master)))
    if max(lengths) > 500_000:
        longest = buses[lengths.index(max(lengths))].feeds[0].name
        raise InputError(Problem(f"makes {longest} {max(lengths) / 1000:,.0f} km long", "Check its unit.", str(master)))
    if switches:
        notes.assume("switches", f"closed switches ({switches:,}) carry no poles and clear no faults", "the model")
    return lengths


def _without_placeholders(coordinates: Mapping[str, Point]) -> Mapping[str, Point]:
    """(0, 0) stands for "unknown" if it is further from all the other buses than they are from each other."""
    others = {bus: point for bus, point in coordinates.items() if point != (0, 0)}
    if len(others) < 2:
        return coordinates
    extent = math.hypot(*(max(axis) - min(axis) for axis in zip(*others.values(), strict=True)))
    return others if min(math.hypot(*point) for point in others.values()) > 2 * extent else coordinates


def _places(buses: list[Bus], coordinates: Mapping[str, Point], notes: Notes) -> list[Point | None]:
    places = [coordinates.get(bus.name) for bus in buses]
    borrowed = 0
    for k, bus in enumerate(buses):
        if places[k] is None and bus.parent >= 0 and places[bus.parent]:
            places[k], borrowed = places[bus.parent], borrowed + bus.is_primary
    if borrowed:
        value = f"{borrowed:,} primary buses without any are drawn at the nearest bus above them"
        notes.assume("coordinates", value, "for the map only")
    if not any(places):
        notes.warn("The model has no coordinates, so the report will have no map. Give them with --coordinates.")
    return places


def _is_geographic(buses: list[Bus], coordinates: Mapping[str, Point]) -> bool:
    """Longitude and latitude lie in their ranges, and a feeder spans only a few degrees."""
    points = [coordinates[bus.name] for bus in buses if bus.name in coordinates]
    if not points:
        return False
    xs, ys = zip(*points, strict=True)
    small = max(xs) - min(xs) < 3 and max(ys) - min(ys) < 3
    return small and max(map(abs, xs)) <= 180 and max(map(abs, ys)) <= 90


def _along(start: Point | None, end: Point | None, share: float, geographic: bool) -> tuple[Point | None, float | None]:
    """A pole's place on a straight line, and the line's bearing."""
    if start is None or end is None or start == end:
        return end, None
    east, north = end[0] - start[0], end[1] - start[1]
    bearing = math.degrees(math.atan2(east * (math.cos(math.radians(end[1])) if geographic else 1), north))
    return (start[0] + share * east, start[1] + share * north), bearing % 180
