"""Times as people write them, as seconds since 1970. What could be read in two ways gets a message.

Cells of one *shape*, which is their text with every digit as 9, are matched once and then read together.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridbrace.core.arrays import Flags, Floats, Ints, Texts, distinct_rows
from gridbrace.core.errors import InputError, Problem
from gridbrace.readers.columns import plain
from gridbrace.readers.numbers import is_blank
from gridbrace.readers.table import Table

HOUR, DAY = 3600.0, 86_400.0
FAULTS = ("", "has no {}", "has a {} that is not a time", "has a {} in an hour that the clocks skipped or repeated")
_WIDEST = 48
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split()
_DATES = (
    r"(?P<y>9999)[-/.](?P<m>99?)[-/.](?P<d>99?)",
    r"(?P<y>9999)(?P<m>99)(?P<d>99)",
    r"(?P<a>99?)[-/.](?P<b>99?)[-/.](?P<c>9999|99)",
    r"(?P<d>99?)(?:ST|ND|RD|TH|\.)?[-/ ]?(?P<name>[A-Z]{3,9})\.?[-/ ,]*(?P<y>9999|99)",
    r"(?P<name>[A-Z]{3,9})\.?[- ](?P<d>99?)(?:ST|ND|RD|TH)?[-, ]+(?P<y>9999)",
)
_CLOCK = r"(?:(?:[T_:]|[, ]+(?:AT )?)(?P<h>99?)[:H.]?(?P<n>99)(?:[:.]?(?P<s>99)(?:[.,](?P<f>9+))?)?)?"
_HALF = r" ?(?P<half>[AP]\.?M\.?)?"
_ZONE = r" ?(?:(?:UTC|GMT)?(?P<sign>[-+])(?P<zh>99?)(?::?(?P<zn>99))?|(?P<zone>[A-Z]{1,4}))?"
_WEEKDAY = r"'?(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? )?"
_PATTERNS = [re.compile(_WEEKDAY + date + _CLOCK + _HALF + _ZONE) for date in _DATES]


@dataclass(frozen=True, eq=False)
class Times:
    seconds: Floats  # NaN where `fault` is not 0
    fault: Ints  # into FAULTS
    has_zone: bool  # if not, `seconds` are on the file's own clock
    dates_only: bool


def zone_named(name: str, standard: bool = False) -> tzinfo | None:
    """An IANA name, or an offset such as UTC-8. If `standard`, its winter offset all year. None if it is neither."""
    if found := re.fullmatch(
        r"(?:UTC|GMT)?(?:([-+])([01]?\d)(?::?([0-5]\d))?)?", name.strip().upper().replace(" ", "")
    ):
        return timezone(
            (-1 if found[1] == "-" else 1) * timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        )
    try:
        zone = ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        return None
    return (
        timezone(min(datetime(2020, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)))
        if standard
        else zone
    )


class _Fields:
    """One column's cells as numbers. a, b and c are the parts of dates whose order is not yet known."""

    def __init__(self, cells: Texts, zone: tzinfo | None) -> None:
        self.cells, self.blank = cells, is_blank(cells)
        self.parts = {name: np.full(len(cells), np.nan) for name in ("y", "m", "d", "a", "b", "c", "clock", "offset")}
        self.has_serials = False
        self.unknown_zone = np.zeros(len(cells), bool)
        for rows, shape, digits in _by_shape(cells):
            if found := next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None):
                self._take(rows, found, digits, zone)
            elif re.fullmatch(r"9{5}([.,]9+)?|9{10}|9{13}", shape):
                self._take_count(rows, shape)

    def _take(self, rows: Ints, found: re.Match[str], digits: Texts, zone: tzinfo | None) -> None:
        groups = found.groupdict()

        def number(name: str) -> Floats:
            start, end = found.span(name)
            return (digits[:, start:end] * 10.0 ** np.arange(end - start)[::-1]).sum(axis=1)

        for name in ("y", "m", "d", "a", "b", "c"):
            if groups.get(name):
                self.parts[name][rows] = number(name)
        if name := groups.get("name") or "":
            self.parts["m"][rows] = next((k for k, month in enumerate(_MONTHS, 1) if month.startswith(name)), np.nan)
        hour, minute, second = number("h"), number("n"), number("s") + number("f") / 10 ** len(groups["f"] or "")
        sound = (minute < 60) & (second < 61) & (hour * HOUR + minute + second <= DAY)
        if groups["half"]:
            sound, hour = sound & (hour <= 12), hour % 12 + 12 * groups["half"].startswith("P")
        self.parts["clock"][rows] = np.where(sound, hour * HOUR + 60 * minute + second, np.nan)
        if groups["sign"]:
            self.parts["offset"][rows] = float(groups["sign"] + "1") * (number("zh") * HOUR + 60 * number("zn"))
        elif groups["zone"]:
            moments = [datetime(2020, month, 15, tzinfo=zone or UTC) for month in (1, 7)]
            known = {m.tzname(): (m.utcoffset() or timedelta()).total_seconds() for m in moments} | {
                "Z": 0,
                "UTC": 0,
                "GMT": 0,
            }
            self.parts["offset"][rows] = known.get(groups["zone"], np.nan)
            self.unknown_zone[rows] = groups["zone"] not in known

    def _take_count(self, rows: Ints, shape: str) -> None:
        """Excel's days since 1900, or Unix seconds or milliseconds."""
        count = np.strings.replace(self.cells[rows], ",", ".").astype(float)
        is_unix = len(shape) >= 10 and shape.isdigit()
        seconds = count / 1000 ** (len(shape) == 13) if is_unix else np.round((count - 25_569) * DAY)
        for name, value in (("y", 1970), ("m", 1), ("d", 1), ("clock", seconds), ("offset", 0 if is_unix else np.nan)):
            self.parts[name][rows] = value
        self.has_serials |= not is_unix

    def local_seconds(self, order: str) -> Floats:
        parts = self.parts
        year, month, day = (np.where(np.isnan(parts["a"]), parts[k], parts["abc"[order.index(k)]]) for k in "ymd")
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        sound = (month >= 1) & (month <= 12) & (day >= 1) & (year >= 1900) & (year <= 2200)
        months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
        first, following = ((months + np.timedelta64(k, "M")).astype("datetime64[D]").astype(np.int64) for k in (0, 1))
        return np.where(sound & (day <= following - first), (first + day - 1) * DAY + parts["clock"], np.nan)


