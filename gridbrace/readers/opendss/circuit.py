"""The branches, loads and protective devices of an OpenDSS model, through OpenDSSDirect.py."""

from __future__ import annotations

import locale
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridbrace.core.errors import InputError, Problem
from gridbrace.core.notes import Notes
from gridbrace.core.units import LENGTH
from gridbrace.readers.opendss.script import Script

_UNITS = (None, "mi", "kft", "km", "m", "ft", "in", "cm", "mm")  # by OpenDSS's own numbers
_COORDINATE_FILE = re.compile(r"coord|xy", re.IGNORECASE)

Engine = Any


@dataclass(frozen=True)
class Branch:
    """A closed, enabled element between two buses."""

    name: str  # with its class, as "line.l1"
    buses: tuple[str, str]
    phases: frozenset[int]
    kv: tuple[float, float] | None = None  # at each end, for a transformer
    code: str = ""  # line code, geometry or spacing
    length: float = 0.0
    unit_m: float | None = 1.0  # None if the model states no unit
    is_switch: bool = False
    is_cable: bool = False  # the model gives it cable data
    wires: int | None = None
    diameter_mm: float | None = None


@dataclass(frozen=True)
class Circuit:
    name: str
    sources: Mapping[str, float]  # kV by bus
    branches: Sequence[Branch]
    customers: Mapping[str, int]  # by bus
    loads: int
    devices: Mapping[str, str]  # by the branch that they open; "" if disabled
    open_branches: int
    coordinates: Mapping[str, tuple[float, float]] = field(default_factory=dict)


def read_circuit(files: Sequence[Path], coordinates: Path | None, notes: Notes) -> Circuit:
    """Run the master and any further files in an engine of their own. No power flow is solved."""
    engine = _new_engine()
    from opendssdirect import DSSException

    vocabulary = [engine.Executive.Command(k + 1).lower() for k in range(engine.Executive.NumCommands())]
    script = Script(vocabulary, notes)
    for path in files:
        for command in script.commands(path):
            try:
                if command.text.startswith(("open ", "close ", "select ")):
                    engine.Text.Command("makebuslist")
                engine.Text.Command(command.text)
            except DSSException as error:
                if not command.optional:
                    reason = " ".join(str(error.args[-1]).split())[:300].rstrip(".")
                    remedy = "Correct the line, and check that this is the model's master file."
                    problem = Problem(f"OpenDSS refuses it: {reason}", remedy, str(command.file), command.row)
                    raise InputError(problem) from None
    if not engine.Basic.NumCircuits():
        raise InputError(Problem("defines no circuit", "Name the model's master file.", str(files[0])))
    _find_coordinates(script, files[0], coordinates, notes)
    _mention_unloaded_devices(files[0], notes)
    try:
        return _extract(engine, script)
    except DSSException as error:
        problem = Problem(f"OpenDSS cannot build it: {error.args[-1]}", "Correct the model.", str(files[0]))
        raise InputError(problem) from None


def _new_engine() -> Engine:
    """Left alone, loading the engine sets the process's locale, and starting one changes its directory."""
    before = locale.setlocale(locale.LC_ALL)
    from opendssdirect import dss

    locale.setlocale(locale.LC_ALL, before)
    allowed = dss.Basic.AllowChangeDir()
    dss.Basic.AllowChangeDir(False)
    try:
        return dss.NewContext()
    finally:
        dss.Basic.AllowChangeDir(allowed)


def _unloaded(master: Path, notes: Notes) -> list[Path]:
    return sorted(p for p in master.parent.iterdir() if p.is_file() and p.resolve() not in notes.input_hashes)


def _find_coordinates(script: Script, master: Path, given: Path | None, notes: Notes) -> None:
    beside = [path for path in _unloaded(master, notes) if _COORDINATE_FILE.search(path.stem)]
    if given is None and not script.coordinates and len(beside) == 1:
        given = beside[0]
        notes.assume("coordinates", f"those in {given.name}", "it lies beside the master, which loads none")
    if given is not None:
        script.read_coordinates(given)


def _mention_unloaded_devices(master: Path, notes: Notes) -> None:
    for path in _unloaded(master, notes):
        if path.suffix.lower() == ".dss" and re.search("fuse|reclos|relay|protect", path.stem, re.IGNORECASE):
            notes.warn(f"The master does not load {path.name}. To use its devices, add --also {path.name}")


