"""Events in, figures out: the same code for a live run, a log and a capture."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from fqemu.metrics.counting.delays import Histogram, in_ms, merged
from fqemu.metrics.counting.ledger import Ledger, Reading
from fqemu.metrics.counting.window import Window
from fqemu.metrics.figures import (
    AckFigures,
    BudgetFigures,
    FlowFigures,
    Intervals,
    LinkFigures,
    MemoryFigures,
    QueueFigures,
    Totals,
)
from fqemu.metrics.intervals import RULE_OF_THREE, batch_means, delay_interval
from fqemu.metrics.margins import Method, margin_of, method_for_delay
from fqemu.metrics.periods import marks_of
from fqemu.metrics.summary import Summary
from fqemu.metrics.tcp_figures import TcpFigures, timed_flows
from fqemu.metrics.warnings.figures import warnings_for
from fqemu.model.networks.objectives import total_utility
from fqemu.model.packets.events import Batch
from fqemu.model.parts.tcp import ENDED, READ, RECEIVED
from fqemu.model.runs.setup import Setup
from fqemu.model.warnings import fields_of
from fqemu.support.arrays import Floats, Records
from fqemu.support.display import scaled

_COUNTS = ("declined", "admitted", "delivered", "dropped", "marked", "reordered", "amount", "hops")


class _Sums(NamedTuple):
    """A reading, summed over all queues and the flows of data."""

    slots: float
    cost: float
    backlog: float
    admitted: float
    delivered: float
    dropped: float
    marked: float
    delay: float
    amount: float
    received: float  # these three are of TCP
    completed: float
    completion: float


class Meter:
    def __init__(self, setup: Setup, on_mark: Callable[[Reading], None] = lambda _: None) -> None:
        """`on_mark` is shown the reading at each end of the measured window's parts."""
        self.setup = setup
        self._on_mark = on_mark
        self.ledger = Ledger(setup)
        self._marks = marks_of(setup)
        self._timed = [flow.flow for flow in timed_flows(setup.traffic.tcp)]
        self._has_many_ends = np.zeros(len(setup.layout.flows), np.bool_)
        self._has_many_ends[[flow.flow for flow in setup.traffic.tcp if flow.has_many_ends]] = True
        self._sums: list[_Sums] = []
        self._levels: list[Floats] = []
        self._opening = self._middle = self.ledger.read()
        self._highest = np.zeros(len(self._opening.queues), np.int64)
        self._lowest = np.full_like(self._highest, np.iinfo(np.int64).max)
        if setup.warmup == 0:
            self._keep(self._opening)

    def add(self, batch: Batch) -> None:
        for reading in self.ledger.add(batch, self._marks):
            if reading.slot == self.setup.warmup:
                self._opening = self._middle = reading
                self.ledger.delays.clear()
                self.ledger.tcp.clear_histograms()
            else:
                np.maximum(self._highest, reading.queues["highest"], out=self._highest)
                np.minimum(self._lowest, reading.queues["real"], out=self._lowest)
            if reading.slot == self._marks[len(self._marks) // 2]:
                self._middle = reading
            self._keep(reading)

    def _keep(self, reading: Reading) -> None:
        self._on_mark(reading)
        self._sums.append(_sums_of(reading, self.setup.layout.data_flows, self._timed))
        if shadow := self.setup.control.shadow:
            self._levels.append(np.bincount(shadow.commodities[1:], reading.levels).astype(float))

    def window(self) -> Window:
        parts = dict(zip(_Sums._fields, np.diff(self._sums, axis=0).T, strict=True))
        burst = max(
            (link.burst for link in self.setup.layout.links.values() if link.loss), default=0
        )
        return Window(
            parts=parts,
            opening=self._opening,
            middle=self._middle,
            closing=self.ledger.read(),
            highest=self._highest,
            lowest=self._lowest,
            loss_burst=burst,
            levels=np.array(self._levels),
            transfers=self.ledger.tcp.transfers.counts.copy(),
        )

    def summary(self, run: int | None = None, capture: str | None = None) -> Summary:
        setup = self.setup
        window = self.window()
        closing = window.closing
        data = slice(setup.layout.data_flows)
        delays_by_flow = self.ledger.delays.by_flow()
        traffic = self._traffic(closing.flows, data, merged(delays_by_flow[data]))
        drops = window.by_flow("dropped").tolist()
        drop_rate = traffic["drop_rate"]
        no_drop_seen = traffic["throughput"] and not drop_rate
        cost = (closing.cost - self._opening.cost) / window.slots
        penalty = setup.objectives.drop_penalty
        optimum = setup.optimum.cost
        tcp = TcpFigures(setup, window.tcp, delays_by_flow, self.ledger.tcp)
        return Summary(
            **traffic,
            **tcp.of_all(),
            run=run,
            name=setup.name,
            slots=setup.slots,
            warmup=setup.warmup,
            seed=setup.seed,
            slot_ms=setup.slot_ns / 1e6,
            V=setup.control.V,
            buffer=setup.buffers.size,
            buffer_unit=setup.buffers.unit,
            **setup.buffers.memory_fields,
            discipline=setup.buffers.discipline,
            ecn=setup.ecn,
            nodes=setup.own_nodes,
            link_queues=setup.own_links,
            control=setup.control.name,
            model=setup.model,
            unit=setup.unit,
            scheduling=setup.control.scheduling,
            policy=setup.control.policy,
            scales=setup.control.scales,
            staleness=setup.control.staleness,
            cost=cost,
            cost_with_drops=None if penalty is None else cost + penalty * drop_rate,
            optimum=optimum,
            gap=None if optimum is None else cost - optimum,
            utility=self._utility(window),
            best_utility=setup.optimum.utility,
            budgets=[
                BudgetFigures(name, use, limit)
                for (name, limit), use in zip(
                    setup.objectives.budgets, window.budget_use(setup), strict=True
                )
            ],
            drop_rate_limit=RULE_OF_THREE * window.burst / window.slots if no_drop_seen else None,
            oldest_in_flight=self.ledger.oldest_in_flight,
            queues=self._queues(window),
            memories=self._memories(window),
            flows=[
                FlowFigures(
                    name=setup.layout.flows[flow],
                    **self._traffic(closing.flows, slice(flow, flow + 1), delays),
                    **tcp.of_flow(flow),
                    acks=self._acks(closing.flows, flow, delays_by_flow),
                    on_time=self._on_time(flow, delays, drops[flow]),
                )
                for flow, delays in enumerate(delays_by_flow[data])
            ],
            links=self._links(window),
            ci95=Intervals() if setup.live else _intervals(window.parts, setup),
            exact=setup.is_exact,
            fingerprint=self.ledger.fingerprint,
            capture=capture,
            inputs=setup.traffic.inputs,
            **fields_of(warnings_for(setup, window)),
        )

    def _traffic(self, flows: Records, which: slice, delays: Histogram) -> dict[str, Any]:
        total = {name: int(flows[name][which].sum()) for name in _COUNTS}
        since = {
            name: total[name] - int(self._opening.flows[name][which].sum()) for name in _COUNTS
        }
        slots = self.setup.slots - self.setup.warmup
        delay = delays.described()
        has_order = not self._has_many_ends[which].any()
        return {
            "admitted_rate": since["admitted"] / slots,
            "throughput": since["delivered"] / slots,
            "drop_rate": since["dropped"] / slots,
            "reliability": ratio(since["delivered"], since["delivered"] + since["dropped"]),
            "marked": ratio(since["marked"], since["delivered"] + since["dropped"]),
            "reordering": ratio(since["reordered"], since["delivered"]) if has_order else None,
            "delay": delay,
            "delay_ms": in_ms(delay, self.setup.slot_ns),
            "hops": ratio(since["hops"], since["delivered"]),
            "throughput_bps": _bits_a_second(since["amount"] / slots, self.setup),
            "totals": Totals(
                offered=total["admitted"] + total["declined"],
                admitted=total["admitted"],
                delivered=total["delivered"],
                dropped=total["dropped"],
                in_flight=total["admitted"] - total["delivered"] - total["dropped"],
            ),
        }

    def _acks(self, flows: Records, answered: int, delays: list[Histogram]) -> AckFigures | None:
        flow = self.setup.layout.ack_flows.get(answered)
        if flow is None:
            return None
        return AckFigures(
            sent=int(flows["admitted"][flow]),
            lost=int(flows["dropped"][flow]),
            delay_ms=in_ms(delays[flow].described(), self.setup.slot_ns),
        )

    def _on_time(self, flow: int, delays: Histogram, dropped: float) -> float | None:
        deadline = self.setup.traffic.deadlines.get(self.setup.layout.flows[flow])
        if deadline is None:
            return None
        in_time = int(delays.counts[delays.values <= deadline].sum())
        return ratio(in_time, delays.total + dropped)

    def _utility(self, window: Window) -> float | None:
        amounts = window.closing.flows["amount"] - window.opening.flows["amount"]
        rates = amounts / (window.slots * self.setup.full_size)
        return total_utility(self.setup.objectives.utilities, rates.tolist())

    def _links(self, window: Window) -> list[LinkFigures]:
        setup = self.setup
        lost = window.closing.links["lost"].tolist()
        # A random channel may do a little better than its mean.
        shares = (
            ratio(min(load, most), most)
            for load, most in zip(window.loads.tolist(), setup.measured_capacities, strict=True)
        )
        names = (link.name for link in setup.layout.links.values())
        return list(map(LinkFigures, names, shares, lost))

    def _queues(self, window: Window) -> list[QueueFigures]:
        opening = window.opening
        closing = window.closing
        real = closing.area("real") - opening.area("real")
        fake = closing.area("fake") - opening.area("fake")
        backlogs = ((real + fake) / window.slots).tolist()
        real_backlogs = (real / window.slots).tolist()
        dropped = window.by_queue("dropped")
        drop_rates = (dropped / window.slots).tolist()
        waited = closing.queues["waited"] - opening.queues["waited"]
        served = window.by_queue("served")
        delays = map(ratio, waited.tolist(), served.tolist())
        names = self.setup.layout.queues[1:]
        tails = self.ledger.queue_tails()
        return list(map(QueueFigures, names, backlogs, real_backlogs, drop_rates, delays, *tails))

    def _memories(self, window: Window) -> list[MemoryFigures]:
        means = (window.closing.memory_area - window.opening.memory_area) / window.slots
        nodes = self.setup.memories.nodes[1:]
        tails = self.ledger.memory_tails()
        return list(map(MemoryFigures, nodes, means.tolist(), tails.p99, tails.peak))


def measure(setup: Setup, batches: Iterable[Batch]) -> Meter:
    meter = Meter(setup)
    for batch in batches:
        meter.add(batch)
    return meter


def ratio(amount: float, whole: float) -> float | None:
    return amount / whole if whole else None


def _sums_of(reading: Reading, data_flows: int, timed: list[int]) -> _Sums:
    """`timed` are the flows whose completion times count."""
    flows = reading.flows[:data_flows]
    return _Sums(
        slots=reading.slot,
        cost=reading.cost,
        backlog=float(reading.backlog.sum(dtype=float)),
        admitted=float(flows["admitted"].sum()),
        delivered=float(flows["delivered"].sum()),
        dropped=float(flows["dropped"].sum()),
        marked=float(flows["marked"].sum()),
        delay=float(flows["delay"].sum()),
        amount=float(flows["amount"].sum()),
        received=float(reading.tcp.amounts[:, RECEIVED].sum()),
        completed=float(reading.tcp.counts[timed][:, [ENDED, READ]].sum()),
        completion=float(reading.tcp.amounts[timed][:, [ENDED, READ]].sum()),
    )


def _bits_a_second(amount: float | None, setup: Setup) -> float | None:
    return scaled(amount, 8e9 / setup.slot_ns) if setup.in_bytes else None


def _intervals(parts: dict[str, Floats], setup: Setup) -> Intervals:
    def margin(name: str, weights: Floats, method: Method = batch_means) -> float | None:
        return margin_of(parts[name], weights, setup, method)

    slots = parts["slots"]
    delivered = parts["delivered"]
    ended = delivered + parts["dropped"]
    has_drops = parts["dropped"].any()
    delay = margin("delay", delivered, method_for_delay(setup))
    goodput = margin("received", slots) if setup.traffic.tcp else None
    completion = margin("completion", parts["completed"], delay_interval)
    return Intervals(
        goodput_bps=_bits_a_second(goodput, setup),
        completion_ms=scaled(completion, setup.slot_ns / 1e6),
        cost=margin("cost", slots),
        admitted_rate=margin("admitted", slots),
        throughput=margin("delivered", slots),
        drop_rate=margin("dropped", slots) if has_drops else None,
        reliability=margin("delivered", ended) if has_drops else None,
        marked=margin("marked", ended) if parts["marked"].any() else None,
        delay=delay,
        delay_ms=scaled(delay, setup.slot_ns / 1e6),
        throughput_bps=_bits_a_second(margin("amount", slots), setup),
    )
