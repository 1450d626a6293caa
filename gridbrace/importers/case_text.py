"""The case file that an importer writes beside its poles.csv."""

from __future__ import annotations

import json
from collections.abc import Sequence

from gridbrace.core.notes import Assumption


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def imported_case(title: str, seed: int, assumptions: Sequence[Assumption]) -> str:
    stated = "".join(
        f"\n[[assumptions]]\nitem = {_quoted(a.item)}\nvalue = {_quoted(a.value)}\nsource = {_quoted(a.source)}\n"
        for a in (*assumptions, Assumption("discount rate", "3% a year, in real terms"))
    )
    return f"""\
# Put your own ages, classes and costs into poles.csv, set the wind and the value of lost load below,
# and delete each assumption that no longer holds. `gridbrace new poles DIR` shows more keys.
format = 1
study = "poles"
title = {_quoted(title)}
seed = {seed}

[poles]
table = "poles.csv"

# Your own yearly peak 3-second gusts. Until they are given, an illustrative climate is used.
# [wind]
# return_period_years = [10, 50, 100]
# gust_mph = [75, 100, 110]

[fragility]
model = "mechanical"

# What may go in when a pole is renewed, besides like-for-like.
[[standards]]
name = "two-classes-up"
classes_up = 2

[[standards]]
name = "four-classes-up"
classes_up = 4

[[standards]]
name = "reject-below-80"
reject_below_percent = 80

[objective]
minimize = "cost"
# value_per_customer_hour = 50

[horizon]
periods = 10
years_per_period = 3
look_ahead_years = 30
discount_rate = 0.03
# start_year = 2027

# With no cap, the plan spends whatever pays.
[budget]
applies_to = "beyond-code"
# per_period = 250_000
{stated}"""
