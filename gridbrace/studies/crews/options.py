"""What each way of staffing a district achieves, by the repair scheduler."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from gridbrace.assess.recovery import Restoration, restore
from gridbrace.casework.crew_keys import crews_of
from gridbrace.core.arrays import Floats, Ints
from gridbrace.core.notes import Progress
from gridbrace.core.workers import stop_if_abandoned
from gridbrace.domain.recovery import Crews, Repairs
from gridbrace.formulations.crews import Staging
from gridbrace.optimize.recovery import dispatch
from gridbrace.studies.crews.inputs import District, Storm
from gridbrace.studies.crews.schema import CrewsCase


class Scheduler:
    """One district's storms, ready to be scheduled for any hires."""

    def __init__(self, case: CrewsCase, district: District) -> None:
        self.case, self.district = case, district
        self.storms = [storm for storm in district.storms if len(storm.node)]
        self.repairs = [self._zones(storm, storm.weight) for storm in self.storms]
        self.customers = [self._zones(storm, storm.network.customers).weight for storm in self.storms]
        self.orders = [dispatch.ratio_order(repairs) for repairs in self.repairs]

    @staticmethod
    def _zones(storm: Storm, weight: Floats) -> Repairs:
        return Repairs.on(storm.network, weight, storm.node, storm.hours, np.full(len(storm.node), np.nan))

    def _crews(self, teams: Ints) -> Crews:
        offers = self.case.mutual_aid
        counts = (self.district.own_crews, *(int(n) * offer.team for n, offer in zip(teams, offers, strict=True)))
        return crews_of(self.case.crews, counts, (0.0, *(offer.delay_hours for offer in offers)))

    def _ends(self, crews: Crews) -> Iterator[Floats]:
        for repairs, order in zip(self.repairs, self.orders, strict=True):
            yield dispatch.hand_out(repairs, crews, dispatch.quick_order(repairs, crews, order)).end

    def restorations(self, teams: Ints, on_network: bool) -> tuple[list[Restoration], Floats] | None:
        """For each storm, by zone or else by the evaluator; and when its last repair ends. None without a crew."""
        if not len(crews := self._crews(teams)) and self.storms:
            return None
        ends = list(self._ends(crews))
        found = [
            restore(storm.network, storm.weight, storm.node, end)
            if on_network
            else Restoration(dispatch.zone_hours(repairs, end), customers, repairs.weight)
            for storm, repairs, customers, end in zip(self.storms, self.repairs, self.customers, ends, strict=True)
        ]
        return found, np.array([end.max() for end in ends])

    def score(self, teams: Ints, on_network: bool = False) -> tuple[float, float, float]:
        """Expected cost, expected weighted customer-hours, and the hours that the deadline counts."""
        if (scheduled := self.restorations(teams, on_network)) is None:
            return 0.0, np.inf, np.inf
        (restorations, last), chances = scheduled, np.array([storm.probability for storm in self.storms])
        cost, delay = 0.0, self.case.crews.response_delay_hours
        for count, offer in zip(teams.tolist(), self.case.mutual_aid, strict=True):
            stay = float(chances @ np.maximum(last - max(offer.delay_hours, delay), 0))
            cost += count * offer.team * (offer.price + offer.price_per_hour * stay)
        finish = max((r.hours_to(self.case.goal.deadline_percent / 100) for r in restorations), default=0.0)
        return cost, float(chances @ [r.objective for r in restorations]), finish


def score_options(case: CrewsCase, districts: list[District], progress: Progress) -> tuple[Staging, list[Scheduler]]:
    teams = np.array(list(itertools.product(*(range(o.available // o.team + 1) for o in case.mutual_aid))))
    schedulers, scores = [Scheduler(case, district) for district in districts], []
    for done, scheduler in enumerate(schedulers, 1):
        stop_if_abandoned()
        progress(f"Scheduling every option: district {done} of {len(schedulers)}")
        scores.append([scheduler.score(option) for option in teams])
    cost, hours, finish = np.moveaxis(np.array(scores), 2, 0)
    return Staging(teams, cost, hours, finish), schedulers
