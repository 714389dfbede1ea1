"""Traffic that does not react: a random process, a trace or a capture."""

from typing import NamedTuple

from fqemu.engine.calendar import next_due, take_due
from fqemu.engine.sources.arrivals import Arrivals, take_arrivals
from fqemu.engine.sources.offers import Offers, put


class Processes(NamedTuple):
    arrivals: Arrivals

    def next_offer(self, slot: int, end: int) -> int:
        return next_due(self.arrivals.calendar, slot, end)

    def offer(self, offers: Offers, slot: int) -> None:
        arrivals = self.arrivals
        for turn in range(take_due(arrivals.calendar, slot)):
            flow = arrivals.calendar.due_now[turn]
            for place in take_arrivals(arrivals, flow, slot):
                put(offers, flow, arrivals.sizes[place], arrivals.labels[place])
