"""The compiled engine: gives the slot loop its memory, and hands on what it makes in batches."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from fqemu.engine.compiled import pool as buffers
from fqemu.engine.compiled.slot import emulate, repeat
from fqemu.engine.compiled.state import QUEUE, Links, Output, State
from fqemu.engine.controls.backpressure import Controller
from fqemu.engine.controls.seam import seam_of
from fqemu.engine.overload import require_within_limits
from fqemu.engine.rates import Rates
from fqemu.model.events import EVENT, OUTSIDE, REAL, Batch
from fqemu.model.network import Block, Network, Routing
from fqemu.model.setup import Setup
from fqemu.support.arrays import Floats, Records
from fqemu.support.threads import ahead

_BATCH_EVENTS = 2**18
_BATCH_SLOTS = 50_000
_BLOCK_NUMBERS = 2**21
_NO_ROUTING = Routing(np.zeros(0, np.int64), np.zeros((0, 0), np.int32), [])
_FIRST_PACE, _BATCH_SECONDS = 64, 0.5  # compiled code is deaf to Ctrl-C, and slots can be slow


class _Memory:
    def __init__(self, setup: Setup, routing: Routing = _NO_ROUTING, farthest: int = 0) -> None:
        self._setup, layout = setup, setup.layout
        is_plain = not (setup.practical or layout.landings or setup.discipline.part)
        self.links = None if is_plain else Links.of(setup, routing, farthest)
        queues = np.zeros(len(layout.queues), QUEUE)
        queues["fake"] = queues["start"] = setup.buffers.start
        queues["limit"], queues["in_bytes"] = zip(*setup.limits(), strict=True)
        queues["in_bytes"] |= setup.rule.placeholder
        self._wires = sum(link.has_wire for link in layout.links.values())
        self._rings = len(queues) + (len(self.links.lines) if self.links and self._wires else 0)
        admitted = np.zeros(len(layout.flows), np.int64)
        self.state = State(
            setup.rule, queues, buffers.empty_rings(self._rings), admitted, layout.moves
        )

    def output(self, slot: int, costs: Floats, most_admitted: int, most_moved: int) -> Output:
        """Room for a batch, with spare entries for at least one slot."""
        queues, pool = self.state.queues, self.state.pool
        in_flight = len(pool) - self._rings - queues["real"][OUTSIDE]
        require_within_limits(self._setup, slot, in_flight, queues["real"][1:], queues["fake"][1:])
        if queues["real"][OUTSIDE] < (spares := most_admitted + self._wires):
            more = max(len(pool) // 2, 2 * spares, 4096)
            self.state = self.state._replace(pool=buffers.with_spares(pool, more))
            queues["real"][OUTSIDE] += more
        # In a slot a packet is served and dropped; over a wire it lands too, or is lost.
        entries = len(self.state.pool)
        one_slot = (
            len(self.state.moves)
            + len(self._setup.layout.links)
            + (3 * entries if self.links else 2 * min(entries, most_moved))
        )
        events = np.empty(_BATCH_EVENTS + one_slot, EVENT)
        return Output(events, np.empty(one_slot, np.uint32), costs, _BATCH_EVENTS, spares)


class CompiledEngine:
    def __init__(self, network: Network, setup: Setup, forced: bool = False) -> None:
        """If `forced`, each slot's actions are those that `seam.forced` holds."""
        self._network, self._controller = network, Controller.of(network)
        self._memory = _Memory(setup, network.routing, int(network.details["hops"].max()))
        self._rates = Rates.of(network) if self._memory.links else None
        self.seam, self._hook = seam_of(network, setup, forced)
        self._seam = self.seam if self.seam.is_used else None
        self._pace = _FIRST_PACE
        self.slot = 0

    @property
    def queues(self) -> Records:
        return self._memory.state.queues

    def run(self, block: Block, unforeseen: int = 0) -> Iterator[Batch]:
        """`unforeseen` is the most packets that a slot brings beyond its processes' peaks."""
        network, memory, column = self._network, self._memory, 0
        while left := block.states.shape[1] - column:
            costs, began = np.empty(min(left, self._pace)), time.monotonic()
            out = memory.output(
                self.slot, costs, network.most_admitted + unforeseen, network.most_moved
            )
            slots, events = emulate(
                memory.state,
                memory.links,
                out,
                self.slot,
                self._controller,
                self._rates,
                self._seam,
                block,
                column,
            )
            if self._hook and self.seam.fault[0]:
                raise self._hook.fault(self.slot + slots)
            fitting = slots * _BATCH_SECONDS / (time.monotonic() - began + 1e-9)
            self._pace = int(min(8 * self._pace, 1 + fitting, 2**30))
            self.slot, column = self.slot + slots, column + slots
            yield Batch(self.slot - slots, out.costs[:slots], out.events[:events])


def run_compiled(
    network: Network, setup: Setup, batch_slots: int = _BATCH_SLOTS, overlap: bool = False
) -> Iterator[Batch]:
    """With `overlap`, drawing states, emulating and the caller's own work go on at once."""
    numbers = len(network.decisions) + (network.most_admitted if network.sizes else 0)
    blocks = network.blocks(
        setup.seed, setup.slots, max(1, min(batch_slots, _BLOCK_NUMBERS // numbers))
    )
    engine = CompiledEngine(network, setup)
    if overlap:
        return ahead(chain.from_iterable(map(engine.run, ahead(blocks))))
    return chain.from_iterable(map(engine.run, blocks))


def rebuffer(logged: Iterable[Batch], setup: Setup) -> Iterator[Batch]:
    """Push a log's moves through the buffers that `setup` describes."""
    memory = _Memory(setup)
    is_new = setup.layout.moves["source"] == OUTSIDE
    is_spend = setup.layout.is_spend()
    for batch in logged:
        events = batch.events
        admissions = events[is_new[events["move"]] & (events["kind"] == REAL)]
        most_admitted = int(np.bincount(admissions["slot"] - batch.first).max(initial=0))
        most_moved = int(np.bincount(events["slot"] - batch.first, events["count"]).max(initial=0))
        while len(batch.costs):
            out = memory.output(batch.first, batch.costs, most_admitted, most_moved)
            slots, count = repeat(
                memory.state, memory.links, out, batch.first, batch.events, is_spend
            )
            yield Batch(batch.first, batch.costs[:slots], out.events[:count])
            _, batch = batch.split(batch.first + slots)