def _by_shape(cells: Texts) -> Iterator[tuple[Ints, str, Texts]]:
    lengths = np.strings.str_len(cells)
    width = 8 * -(-int(min(lengths.max(initial=1), _WIDEST) or 1) // 8)
    try:
        fixed = cells.astype(f"S{width}")
    except UnicodeError:  # such as the narrow space before AM
        fixed = np.array([re.sub(r"\s", " ", cell).encode("ascii", "replace") for cell in cells.tolist()], f"S{width}")
    codes = fixed.view(np.uint8).reshape(-1, width)
    digits = codes - np.uint8(ord("0"))
    shapes = np.where(digits < 10, np.uint8(ord("9")), codes)
    first, kind = distinct_rows(lengths, *shapes.view(np.uint64).T)
    order = np.argsort(kind, kind="stable")
    for row, rows in zip(first, np.split(order, np.cumsum(np.bincount(kind))[:-1]), strict=False):
        if lengths[row] <= _WIDEST:
            yield rows, shapes[row].tobytes().rstrip(b"\0").decode("ascii").upper(), digits[rows]


def read_times(table: Table, names: tuple[str, ...], zone: tzinfo | None, order: str | None) -> dict[str, Times]:
    """The columns among `names` that the table has. They share one order of day and month, and all or no zones."""
    fields = {name: _Fields(table[name], zone) for name in names if name in table}
    section = f"[{table.source.section}]"

    def refuse(where: Mapping[str, Flags], message: str, remedy: str) -> None:
        for name, wrong in where.items():
            for k in np.flatnonzero(wrong)[:1]:
                place = (str(table.source.path), int(table.rows[k]), table.headers[name])
                raise InputError(Problem(f"'{table[name][k]}' {message}", remedy, *place))

    remedy = f'Set time_zone under {section} to a place that uses it, such as "America/Chicago".'
    refuse({name: f.unknown_zone for name, f in fields.items()}, "has a zone that is not known or not unique", remedy)
    if order is None:
        remedy = f'Set date_order = "dmy", "mdy" or "ymd" under {section}.'
        day_first, month_first = (any((f.parts[k] > 12).any() for f in fields.values()) for k in "ab")
        refuse({n: f.parts["c"] < 100 for n, f in fields.items()}, "has no four-digit year to show its order", remedy)
        if day_first and month_first:
            refuse(
                {n: f.parts["b"] > 12 for n, f in fields.items()},
                "has the month first, unlike other rows",
                "Write them all one way.",
            )
        elif not (day_first or month_first):
            refuse(
                {n: np.abs(f.parts["a"] - f.parts["b"]) > 0 for n, f in fields.items()},
                "could have the day or the month first",
                remedy,
            )
        order = "dmy" if day_first else "mdy"
    local = {name: f.local_seconds(order) for name, f in fields.items()}
    offsets = {name: f.parts["offset"] for name, f in fields.items()}
    for name in fields:
        if plain(table.headers[name]).split("_")[-1] == "utc":
            offsets[name] = np.nan_to_num(offsets[name])
        if fields[name].has_serials:
            table.note_serials(name)
    bare = {name: ~np.isnan(local[name]) & np.isnan(offsets[name]) for name in fields}
    some_zoned = any((~np.isnan(local[name] + offsets[name])).any() for name in fields)
    if zone is None and some_zoned:
        refuse(bare, "has no zone, but other times have one", f"Set time_zone under {section} for those that lack it.")
    found = {}
    for name, field in fields.items():
        seconds = local[name] - np.nan_to_num(offsets[name])
        if zone is not None and bare[name].any():
            seconds[bare[name]] = _from_clock(local[name][bare[name]], zone)
        fault = np.select([field.blank, np.isnan(local[name]), np.isnan(seconds)], [1, 2, 3])
        # A spreadsheet keeps a date as its midnight.
        dates_only = not (local[name] % DAY > 0).any() and np.isnan(field.parts["offset"]).all()
        found[name] = Times(seconds, fault, some_zoned or zone is not None, bool(dates_only))
    return found


def _from_clock(seconds: Floats, zone: tzinfo) -> Floats:
    whole = np.floor(seconds)
    placed = pd.DatetimeIndex(whole.astype(np.int64).astype("datetime64[s]")).tz_localize(zone, "NaT", "NaT")
    return np.where(placed.isna(), np.nan, placed.as_unit("s").asi8 + (seconds - whole))


def written(seconds: Floats, zone: tzinfo | None) -> Texts:
    """ISO 8601 to the second, on the zone's clock and with its offset."""
    moments = np.round(seconds).astype(np.int64).astype("datetime64[s]")
    if zone is None:
        return np.datetime_as_string(moments).astype(object)
    local = pd.DatetimeIndex(moments).tz_localize(UTC).tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]")
    kind, offsets = pd.factorize((local - moments).astype(np.int64) // 60)
    marks = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in offsets.tolist()]
    return np.datetime_as_string(local).astype(object) + np.array(marks, object)[kind]
