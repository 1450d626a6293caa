"""Seeded, synthetic outage records and daily weather, drawn from known curves. They describe no real utility."""

from __future__ import annotations

import numpy as np
import pandas as pd

STATIONS = {"North": (-93.66, 42.18), "East": (-93.38, 41.96), "West": (-93.92, 41.90)}
WIND_CURVES = {"North": (0.05, 0.22), "East": (0.4, 0.16), "West": (0.15, 0.17)}  # outages in a day, by its gust in m/s
RAIN_CURVE = (0.3, 0.05)  # likewise by its rain in mm, on days with more than 20


def synthetic_history(years: int = 4, routine_a_day: float = 0.4, seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Outages and weather, on the clock of UTC-6. `routine_a_day` is for each station's zone."""
    random, days = np.random.default_rng(seed), round(365.25 * years)
    dates = np.datetime64("2004-01-01") + np.arange(days)
    gale, wet = 6 + 6.5 * random.weibull(1.6, days), random.exponential(9, days) * (random.random(days) < 0.3)
    outages, weather = [], []
    for name, place in STATIONS.items():
        gust, rain = (np.round(values * random.lognormal(0, 0.08, days), 1) for values in (gale, wet))
        scale, rate = WIND_CURVES[name]
        means = {
            "wind": scale * np.exp(rate * gust) * (gust > 15),
            "rain": RAIN_CURVE[0] * np.exp(RAIN_CURVE[1] * rain) * (rain > 20),
        }
        counts = {
            cause: random.poisson(mean) for cause, mean in (means | {"equipment": np.full(days, routine_a_day)}).items()
        }
        day = np.concatenate([np.repeat(np.arange(days), count) for count in counts.values()])
        cause = np.repeat(list(counts), [count.sum() for count in counts.values()])
        backlog = np.where(cause == "equipment", 0, (counts["wind"] + counts["rain"])[day])
        hour = np.where(cause == "equipment", 24 * random.random(len(day)), 12 + 5 * random.random(len(day)))
        hours = random.lognormal(0.2, 0.5, len(day)) + random.random(len(day)) * 70 * -np.expm1(-backlog / 150)
        start = dates[day] + (60 * hour).astype("timedelta64[m]")
        angle, reach = 2 * np.pi * random.random(len(day)), 0.12 * random.random(len(day)) ** 0.8
        columns = {
            "start": start,
            "end": start + (60 * hours).astype("timedelta64[m]"),
            "customers": np.ceil(random.lognormal(2.5, 1.4, len(day))).astype(int),
        }
        columns |= {
            "longitude": np.round(place[0] + 1.35 * reach * np.cos(angle), 3),
            "latitude": np.round(place[1] + reach * np.sin(angle), 3),
        }
        outages.append(pd.DataFrame(columns | {"cause": cause}))
        weather.append(
            pd.DataFrame(
                {
                    "date": dates.astype(str),
                    "station": name,
                    "gust_m_s": gust,
                    "precipitation_mm": rain,
                    "longitude": place[0],
                    "latitude": place[1],
                }
            )
        )
    records = pd.concat(outages).sort_values("start", kind="stable", ignore_index=True)
    return records.assign(**{key: np.datetime_as_string(records[key], "m") for key in ("start", "end")}), pd.concat(
        weather, ignore_index=True
    )
