"""Runs a compiled slot loop, and hands on what it makes in batches."""

import time
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from fqemu.engine.compiled.memory import Memory
from fqemu.engine.compiled.plain_slot import emulate_plain
from fqemu.engine.compiled.service import Service
from fqemu.engine.compiled.slot import Forwarding, Traffic, emulate
from fqemu.engine.compiled.transit import Transit
from fqemu.engine.controls import Controls, control_parts
from fqemu.engine.controls.backpressure import Menus
from fqemu.engine.controls.controller import Controller
from fqemu.engine.controls.decide import Decider
from fqemu.engine.controls.shadow import Shadow
from fqemu.engine.controls.turns import Turns
from fqemu.engine.forwarding import ForwardingTable
from fqemu.engine.rates import Rates
from fqemu.engine.sources import senders_of, source_parts
from fqemu.engine.sources.captures import Captures
from fqemu.engine.sources.interface import Offers
from fqemu.engine.sources.processes import Processes
from fqemu.model.events import Batch
from fqemu.model.network import Block, Network
from fqemu.model.setup import Setup
from fqemu.support.arrays import Records
from fqemu.support.references import by_reference
from fqemu.support.threads import ahead

_BLOCK_SLOTS = 100_000
_BLOCK_NUMBERS = 2**21
# Compiled code is deaf to Ctrl-C, and slots can be slow, so batches grow only to this length.
_BATCH_SECONDS = 0.5
_FIRST_BATCH_SLOTS = 64


class CompiledEngine:
    def __init__(self, network: Network, setup: Setup, forced: bool = False) -> None:
        """If `forced`, each slot's actions are those that `controls.forced` holds."""
        self._network = network
        self._is_plain = not (setup.practical or setup.layout.landings or setup.needs_clock)
        self.controls, self._hook = Controls.of(network, setup, forced)
        forwarding_table = ForwardingTable.of(network.routing, setup.full_size)
        self._rates = Rates.of(network)
        self._shadow = Shadow.of(network, setup, forwarding_table, self._rates)
        self._controller = by_reference(Controller.of(network, setup, self._rates))
        parts = control_parts(self.controls, self._shadow, self._controller)
        self._decider = by_reference(Decider(Menus.of(network, setup), parts))
        self._batch_slots = _FIRST_BATCH_SLOTS
        self._captures = (Captures.of(network, setup),) if setup.reads_headers else ()
        self._senders = senders_of(network, setup)
        self.slot = 0
        self._memory = Memory(setup, network.discipline_keys)
        if self._is_plain:
            return
        self._offers = Offers.of(self._controller.states, self._rates, len(network.sizes))
        self._is_last_hop = setup.layout.is_last_hop()
        forwarding = Forwarding(
            Turns.of(network, setup.practical),
            Service.of(setup, forwarding_table),
            Transit.of(setup),
        )
        self._forwarding = by_reference(forwarding)

    @property
    def queues(self) -> Records:
        """By queue, with the fields `real` and `fake`."""
        return self._memory.queues.rows

    def run(
        self, block: Block, end: int | None = None, sources: Sequence[Any] = ()
    ) -> Iterator[Batch]:
        """The slots up to `end`, or to the end of the block. `sources` act beside its processes."""
        if block.first == self.slot:
            self._processes = Processes.of(self._network, block)
        end = block.end if end is None else end
        while self.slot < end:
            began = time.monotonic()
            slots = range(self.slot, min(end, self.slot + self._batch_slots))
            known = (self._processes, *self._captures)
            if self._senders:
                tcp = self._senders.with_room(self.slot)
                batch = self._run_batch(block, slots, (*known, tcp, *sources))
                batch = batch._replace(notes=self._senders.take_notes())
            else:
                batch = self._run_batch(block, slots, (*known, *sources))
            if self._shadow:
                batch = batch._replace(levels=self._shadow.gauge.levels(batch.first, batch.end))
            fitting = (batch.end - batch.first) * _BATCH_SECONDS / (time.monotonic() - began + 1e-9)
            self._batch_slots = int(min(8 * self._batch_slots, 1 + fitting, 2**30))
            self.slot = batch.end
            yield batch

    def _run_batch(self, block: Block, slots: range, sources: Sequence[Any]) -> Batch:
        memory = self._memory
        most = sum(source.most for source in sources)
        block = by_reference(block)
        if self._is_plain:
            log = memory.new_log(slots, most, self._network.most_moved)
            went_well = emulate_plain(memory.queues, self._decider, self._controller, block, log)
        else:
            log = memory.new_log(slots, most)
            table = source_parts(sources, self._offers)
            self._offers = self._offers.with_room_for(table)
            full_size = self._network.full_size
            traffic = Traffic(block, self._rates, table, self._offers, self._is_last_hop, full_size)
            traffic = by_reference(traffic)
            went_well = emulate(
                traffic, memory.queues, self._forwarding, self._decider, self._controller, log
            )
        if self._hook and not went_well:
            raise self._hook.fault(int(log.cursor.slot))
        return log.batch()


def run_compiled(
    network: Network, setup: Setup, block_slots: int = _BLOCK_SLOTS, overlap: bool = False
) -> Iterator[Batch]:
    """With `overlap`, drawing states, emulating and the caller's own work go on at once."""
    numbers_a_slot = len(network.decisions) + (network.most_admitted if network.sizes else 0)
    length = max(1, min(block_slots, _BLOCK_NUMBERS // numbers_a_slot))
    blocks = network.blocks(setup.seed, setup.slots, length)
    engine = CompiledEngine(network, setup)
    if overlap:
        return ahead(chain.from_iterable(map(engine.run, ahead(blocks))))
    return chain.from_iterable(map(engine.run, blocks))
