"""A pole's capacity at the ground line against the wind's moment, in feet, pounds, inches and miles an hour."""

from __future__ import annotations

import numpy as np

from gridbrace.core.arrays import Floats, Ints
from gridbrace.core.units import FOOT_M, MPH_PER_M_S

SOURCE = "class loads of ANSI O5.1 and wind pressure of NESC rule 250C, both taken second-hand"
CLASSES = ("H6", "H5", "H4", "H3", "H2", "H1", "1", "2", "3", "4", "5", "6", "7")  # from the strongest
FIBRE_PSI = {"pine": 8000.0, "fir": 8000.0, "redcedar": 6000.0}

_CLASS_LOAD_LB = np.array([11400, 10000, 8700, 7500, 6400, 5400, 4500, 3700, 3000, 2400, 1900, 1500, 1200.0])
_TOP_INCHES = np.arange(39.0, 14.0, -2.0)  # of circumference
_SECTION = 0.000264  # a round section's moment in foot-pounds, for 1 psi and a circumference of 1 inch


def height_ft(length_ft: Floats) -> Floats:
    """A tenth of the pole and two feet more are in the ground."""
    return 0.9 * length_ft - 2


def capacity(ground_inches: Floats, fibre_psi: Floats) -> Floats:
    return _SECTION * fibre_psi * ground_inches**3


def moment_on_pole(height: Floats, top_inches: Floats, ground_inches: Floats) -> Floats:
    """Of one pound a square foot, on a tapered pole."""
    return height**2 * (2 * top_inches + ground_inches) / (72 * np.pi)


def _pressure(height: Floats, extent: Floats) -> Floats:
    """Pounds a square foot at 1 mph. A gust does not strike all of a long `extent` at once."""
    exposure, turbulence = 2.01 * (height / 900) ** (2 / 9.5), 0.346 * (33 / height) ** (1 / 7)
    return 0.00256 * exposure * (1 + 2.7 * turbulence / np.sqrt(1 + extent / 220)) / 1.43**2


def shares_of_capacity(
    pole_class: Ints, length_m: Floats, fibre_psi: Floats, area_m2: Floats, span_m: Floats
) -> tuple[Floats, Floats]:
    """What a gust of 1 m/s uses: on the bare pole, and square on its wires and attachments. Classes index CLASSES."""
    height = height_ft(length_m / FOOT_M)
    arm, middle = height - 2, 0.67 * height
    most = _CLASS_LOAD_LB[pole_class] * arm
    ground = np.cbrt(most / (_SECTION * fibre_psi)).astype(float)
    top: Floats = _TOP_INCHES[pole_class]
    bare = _pressure(middle, 0.56 * middle) * moment_on_pole(height, top, ground)
    wires = _pressure(arm, 0.8 * span_m / FOOT_M) * area_m2 / FOOT_M**2 * arm
    return MPH_PER_M_S**2 * bare / most, MPH_PER_M_S**2 * wires / most
