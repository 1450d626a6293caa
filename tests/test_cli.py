import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.importers.test_feeders import BASE
from tests.support import ACCEPTANCE


def gridbrace(folder, *words):
    line = [sys.executable, "-m", "gridbrace", *map(str, words)]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stderr
    return done


@pytest.fixture
def case(tmp_path):
    return shutil.copytree(ACCEPTANCE / "poles", tmp_path / "case")


def test_new_validate_run(tmp_path):
    assert gridbrace(tmp_path, "new", "poles", "my case").returncode == 0
    assert "7,051 poles" in gridbrace(tmp_path, "validate", "my case").stdout
    done = gridbrace(tmp_path, "run", "my case", "--set=simulation.lives=16", "--set=sensitivity.enabled=false")
    assert done.returncode == 0
    assert done.stdout.startswith("Spend ")
    assert "The code alone" in done.stdout
    assert "Reading the case" in done.stderr
    assert (tmp_path / "my case/results/report.html").is_file()
    again = gridbrace(tmp_path, "new", "poles", "my case")
    assert (again.returncode, "would be overwritten" in again.stderr) == (2, True)


def test_import_then_run(tmp_path):
    (tmp_path / "m.dss").write_text(BASE)
    done = gridbrace(tmp_path, "import-feeder", "m.dss", "--out", "x")
    assert (done.returncode, "fused laterals" in done.stderr) == (0, True)
    assert gridbrace(tmp_path, "run", "x").returncode == 0


def test_set_and_solver(case):
    settings = ["budget.per_period=[0,0,0,0,0,9000]", "budget.total=", "optimize.method=milp"]
    done = gridbrace(case, "run", "case.toml", "--out", "o", "--solver", "SCIP", *(f"--set={s}" for s in settings))
    assert done.returncode == 0
    stored = json.loads((case / "o/result.json").read_text())
    assert stored["solver"]["name"] == "scip"
    assert stored["case"]["budget"] == {"per_period": [0, 0, 0, 0, 0, 9000], "applies_to": "all"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "nowhere"], "no such case"),
        (["run", ".", "--set", "budget.total=lots"], "budget.total (overridden) is 'lots'"),
        (["run", ".", "--set", "budget"], "is not key=value"),
        (["run", ".", "--solver", "hihgs"], "Did you mean 'highs'?"),
        (["validate", "poles.csv"], "not valid TOML"),
        (["new", "pools", "x"], "Did you mean 'poles'?"),
        (["import-feeder", "absent.dss"], "cannot be read"),
    ],
)
def test_bad_input_exits_2(case, words, message):
    done = gridbrace(case, *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize("command", ["run", "validate"])
def test_an_infeasible_case_exits_3(case, command):
    (case / "poles.csv").write_text("id,class,age_years,customers_out,cost,replace_by_period\na,3,9,1,30000,1\n")
    done = gridbrace(case, command, ".")
    assert (done.returncode, "$5,677 short" in done.stderr) == (3, True)


def test_solvers_export_and_verbose(case):
    listed = gridbrace(case, "solvers").stdout
    assert all(re.search(rf"(?m)^{name} .*: usable", listed) for name in ("highs", "scip", "bonmin", "apopt"))
    assert "couenne" in listed
    assert gridbrace(case, "export", ".", "m.lp").stdout.split() == ["Wrote", "m.lp", "m.lp.index.csv"]
    assert "HiGHS" in gridbrace(case, "run", ".", "--verbose").stderr


def test_help_loads_nothing_heavy(tmp_path):
    line = [sys.executable, "-X", "importtime", "-m", "gridbrace", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    loaded = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "pyomo", "pydantic"}
    assert "import-feeder" in done.stdout


def test_kernels_are_compiled_once(case):
    gridbrace(case, "run", ".")
    assert "Compiling" not in gridbrace(case, "run", ".").stderr