def _each(engine: Engine, kind: str) -> Iterator[Any]:
    """Make each element of a class the active one in turn, the disabled ones too."""
    engine.Circuit.SetActiveClass(kind)
    for name in engine.ActiveClass.AllNames() if engine.ActiveClass.Count() else []:
        engine.Circuit.SetActiveElement(f"{kind}.{name}")
        yield engine.CktElement


def _bus(terminal: str) -> str:
    return terminal.split(".")[0].lower()


def _extract(engine: Engine, script: Script) -> Circuit:
    value = engine.Properties.Value
    engine.Text.Command("makebuslist")
    sources = {_bus(e.BusNames()[0]): float(value("basekv")) for e in _each(engine, "vsource") if e.Enabled()}
    customers: Counter[str] = Counter()
    loads = 0
    for element in _each(engine, "load"):
        if element.Enabled():
            customers[_bus(element.BusNames()[0])] += int(value("numcust"))
            loads += 1

    devices: dict[str, str] = {}
    held_open = set()
    for kind, device in (("fuse", "fuse"), ("relay", "breaker"), ("recloser", "recloser"), ("swtcontrol", "")):
        for element in _each(engine, kind):
            target = (value("switchedobj") or (value("monitoredobj") if device else "")).lower()
            if device:
                devices[target] = device if element.Enabled() else devices.get(target, "")
            if element.Enabled() and set(re.findall(r"[a-z]+", value("state").lower())) == {"open"}:
                held_open.add(target)

    branches, cut = [], 0
    for kind in ("line", "transformer", "autotrans", "reactor", "capacitor"):
        for element in _each(engine, kind):
            name, terminals, count = element.Name().lower(), element.BusNames(), element.NumPhases()
            ends = [
                end
                for end in range(len(terminals))
                if element.Enabled() and not all(element.IsOpen(end + 1, k + 1) for k in range(count))
            ]
            if name in held_open or len(ends) < 2:
                cut += kind == "line"
                continue
            nodes = [int(node) for node in terminals[ends[0]].split(".")[1 : count + 1] if node.isdigit()]
            phases = frozenset(nodes or range(1, count + 1))
            kv = re.findall(r"[\d.eE+-]+", value("kvs")) if kind in ("transformer", "autotrans") else None
            more = _line_data(engine, name) if kind == "line" else {}
            for end in ends[1:]:
                buses = (_bus(terminals[ends[0]]), _bus(terminals[end]))
                if buses[0] != buses[1]:
                    ratio = (float(kv[ends[0]]), float(kv[end])) if kv else None
                    branches.append(Branch(name, buses, phases, ratio, **more))
    return Circuit(engine.Circuit.Name(), sources, branches, customers, loads, devices, cut, script.coordinates)


def _line_data(engine: Engine, name: str) -> dict[str, Any]:
    lines = engine.Lines
    lines.Name(name.partition(".")[2])
    code, geometry, spacing, unit = lines.LineCode(), lines.Geometry(), lines.Spacing(), _UNITS[lines.Units()]
    data = {"code": code or geometry or spacing, "length": lines.Length(), "is_switch": lines.IsSwitch()}
    wires = [name for name in re.split(r"[\s,\[\]]+", engine.Properties.Value("wires")) if name] if spacing else []
    if geometry:
        engine.LineGeometries.Name(geometry)
        wires = engine.LineGeometries.Conductors()
    if unit is None and code:  # the length is then in the line code's unit
        engine.LineCodes.Name(code)
        unit = _UNITS[engine.LineCodes.Units()]
    bare = {wire.lower() for wire in engine.WireData.AllNames()} if wires else set()
    diameters = [_diameter_mm(engine, wire) for wire in wires if wire.lower() in bare]
    plausible = [diameter for diameter in diameters if 1 <= diameter <= 200]
    return data | {
        "unit_m": LENGTH[unit] if unit else None,
        "is_cable": len(diameters) < len(wires),
        "wires": len(wires) or None,
        "diameter_mm": sum(plausible) / len(plausible) if plausible else None,
    }


def _diameter_mm(engine: Engine, wire: str) -> float:
    engine.WireData.Name(wire)
    unit = _UNITS[engine.WireData.RadiusUnits()]
    return engine.WireData.Diameter() * LENGTH[unit] * 1000 if unit else 0.0
