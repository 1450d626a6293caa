"""An OpenDSS feeder as a pole case that is ready to run."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridbrace.core.errors import InputError, Problem, counted, some, suggest
from gridbrace.core.notes import Notes
from gridbrace.core.units import LENGTH
from gridbrace.domain.geography import axis_names
from gridbrace.importers.case_text import imported_case
from gridbrace.importers.placement import Placement, place_poles
from gridbrace.readers.opendss.circuit import Circuit, read_circuit
from gridbrace.readers.opendss.tree import grow_tree
from gridbrace.readers.text import locate
from gridbrace.surrogates import priors

# Common words for cable, as whole words, and the cable configurations of the IEEE 13- and 37-node feeders.
CABLE_PATTERN = r"(?<![a-z])(ug|urd|db|cable|underground|xlpe?|epr|axnj)(?![a-z])|^(mtx)?60[67]$|^72[1-4]$"
_DIAMETER_MM = {1: 8.0, 2: 8.0, 3: 14.3}  # by phases: about #2 and 4/0 ACSR


@dataclass(frozen=True, eq=False)
class ImportedCase:
    case_text: str
    poles: pd.DataFrame
    summary: str


def convert_feeder(
    master: Path,
    also: Sequence[str | Path],
    coordinates: str | Path | None,
    cable_pattern: str | None,
    span_m: float,
    length_unit: str | None,
    seed: int,
    notes: Notes,
) -> ImportedCase:
    cable = _check_options(cable_pattern, span_m, length_unit, seed)

    def find(name: str | Path) -> Path:
        here = locate(Path(), str(name))
        return here if here.exists() else locate(master.parent, str(name))

    circuit = read_circuit([master, *map(find, also)], find(coordinates) if coordinates else None, notes)
    unit_m = LENGTH[length_unit.lower()] if length_unit else None
    found = place_poles(grow_tree(circuit, master, notes), circuit.coordinates, span_m, cable, unit_m, master, notes)
    if not found.poles:
        message = f"has no overhead line between 1 and 46 kV ({found.cable_m.total():,} m were taken as cable)"
        raise InputError(Problem(message, "Check the model's voltages, and --cable-pattern.", str(master)))
    _note_assumptions(circuit, found, span_m, cable, seed, notes)
    poles = _table(found, seed)
    summary = (
        f"{counted(len(poles), 'pole')} on {found.overhead_m / 1000:,.1f} km of overhead primary, with "
        f"{counted(poles['customers'].sum(), 'customer')} and "
        f"{counted((poles['protective_device'] != '').sum(), 'protective device')}. "
        f"Without poles: {found.cable_m.total() / 1000:,.1f} km of cable and "
        f"{counted(circuit.open_branches, 'open or disabled line')}."
    )
    return ImportedCase(
        imported_case(f"Feeder {circuit.name} ({master.name})", seed, notes.assumptions), poles, summary
    )


def _check_options(pattern: str | None, span_m: float, unit: str | None, seed: int) -> re.Pattern[str]:
    problems = []
    if not 10 <= span_m <= 500:
        problems.append(Problem(f"--span-m is {span_m:g}", "Give a typical span from 10 to 500 metres."))
    if unit is not None and unit.lower() not in LENGTH:
        problems.append(Problem(f"--length-unit is '{unit}'", suggest(unit, ("m", "km", "ft", "kft", "mi"))))
    if seed < 0:
        problems.append(Problem(f"--seed is {seed}", "Give a whole number of 0 or more."))
    try:
        cable = re.compile(CABLE_PATTERN if pattern is None else pattern or "(?!)", re.IGNORECASE)
    except re.error as error:
        problems.append(Problem(f"--cable-pattern is no regular expression ({error})", "Try one like 'UG|URD'."))
    if problems:
        raise InputError(*problems)
    return cable


def _note_assumptions(
    circuit: Circuit, found: Placement, span_m: float, cable: re.Pattern[str], seed: int, notes: Notes
) -> None:
    codes = some([code for code, _ in found.cable_m.most_common()]) or "none"
    notes.assume("pole positions", f"one at the end of each overhead primary line, and about every {span_m:g} m")
    notes.assume("cable", f"lines taken as underground: {codes}", f"cable data, or a name like {cable.pattern}")
    notes.assume("age_years", f"assumed for every pole: drawn with seed {seed}", priors.AGE_SOURCE)
    notes.assume("class", f"assumed for every pole: drawn with seed {seed}, {priors.CLASS_PROFILE}")
    notes.assume("cost", priors.COST_PROFILE)
    if bare := sum(pole.line.diameter_mm is None for pole in found.poles):
        value = f"a neutral and a wire a phase, of 14.3 mm on three phases and else 8 mm, for {counted(bare, 'pole')}"
        notes.assume("conductors", value)
    customers = sum(circuit.customers.values())
    if customers == circuit.loads:
        notes.assume("customers", f"one for each of the {circuit.loads:,} loads", "the model gives no other count")
    if not customers:
        notes.warn("The model has no loads, so no pole interrupts anyone. Fill in the customers column.")
    if found.unexposed_customers:
        notes.warn(f"Left out, as no pole can interrupt them: {counted(found.unexposed_customers, 'customer')}.")


def _table(found: Placement, seed: int) -> pd.DataFrame:
    poles, random = found.poles, np.random.default_rng(seed)
    phases = np.array([pole.phases for pole in poles])
    ages, classes = priors.draw_ages(len(poles), random), priors.draw_classes(phases, random)
    places = np.array([pole.place or (np.nan, np.nan) for pole in poles]).round(7 if found.geographic else 3)
    east, north = axis_names(found.geographic)
    return pd.DataFrame(
        {
            "id": [pole.id for pole in poles],
            "parent": [pole.parent.id if pole.parent else "" for pole in poles],
            "customers": [pole.customers for pole in poles],
            "protective_device": [pole.device for pole in poles],
            "age_years": ages,
            "class": classes,
            "cost": priors.typical_cost(classes, phases).astype(int),
            "span_m": [round(pole.span_m, 1) for pole in poles],
            "conductor_diameter_mm": [round(p.line.diameter_mm or _DIAMETER_MM[p.phases], 1) for p in poles],
            "conductor_count": [pole.line.wires or pole.phases + 1 for pole in poles],
            "bearing_deg": np.array([pole.bearing_deg for pole in poles], float).round(1),
            east: places[:, 0],
            north: places[:, 1],
            "assumed": ["age class cost" + ("" if pole.line.diameter_mm else " conductors") for pole in poles],
        }
    )
