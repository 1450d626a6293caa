"""What is left in a results folder when writing goes wrong."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gridbrace
from gridbrace.report import folder as folders
from tests.support import ACCEPTANCE, ROOT, assert_same


@pytest.fixture(scope="module")
def results():
    """Two that each have a table which the other lacks."""
    return gridbrace.run(ACCEPTANCE / "interdependency"), gridbrace.run(ACCEPTANCE / "spares")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".gridbrace-writing")}


def test_a_kill_between_any_two_steps_leaves_a_whole_result(tmp_path, monkeypatch, results):
    (old, new), out, seen = results, tmp_path / "out", []
    gridbrace.save_result(old, out)
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    with monkeypatch.context() as patch:
        for original in (Path.replace, Path.rename, Path.unlink):

            def step(*arguments, real=original, **keywords):
                seen.append(shutil.copytree(out, tmp_path / f"killed-{len(seen)}"))  # what a kill would leave
                return real(*arguments, **keywords)

            patch.setattr(Path, original.__name__, step)
        gridbrace.save_result(new, out)
    assert len(seen) > len(new.tables)
    for folder in seen:
        assert_same(gridbrace.load_result(folder), old)
        folders.restore_previous(folder)
        assert contents(folder) == before
    assert_same(gridbrace.load_result(out), new)
    assert not list(out.glob(".*"))


@pytest.mark.parametrize(
    "error", [KeyboardInterrupt(), PermissionError(13, "Access is denied", "a", None, "results.xlsx")]
)
def test_a_failure_while_moving_files_in_is_undone(tmp_path, monkeypatch, results, error):
    gridbrace.save_result(results[0], tmp_path)
    before, real, calls = contents(tmp_path), Path.replace, []

    def replace(source, target):
        calls.append(target)
        if len(calls) == 4:
            raise error
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises((KeyboardInterrupt, gridbrace.InputError)):
        gridbrace.save_result(results[1], tmp_path)
    assert contents(tmp_path) == before


def test_a_workbook_that_is_open_stops_the_run_before_it_starts(tmp_path, monkeypatch, results):
    gridbrace.save_result(results[0], tmp_path)
    real, steps = Path.open, []

    def as_on_windows(path, mode="r", *arguments, **keywords):
        if path.name == "results.xlsx" and "r" not in mode:
            raise PermissionError(13, "Permission denied", str(path))
        return real(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", as_on_windows)
    with pytest.raises(gridbrace.InputError, match=r"results.xlsx: cannot be written.*open in Excel"):
        gridbrace.run(ACCEPTANCE / "interdependency", out=tmp_path, progress=steps.append)
    assert steps == ["Reading the case"]


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_ends_a_long_run_without_a_traceback(tmp_path):
    words = ["run", ROOT / "cases/resilience", "--out", tmp_path / "out", "--set", "simulation.hurricanes=100000"]
    line = [sys.executable, "-m", "gridbrace", *words]
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 - a background job inherits "ignore"
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        next(said for said in process.stderr if said.startswith("Simulating"))
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        try:
            said = process.communicate(timeout=1200)[1]  # the run itself would take hours
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in said, (tmp_path / "out").exists()) == (130, False, False)
