"""A case's `[indicators.NAME]` sections, checked and with their comparisons turned into weights."""

from __future__ import annotations

import graphlib
import itertools
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from gridbrace.casework.case_file import CaseFile
from gridbrace.core.errors import InputError, some, suggest
from gridbrace.studies.interdependency.schema import Comparison, IndicatorsSection
from gridbrace.surrogates.interdependency.indicators import CAPACITIES, MOST_COMPARED, priorities

MOST_PARENTS = 12


@dataclass(frozen=True)
class IndicatorSet:
    weights: dict[str, dict[str, float]]  # parents come first
    priors: dict[str, float | None]  # of the nodes without parents
    leaks: dict[str, float]
    inconsistency: dict[str, float]


def read_sets(sections: dict[str, IndicatorsSection], file: CaseFile) -> dict[str, IndicatorSet]:
    merged: dict[str, dict[str, Any]] = {}
    for name, section in sections.items():
        where = f"indicators.{name}"
        if section.based_on is not None and section.based_on not in merged:
            remedy = suggest(section.based_on, merged) if merged else "Remove it."
            raise InputError(file.problem(f"{where}.based_on", "is not an earlier set", remedy))
        if both := sorted(section.weights.keys() & section.comparisons.keys()):
            raise InputError(file.problem(f"{where}.comparisons.{both[0]}", "has weights too", "Keep one of them."))
        compared = {
            node: _weighed(pairs, section.most_inconsistency, f"{where}.comparisons.{node}", file)
            for node, pairs in section.comparisons.items()
        }
        base = merged.get(section.based_on or "", {})
        nodes = {node: (weights, np.nan) for node, weights in section.weights.items()} | compared
        own = {"nodes": nodes, "priors": section.priors, "leaks": section.leaks}
        merged[name] = base | section.model_dump(include={"prior", "leak"}, exclude_none=True)
        merged[name] |= {key: base.get(key, {}) | value for key, value in own.items()}
    return {name: _checked(keys, sections[name], f"indicators.{name}", file) for name, keys in merged.items()}


def _weighed(pairs: list[Comparison], most: float, key: str, file: CaseFile) -> tuple[dict[str, float], float]:
    def refuse(message: str, remedy: str) -> NoReturn:
        raise InputError(file.problem(key, message, remedy))

    names = list(dict.fromkeys(name for pair in pairs for name in (pair.more, pair.less)))
    if not 2 <= len(names) <= MOST_COMPARED:
        refuse(f"compares {len(names)} parents", f"Compare 2 to {MOST_COMPARED}.")
    matrix = np.eye(len(names))
    for pair in pairs:
        more, less = names.index(pair.more), names.index(pair.less)
        if matrix[more, less]:
            refuse(f"compares {pair.more} with {pair.less} twice, or with itself", "Give each pair once.")
        matrix[more, less], matrix[less, more] = pair.times, 1 / pair.times
    if missing := [
        f"{names[a]} with {names[b]}" for a, b in itertools.combinations(range(len(names)), 2) if not matrix[a, b]
    ]:
        refuse(f"does not compare {some(missing)}", "Give every pair; times = 1 means equal.")
    weights, ratio = priorities(matrix)
    if ratio > most + 1e-12:
        a, b = np.unravel_index(np.argmax(matrix * weights / weights[:, None]), matrix.shape)
        remedy = f"Look again at {names[a]} against {names[b]}, which fits the rest least, or raise most_inconsistency."
        refuse(f"has a consistency ratio of {ratio:.2f}, above {most:g}", remedy)
    return dict(zip(names, weights.tolist(), strict=True)), ratio


def _checked(keys: dict[str, Any], section: IndicatorsSection, where: str, file: CaseFile) -> IndicatorSet:
    weights = {node: parents for node, (parents, _) in keys["nodes"].items()}
    try:
        order = list(graphlib.TopologicalSorter(weights).static_order())
    except graphlib.CycleError as error:
        raise InputError(file.problem(f"{where}.weights", f"has a loop: {some(error.args[1])}", "Break it.")) from None
    used = {*CAPACITIES}
    for node in reversed(order):
        used |= set(weights.get(node, ())) if node in used else set()
    inner = [node for node in order if node in weights and node in used]
    roots = [
        node
        for node in (*order, *(c for c in CAPACITIES if c in keys["priors"]))
        if node in used and node not in weights
    ]
    problems = [
        file.problem(f"{where}.{key}.{node}", message, suggest(node, valid) if valid else "Remove it.")
        for key, valid, message in (
            ("weights", sorted(used), "leads to no capacity"),
            ("comparisons", sorted(used), "leads to no capacity"),
            ("priors", roots, "is not a node without parents"),
            ("leaks", inner, "is not a node with parents"),
        )
        for node in getattr(section, key)
        if node not in valid
    ]
    problems += [
        file.problem(f"{where}.weights.{node}", f"has over {MOST_PARENTS} parents", "Group them under new nodes.")
        for node in inner
        if len(weights[node]) > MOST_PARENTS
    ]
    if problems:
        raise InputError(*problems)
    return IndicatorSet(
        {node: weights[node] for node in inner},
        {node: keys["priors"].get(node, keys.get("prior")) for node in roots},
        {node: keys["leaks"].get(node, keys.get("leak", 0.0)) for node in inner},
        {node: keys["nodes"][node][1] for node in inner},
    )
