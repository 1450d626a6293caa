"""An `interdependency` case, read and checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridbrace.assess.interdependency.engine import Engine, Observed
from gridbrace.assess.interdependency.inference import Contradiction, joint_size
from gridbrace.assess.interdependency.judgements import JUDGEMENT_COLUMNS, read_judgements
from gridbrace.casework.case_file import CaseFile
from gridbrace.core.arrays import Floats
from gridbrace.core.errors import InputError, some, suggest
from gridbrace.core.notes import Notes
from gridbrace.domain.interdependency import STATES, Sectors, Seen
from gridbrace.readers.columns import ColumnsBySection
from gridbrace.studies.interdependency.indicator_sets import IndicatorSet, read_sets
from gridbrace.studies.interdependency.schema import ByCapacity, InterdependencyCase, OnIndicator
from gridbrace.surrogates.interdependency.indicators import CAPACITIES, Indicators
from gridbrace.surrogates.interdependency.model import Model, Setting

COLUMNS: ColumnsBySection = {"judgements": {"Columns": JUDGEMENT_COLUMNS}}
QUICK_SIZE, MOST_SIZE, _MOST_STORED = 600_000, 2**24, 10**8  # joint states times situations; and times steps
_MOST_LISTENED, _MOST_SHARED = 8, 12
_NONE = IndicatorSet({}, {}, {}, {})


@dataclass(frozen=True, eq=False)
class Inputs:
    case: InterdependencyCase
    model: Model
    sets: dict[str, IndicatorSet]
    observed: Observed
    upgrades: list[list[Setting]]
    weights: Floats  # of each name's loss
    judgements: pd.DataFrame | None
    is_exact: bool

    @property
    def engine(self) -> Engine:
        return Engine(self.model.sectors, self.is_exact, self.case.inference.samples, self.case.seed)


class _Names:
    """Finds what a key names, and notes a problem if that is nothing."""

    def __init__(self, case: InterdependencyCase, sets: dict[str, IndicatorSet], file: CaseFile, notes: Notes) -> None:
        self.case, self.file, self.notes = case, file, notes
        self.sectors = list(dict.fromkeys(component.sector for component in case.components))
        self.all = [*(component.name for component in case.components), *self.sectors]
        self.sets = [sets.get(component.indicators or "", _NONE) for component in case.components]

    def fault(self, key: str, message: str, remedy: str) -> None:
        self.notes.problems.append(self.file.problem(key, message, remedy))

    def known(self, key: str, name: str, valid: Sequence[str], what: str) -> bool:
        if name not in valid:
            self.fault(key, f"names '{name}', which is not {what}", suggest(name, valid) if valid else "There is none.")
        return name in valid

    def components(self, key: str, names: Sequence[str]) -> list[int]:
        names = [name for name in names if self.known(key, name, self.all, "a component or a sector")]
        return [c for c, own in enumerate(self.case.components) if own.name in names or own.sector in names]

    def targets(self, key: str, entry: OnIndicator) -> list[int]:
        return [
            c
            for c in self.components(f"{key}.components", entry.components)
            if self.known(
                f"{key}.indicator", entry.indicator, list(self.sets[c].priors), f"a root indicator of {self.all[c]}"
            )
        ]


def read(case: InterdependencyCase, file: CaseFile, notes: Notes) -> Inputs:
    sets = read_sets(case.indicators, file)
    names = _Names(case, sets, file, notes)
    for key, listed in (("components", names.all), ("upgrades", [upgrade.name for upgrade in case.upgrades])):
        if twice := sorted({name for name in listed if listed.count(name) > 1}):
            raise InputError(file.problem(key, f"use the name {some(twice)} twice", "Give each its own, sectors too."))
    for c, component in enumerate(case.components, 1):
        if component.indicators is not None:
            names.known(f"components[{c}].indicators", component.indicators, list(sets), "a set")
    if notes.problems:  # all else would follow from it
        raise InputError
    model = _model(case, names)
    observed = _observed(case, names)
    upgrades = [
        [(c, upgrade.indicator, upgrade.high, 1.0) for c in names.targets(f"upgrades[{k}]", upgrade)]
        for k, upgrade in enumerate(case.upgrades, 1)
    ]
    if bool(case.upgrades) != (case.budget.total is not None):
        names.fault("budget.total", "and [[upgrades]] need each other", "Give both, or neither.")
    for sector in case.goal.weights:
        names.known("goal.weights", sector, names.sectors, "a sector")
    weights = np.array([0.0] * len(case.components) + [case.goal.weights.get(name, 1.0) for name in names.sectors])
    size, stored = joint_size(model.sectors), 4 ** len(case.components) * case.steps
    if case.inference.method == "exact" and (size > MOST_SIZE or stored > _MOST_STORED):
        names.fault("inference.method", "cannot be exact for so many components and steps", 'Use "sampling".')
    judgements = case.judgements and read_judgements(
        file.source("judgements", case.judgements.table, case.judgements), model, notes
    )
    if notes.problems:
        raise InputError
    is_exact = case.inference.method == "exact" or (
        case.inference.method == "auto" and size <= QUICK_SIZE and stored <= _MOST_STORED
    )
    inputs = Inputs(case, model, sets, observed, upgrades, weights, judgements, is_exact)
    if case.evidence:
        _refuse_impossible(inputs, file)
        notes.assume("evidence", "it updates the curves and losses, but not the what-if figures", "they look ahead")
    if len(names.sectors) > 1 and not case.goal.weights:
        notes.assume("sector weights", "every sector's loss counts the same")
    return inputs


def _refuse_impossible(inputs: Inputs, file: CaseFile) -> None:
    try:
        inputs.engine.infer(inputs.model, inputs.observed, Notes())
    except Contradiction as error:
        last = max(k for k, entry in enumerate(inputs.case.evidence, 1) if entry.step == error.step)
        trouble = "is impossible" if inputs.is_exact else "is impossible, or too unlikely for the sample,"
        remedy = "All start in S1, move at most one state a step, and leave S1 only during a disruption."
        if inputs.observed.indicators:
            remedy += " An indicator whose chance is 0 or 1 cannot be seen otherwise."
        remedy += "" if inputs.is_exact else " If it keeps to that, raise inference.samples."
        message = f"{trouble} together with the other evidence up to step {error.step}"
        raise InputError(file.problem(f"evidence[{last}]", message, remedy)) from None


def _model(case: InterdependencyCase, names: _Names) -> Model:
    listens = np.zeros((len(case.components), len(names.sectors)), bool)
    arcs: dict[tuple[int, str], dict[int, tuple[float, float]]] = {}
    for k, entry in enumerate(case.dependencies, 1):
        targets = names.targets(f"dependencies[{k}]", entry)
        if names.known(f"dependencies[{k}].sector", entry.sector, names.sectors, "a sector"):
            for c in targets:
                sector, own = names.sectors.index(entry.sector), arcs.setdefault((c, entry.indicator), {})
                if sector in own:
                    names.fault(f"dependencies[{k}]", f"repeats an earlier one for {names.all[c]}", "Keep one.")
                own[sector], listens[c, sector] = (entry.high_if_up, entry.high_if_down), True
    if listens.sum(axis=1).max() > _MOST_LISTENED:
        raise InputError(
            names.file.problem("dependencies", f"tie a component to over {_MOST_LISTENED} sectors", "Merge some.")
        )
    if any(len(own) > 1 for own in arcs.values()):
        names.notes.assume("an indicator that depends on two sectors", "the mean of the two chances")
    indicators = []
    for c, (component, own_set) in enumerate(zip(case.components, names.sets, strict=True)):
        situation, bit, roots = np.arange(2 ** listens[c].sum()), np.cumsum(listens[c]) - 1, {}
        for name, prior in own_set.priors.items():
            chances = [np.array(pair)[situation >> bit[s] & 1] for s, pair in arcs.get((c, name), {}).items()]
            roots[name] = np.mean(chances, axis=0) if chances else np.full(len(situation), prior, float)
        indicators.append(Indicators(roots, own_set.weights, own_set.leaks))
        key = f"indicators.{component.indicators}"
        if missing := [name for name, chance in roots.items() if np.isnan(chance[0])]:
            names.fault(key, f"has no prior for {some(missing)}", "Give `prior` for all, or each under `priors`.")
        if len(indicators[c].shared) > _MOST_SHARED:
            names.fault(key, f"has over {_MOST_SHARED} nodes with several children", "Simplify it.")
    sector_of = np.array([names.sectors.index(component.sector) for component in case.components])
    levels = np.array([component.functionality_percent for component in case.components], float)
    return Model(Sectors(tuple(names.all), sector_of, levels, listens), tuple(indicators), _moves(case, names))


def _moves(case: InterdependencyCase, names: _Names) -> Floats:
    usual = np.zeros((len(case.components), 4, 2))
    for c, component in enumerate(case.components):
        key, own = f"components[{c + 1}]", names.sets[c]
        for state, (move, chance) in enumerate(component.transitions):
            usual[c, state] = (chance.low, chance.high) if isinstance(chance, ByCapacity) else chance
            if isinstance(chance, ByCapacity) and CAPACITIES[state] not in (*own.weights, *own.priors):
                remedy = "Give the component `indicators` with that node, or give one number."
                names.fault(f"{key}.transitions.{move}", f"needs the capacity {CAPACITIES[state]}", remedy)
    moves, spared = np.tile(usual, (case.steps + 1, 1, 1, 1)), np.ones((case.steps + 1, len(usual), 2))
    for k, disruption in enumerate(case.disruptions, 1):
        strength = np.zeros(len(usual))
        if isinstance(disruption.strength, dict):  # a component's own figure wins over its sector's
            for name in sorted(disruption.strength, key=lambda name: name not in names.sectors):
                strength[names.components(f"disruptions[{k}].strength", [name])] = disruption.strength[name]
        else:
            strength += disruption.strength
        if disruption.first_step > min(disruption.last_step, case.steps):
            names.fault(f"disruptions[{k}].first_step", "is after its last_step, or after `steps`", "Correct it.")
        spared[disruption.first_step : disruption.last_step + 1] *= 1 - np.minimum(strength[:, None] * usual[:, 0], 1)
    moves[:, :, 0] = 1 - spared
    return moves


def _observed(case: InterdependencyCase, names: _Names) -> Observed:
    observed = Observed([], {})
    for k, entry in enumerate(case.evidence, 1):
        key, state = f"evidence[{k}]", entry.state
        if entry.step > case.steps or (entry.indicator is not None and not entry.step):
            names.fault(f"{key}.step", f"is {entry.step}", f"Use {int(entry.indicator is not None)} to {case.steps}.")
        if not names.known(f"{key}.name", entry.name, names.all, "a component or a sector"):
            continue
        at, is_sector = names.all.index(entry.name), entry.name in names.sectors
        if (entry.indicator is not None) != (state in ("high", "low")) or (is_sector and state not in ("up", "down")):
            remedy = "A sector is up or down. So is a component, or in S1 to S4. Its `indicator` is high or low."
            names.fault(f"{key}.state", f"cannot be {state} here", remedy)
        elif entry.indicator is not None:
            nodes = [*names.sets[at].priors, *names.sets[at].weights]
            if names.known(f"{key}.indicator", entry.indicator, nodes, f"an indicator of {entry.name}"):
                own = observed.indicators.setdefault((entry.step, at), {})
                if own.setdefault(entry.indicator, state == "high") != (state == "high"):
                    names.fault(key, "is impossible, as it contradicts an earlier entry", "Keep one.")
        elif state in ("up", "down"):
            observed.states.append(Seen(entry.step, at, up=state == "up"))
        else:
            listed = state if isinstance(state, list) else [state]
            observed.states.append(Seen(entry.step, at, tuple(STATES.index(name) for name in listed)))
    return observed
