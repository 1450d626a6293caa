"""An OpenDSS circuit as a tree of buses, from its sources outwards."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from gridbrace.core.errors import InputError, Problem, counted, some
from gridbrace.core.notes import Notes
from gridbrace.readers.opendss.circuit import Branch, Circuit

PRIMARY_KV = (1.0, 46.0)  # above low-voltage secondaries, below subtransmission
_DEVICE_NAME = re.compile(r"(?<![a-z])(fuse|recloser|breaker)(?![a-z])")


@dataclass
class Bus:
    name: str
    parent: int  # -1 at a source
    kv: float
    feeds: list[Branch]  # from the parent: one, or several in parallel
    customers: int
    device: str = ""  # on the way from the parent

    @property
    def phases(self) -> int:
        return min(len({phase for branch in self.feeds for phase in branch.phases}), 3) if self.feeds else 3

    @property
    def is_primary(self) -> bool:
        return PRIMARY_KV[0] < self.kv <= PRIMARY_KV[1]


def grow_tree(circuit: Circuit, master: Path, notes: Notes) -> list[Bus]:
    """The energised buses, each after its parent, with their protective devices."""
    links: dict[str, dict[str, list[Branch]]] = defaultdict(lambda: defaultdict(list))
    for branch in circuit.branches:
        a, b = branch.buses
        links[a][b].append(branch)
        links[b][a].append(branch)
    buses = [Bus(name, -1, kv, [], circuit.customers.get(name, 0)) for name, kv in circuit.sources.items()]
    place = {bus.name: k for k, bus in enumerate(buses)}
    closing = []
    for k, bus in enumerate(buses):  # the list grows as it is walked
        for name, feeds in links[bus.name].items():
            if name not in place:
                place[name] = len(buses)
                kv = feeds[0].kv[feeds[0].buses.index(name)] if feeds[0].kv else bus.kv
                buses.append(Bus(name, k, kv, list(feeds), circuit.customers.get(name, 0)))
            elif place[name] > k:
                closing.append((k, place[name], feeds))
    _check_loops(buses, closing, master, notes)
    if dark := [name for name in circuit.customers if name not in place]:
        lost = counted(sum(circuit.customers[name] for name in dark), "customer")
        notes.warn(f"No source reaches {lost}, who are left out: at {some(dark)}.")
    if dead := [b.name for b in circuit.branches if b.buses[0] not in place and b.name.startswith("line.")]:
        notes.warn(f"No source reaches {counted(len(dead), 'line')}, left without poles: {some(dead, 4)}.")
    _place_devices(buses, circuit, notes)
    return buses


def _path_up(buses: list[Bus], k: int) -> list[int]:
    path = [k]
    while buses[path[-1]].parent >= 0:
        path.append(buses[path[-1]].parent)
    return path


def _check_loops(buses: list[Bus], closing: list[tuple[int, int, list[Branch]]], master: Path, notes: Notes) -> None:
    """A second way to a bus is a loop, unless it brings other phases, as in a bank of regulators."""
    problems, meshed = [], 0
    for a, b, feeds in closing:
        up, down = _path_up(buses, a), _path_up(buses, b)
        ring = [k for k in up[::-1] if k not in down] + [k for k in down if k not in up]
        steps = [feeds, *(buses[k].feeds for k in ring if buses[k].feeds)]
        if not (buses[a].is_primary and buses[b].is_primary):
            meshed += 1
        elif frozenset.intersection(*(frozenset().union(*(f.phases for f in step)) for step in steps)):
            message = f"has a loop on the primary, through {some([step[0].name for step in steps], 12)}"
            remedy = "Open its tie: put 'Open Line.NAME 1' in a file, and name that file with --also."
            problems.append(Problem(message, remedy, str(master)))
        else:
            buses[b].feeds += feeds
    if problems:
        raise InputError(*problems)
    if meshed:
        notes.warn(f"{counted(meshed, 'loop')} outside the primary: each bus there is fed by its shortest way only.")


def _place_devices(buses: list[Bus], circuit: Circuit, notes: Notes) -> None:
    by_name = 0
    for bus in buses:
        for branch in bus.feeds:
            if branch.name in circuit.devices:
                bus.device = circuit.devices[branch.name] or bus.device
            elif named := _DEVICE_NAME.search(branch.code.lower()):
                bus.device, by_name = named[1], by_name + 1
    if by_name:
        value = f"{counted(by_name, 'line')} taken as the fuse, recloser or breaker in the line code's name"
        notes.assume("protective devices", value, "the model has no control object for them")
    below = [bus for bus in buses if bus.device not in ("", "breaker") and buses[bus.parent].is_primary]
    if below or sum(bus.device == "breaker" for bus in buses) > len(circuit.sources):
        return
    laterals = [
        bus for bus in buses if bus.is_primary and bus.phases < 3 and not bus.device and buses[bus.parent].phases == 3
    ]
    for bus in laterals:
        bus.device = "fuse"
    value = f"a fuse wherever a one- or two-phase lateral leaves a three-phase line ({len(laterals):,} in all)"
    notes.assume("protective devices", value, "illustrative: the model has none beyond the substation")
    notes.warn(f"The model has no protective devices on its lines, so fused laterals are assumed: {value}.")
