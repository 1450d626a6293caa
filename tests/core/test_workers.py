"""Local workers, when a task fails or the caller is interrupted."""

import contextlib
import gc
import itertools
import sys
import threading
import time

import numba
import pytest

from gridbrace import terminal
from gridbrace.core.workers import Abandoned, Threads, stop_if_abandoned


def test_an_error_stops_the_tasks_beside_it():
    def work(_, fails):
        if fails:
            raise ValueError
        for _ in range(60_000):
            time.sleep(0.01)
            stop_if_abandoned()
        finished.append(1)

    finished = []
    with pytest.raises(ValueError):
        Threads(2).map(work, None, [False, True])
    assert not finished


def test_the_command_line_gives_up_compiling_for_a_task_that_is_abandoned():
    kernel, begun = numba.njit(lambda x: x + 1), threading.Event()

    def work(_, fails):
        if fails:
            begun.wait(600)
            raise ValueError
        begun.set()
        with contextlib.suppress(Abandoned):
            for _ in range(60_000):
                time.sleep(0.01)
                stop_if_abandoned()
        kernel(1)

    with terminal.progress():
        with pytest.raises(ValueError):
            Threads(2).map(work, None, [False, True])
        assert not kernel.signatures
        assert kernel(1) == 2  # as the next scenario would need


def test_an_exit_inside_a_task_reaches_the_caller():
    with pytest.raises(SystemExit):
        Threads(2).map(lambda _, item: sys.exit(1) if item == 3 else item, None, range(9))


def test_ctrl_c_at_any_moment_ends_the_call(request):
    """Python acts on a signal as a call into C returns, so one is raised at each such return in turn."""
    gc.disable()  # the finalizer of another test's garbage would swallow it
    request.addfinalizer(gc.enable)

    def work(_, item):
        time.sleep(0.002)
        return item * item

    def interrupted(moment, values):
        returns = itertools.count()

        def interrupt(frame, event, _):
            # No caller can make up for an interrupt in threading's own locking, or in a weak reference's callback.
            beyond_us = frame.f_globals.get("__name__") in ("threading", "_weakrefset")
            if event == "c_return" and not beyond_us and next(returns) == moment:
                raise KeyboardInterrupt

        with contextlib.suppress(KeyboardInterrupt):
            sys.setprofile(interrupt)
            values += Threads(2).map(work, None, range(6))
        sys.setprofile(None)

    squares, values = Threads(2).map(work, None, range(6)), []  # its imports are done before any interrupt
    for moment in itertools.count():
        caller = threading.Thread(target=interrupted, args=(moment, values), daemon=True)
        caller.start()
        caller.join(600)
        assert not caller.is_alive(), f"stuck after an interrupt at return {moment}"
        if values:
            break
    assert moment > 6
    assert values == squares == [0, 1, 4, 9, 16, 25]
