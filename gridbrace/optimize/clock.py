"""The time that a search has left."""

from __future__ import annotations

import time

from gridbrace.core.workers import stop_if_abandoned


class Clock:
    def __init__(self, seconds: float) -> None:
        self._end = time.perf_counter() + seconds

    @property
    def left(self) -> float:
        stop_if_abandoned()
        return max(self._end - time.perf_counter(), 0.0)

    @property
    def expired(self) -> bool:
        return self.left == 0.0
