"""How long the rest of a run will take, from the pieces that have come back."""

from __future__ import annotations

import logging
import math
from collections import deque

import numpy as np

from tunedpde.runner.work import Ledger

WATCH_SECONDS = 2.0  # of pieces behind a forecast: several on each worker
WORTH_SAYING = 5.0  # seconds; a run that ends sooner stays silent
_COUNT_SECONDS = 0.1  # between two counts of the workers
_REVISE_FACTOR = 2.0  # a smaller change in the forecast is no news
_REVISE_SECONDS = 15.0  # between two forecasts, at the least


class Forecast:
    """Times are in seconds, and moments on the clock of `time.monotonic`."""

    def __init__(self, ledger: Ledger) -> None:
        self.busy_workers = 1.0  # lately, on average: an executor does not tell how many it has
        self._ledger = ledger
        self._spent = np.zeros(len(ledger.works))
        self._gained = np.zeros(len(ledger.works))
        self._recent: deque[tuple[float, float]] = deque()  # when each piece began and came back
        self._counted_at = -math.inf
        self._due: float | None = None
        self._promised_end: float | None = None

    def record(self, work: int, gain: float, seconds: float, now: float) -> None:
        """A piece has come back `now`, which took `seconds` for the fraction `gain` of a job."""
        self._spent[work] += seconds
        self._gained[work] += gain
        self._recent.append((now - seconds, now))
        if self._due is None:
            self._due = now - seconds + WATCH_SECONDS
        if now > self._counted_at + _COUNT_SECONDS:
            self._count_workers(now)

    def _count_workers(self, now: float) -> None:
        """The overlap of the pieces, over a span so long ago that all of them have come back."""
        began, ended = np.array(self._recent).T
        last = now - (ended - began).max()
        first = max(ended.min(), last - WATCH_SECONDS)
        if last > first and (busy := (ended.clip(first, last) - began.clip(first, last)).sum()):
            self.busy_workers = float(busy / (last - first))
        while self._recent[0][1] < first:
            self._recent.popleft()
        self._counted_at = now

    def seconds_left(self) -> float:
        """A work that has not been timed yet goes by its cost, at the speed of the others."""
        costs, timed = np.array([work.cost for work in self._ledger.works]), self._gained > 0
        per_job = costs * self._spent.sum() / (costs @ self._gained)
        per_job[timed] = self._spent[timed] / self._gained[timed]
        total, longest = np.array([(left.sum(), left.max()) for left in self._ledger.left]).T
        return float(max(per_job @ total / self.busy_workers, (per_job * longest).max()))

    def announce(self, now: float) -> None:
        """Say it once, and again if it proves far off, as when a cluster grows or shrinks."""
        if self._due is None or now < self._due or not self._gained.any():
            return
        self._due, left = now + _REVISE_SECONDS, self.seconds_left()
        if left < WORTH_SAYING:
            return
        if self._promised_end is not None:
            promised = self._promised_end - now
            if left / _REVISE_FACTOR < promised < left * _REVISE_FACTOR:
                return
        self._promised_end = now + left
        logging.getLogger("tunedpde").warning("This run will take about %s more.", in_words(left))


def in_words(seconds: float) -> str:
    """To two digits, in the largest unit of which there are two."""
    units = {"years": 365 * 86400, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
    name = next((name for name, size in units.items() if seconds >= 2 * size), "seconds")
    count = max(seconds / units[name], 1)
    return f"{round(count, 1 - math.floor(math.log10(count))):g} {name}"
