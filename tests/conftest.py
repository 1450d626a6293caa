import pytest

from gridbrace.optimize.clock import Clock


@pytest.fixture(autouse=True)
def no_search_runs_out_of_time(request, monkeypatch):
    """A limit of a second or more becomes an hour, so that no answer depends on the machine's speed.

    A test of running out of time gives a limit that no machine can meet, or is marked `real_clock`.
    """
    if not request.node.get_closest_marker("real_clock"):
        start = Clock.__init__
        monkeypatch.setattr(Clock, "__init__", lambda self, seconds: start(self, seconds if seconds < 1 else 3600.0))
