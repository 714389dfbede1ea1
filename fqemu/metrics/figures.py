"""The figures of a run, and of its queues, flows, links and budgets."""

from dataclasses import dataclass, field, replace

from fqemu.metrics.counting.delays import Delay
from fqemu.model.runs.buffers import OwnQueue
from fqemu.model.warnings import codes_field


@dataclass(frozen=True)
class Totals:
    """Packets over the whole run: admitted = delivered + dropped + in_flight."""

    offered: int
    admitted: int
    delivered: int
    dropped: int
    in_flight: int

    def __str__(self) -> str:
        counts = (f"{count:,} {name.replace('_', ' ')}" for name, count in vars(self).items())
        return ", ".join(counts)


@dataclass(frozen=True)
class Intervals:
    """Half-widths of 95% confidence intervals; `delay` is for the mean."""

    cost: float | None = None
    admitted_rate: float | None = None
    throughput: float | None = None
    drop_rate: float | None = None
    reliability: float | None = None
    delay: float | None = None
    delay_ms: float | None = None
    throughput_bps: float | None = None
    utility: float | None = None
    goodput_bps: float | None = None
    completion_ms: float | None = None
    fairness: float | None = None
    marked: float | None = None


@dataclass(frozen=True)
class QueueFigures:
    name: str
    backlog: float
    real_backlog: float
    drop_rate: float
    delay: float | None  # of this hop
    p99: int = 0  # these are of its real backlog, over time
    peak: int = 0
    mean_packets: float = 0.0  # whatever the run's unit
    peak_packets: int = 0


@dataclass(frozen=True)
class MemoryFigures:
    """Of the real backlogs of the queues that share it, together."""

    node: str
    mean: float
    p99: int
    peak: int


@dataclass(frozen=True)
class LinkFigures:
    name: str
    utilisation: float | None  # real traffic, over its mean capacity
    lost: int  # packets, over the whole run


@dataclass(frozen=True)
class BudgetFigures:
    name: str
    use: float  # the mean cost of its links
    limit: float


@dataclass(frozen=True)
class Traffic:
    """What is measured both for a flow and for all flows together."""

    admitted_rate: float
    throughput: float
    drop_rate: float
    reliability: float | None
    reordering: float | None  # the share of deliveries that a later packet had overtaken
    delay: Delay
    totals: Totals
    delay_ms: Delay
    hops: float | None
    throughput_bps: float | None  # in bytes only
    marked: float | None  # the share of those delivered or dropped
    # Of TCP alone:
    goodput_bps: float | None  # new bytes of data
    retransmissions: float | None  # a share of the packets that carry data
    rtt_ms: Delay | None  # of pings too
    completion_ms: Delay | None  # of transfers, or of what the application writes


@dataclass(frozen=True)
class AckFigures:
    """Of a flow's acknowledgements and handshakes, or of the answers to its pings."""

    sent: int  # these two are packets, over the whole run
    lost: int
    delay_ms: Delay


@dataclass(frozen=True)
class SizeFigures:
    """Of the transfers that are larger than those of the class before."""

    up_to: int | None  # bytes; the last class has no limit
    count: int
    completion_ms: Delay
    slowdown: Delay


@dataclass(frozen=True)
class FlowFigures(Traffic):
    name: str
    acks: AckFigures | None = None  # where they are packets
    # Of transfers alone:
    slowdown: Delay | None = None  # a completion time, over the least that it could be
    by_size: list[SizeFigures] | None = None
    on_time: float | None = None  # with a deadline: the share of those delivered or dropped


@dataclass(frozen=True)
class RunFigures(Traffic):
    """Rates are per slot and delays in slots, from `warmup` on."""

    run: int | None
    name: str
    slots: int
    warmup: int
    seed: int
    slot_ms: float
    V: float
    buffer: int
    buffer_unit: str
    discipline: str
    control: str
    model: str
    unit: str  # of backlogs
    scheduling: str | None
    policy: str | None
    cost: float | None
    cost_with_drops: float | None
    optimum: float | None
    gap: float | None  # cost - optimum
    utility: float | None  # of the flows' throughputs
    best_utility: float | None  # at the optimum
    fairness: float | None  # Jain's index, over the TCP connections that always have data
    budgets: list[BudgetFigures]
    drop_rate_limit: float | None  # a 95% upper limit, where no drop was seen
    oldest_in_flight: int | None  # its age at the end
    queues: list[QueueFigures]
    flows: list[FlowFigures]
    links: list[LinkFigures]
    ci95: Intervals
    exact: bool  # nothing in the run is random
    fingerprint: str | None
    capture: str | None
    inputs: list[str]  # how each file was read
    warnings: list[str]
    warning_codes: list[str] = codes_field()
    ecn: bool = field(default=False, kw_only=True)
    nodes: list[OwnQueue] = field(default_factory=list, kw_only=True)
    link_queues: list[OwnQueue] = field(default_factory=list, kw_only=True)
    memory: int | None = field(default=None, kw_only=True)
    memory_unit: str | None = field(default=None, kw_only=True)
    memories: list[MemoryFigures] = field(default_factory=list, kw_only=True)
    scales: dict[str, float] = field(default_factory=dict, kw_only=True)  # by node
    staleness: int = field(default=0, kw_only=True)


def as_shown(run: RunFigures) -> RunFigures:
    """Exact figures are shown with no margin, and no drop then means none."""
    return replace(run, ci95=Intervals(), drop_rate_limit=None) if run.exact else run


def busiest_link(run: RunFigures) -> int | None:
    """Its place among the links, if there are any."""
    uses = [link.utilisation or 0 for link in run.links]
    return uses.index(max(uses)) if uses else None
