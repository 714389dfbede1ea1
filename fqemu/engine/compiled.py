"""The compiled engine: gives the slot loop its memory, and hands on what it makes in batches."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from fqemu.engine import buffers
from fqemu.engine.controls.backpressure import Controller
from fqemu.engine.overload import require_within_limits
from fqemu.engine.slot import QUEUE, Output, State, emulate, repeat
from fqemu.model.disciplines import UNBOUNDED
from fqemu.model.events import EVENT, OUTSIDE, REAL, Batch
from fqemu.model.network import Network
from fqemu.model.settings import Setup
from fqemu.support.arrays import Floats, Ints
from fqemu.support.threads import ahead

_BATCH_EVENTS = 2**18
_BATCH_SLOTS = 50_000
_BLOCK_STATES = 2**21
_FIRST_PACE, _BATCH_SECONDS = 64, 0.5  # compiled code is deaf to Ctrl-C, and slots can be slow


class _Memory:
    def __init__(self, setup: Setup) -> None:
        self._setup, layout = setup, setup.layout
        queues = np.zeros(len(layout.queues), QUEUE)
        queues["fake"] = queues["start"] = setup.start
        queues["room"][OUTSIDE] = UNBOUNDED
        self.state = State(
            setup.rule,
            setup.rule.capacity(setup.buffer),
            queues,
            buffers.empty_rings(len(queues)),
            np.zeros(len(layout.flows), np.int64),
            layout.moves,
        )

    def output(self, slot: int, costs: Floats, most_admitted: int, most_moved: int) -> Output:
        """Room for a batch, with spare packets for at least one slot's admissions."""
        queues, pool = self.state.queues, self.state.pool
        require_within_limits(self._setup, slot, queues["real"][1:], queues["fake"][1:])
        if queues["real"][OUTSIDE] < most_admitted:
            more = max(len(pool) // 2, 2 * most_admitted, 4096)
            self.state = self.state._replace(pool=buffers.with_spares(pool, more))
            queues["real"][OUTSIDE] += more
        # A slot makes at most two events for each packet, and one more for each move.
        one_slot = 2 * min(len(self.state.pool), most_moved) + len(self.state.moves)
        events = np.empty(_BATCH_EVENTS + one_slot, EVENT)
        return Output(events, np.empty(one_slot, np.uint32), costs, _BATCH_EVENTS, most_admitted)


def run_compiled(
    network: Network, setup: Setup, batch_slots: int = _BATCH_SLOTS, overlap: bool = False
) -> Iterator[Batch]:
    """With `overlap`, drawing states, emulating and the caller's own work go on at once."""
    block = max(1, min(batch_slots, _BLOCK_STATES // len(network.decisions)))
    blocks = network.states(setup.seed, setup.slots, block)
    if overlap:
        return ahead(_batches(network, setup, ahead(blocks)))
    return _batches(network, setup, blocks)


def _batches(network: Network, setup: Setup, blocks: Iterator[Ints]) -> Iterator[Batch]:
    memory, controller, slot = _Memory(setup), Controller.of(network), 0
    pace = _FIRST_PACE
    for states in blocks:
        column = 0
        while column < states.shape[1]:
            costs, began = np.empty(min(states.shape[1] - column, pace)), time.monotonic()
            out = memory.output(slot, costs, network.most_admitted, network.most_moved)
            slots, events = emulate(memory.state, out, slot, controller, states, column)
            pace = int(
                min(8 * pace, 1 + slots * _BATCH_SECONDS / (time.monotonic() - began + 1e-9), 2**30)
            )
            yield Batch(slot, out.costs[:slots], out.events[:events])
            slot, column = slot + slots, column + slots


def rebuffer(logged: Iterable[Batch], setup: Setup) -> Iterator[Batch]:
    """Push a log's moves through the buffers that `setup` describes."""
    memory, backlog = _Memory(setup), np.zeros(len(setup.layout.queues))
    is_new = setup.layout.moves["source"] == OUTSIDE
    for batch in logged:
        events = batch.events
        admissions = events[is_new[events["move"]] & (events["kind"] == REAL)]
        most_admitted = int(np.bincount(admissions["slot"] - batch.first).max(initial=0))
        most_moved = int(np.bincount(events["slot"] - batch.first, events["count"]).max(initial=0))
        while len(batch.costs):
            out = memory.output(batch.first, batch.costs, most_admitted, most_moved)
            slots, count = repeat(memory.state, out, batch.first, backlog, batch.events)
            yield Batch(batch.first, batch.costs[:slots], out.events[:count])
            _, batch = batch.split(batch.first + slots)
