"""Pyomo models as files in AMPL's .nl format, which several solvers read."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridbrace.optimize.solvers.base import Model


@contextmanager
def nl_file(model: Model) -> Iterator[tuple[Path, list[Model]]]:
    """The model in a folder of its own that vanishes afterwards, and its variables in the file's order."""
    from pyomo.repn.plugins.nl_writer import NLWriter

    with tempfile.TemporaryDirectory(prefix="gridbrace-") as folder:
        path = Path(folder) / "model.nl"
        with path.open("w", encoding="ascii", newline="\n") as file:
            written = NLWriter().write(
                model, file, linear_presolve=False, scale_model=False, symbolic_solver_labels=False
            )
        yield path, written.variables
