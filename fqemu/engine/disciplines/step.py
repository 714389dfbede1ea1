"""Marks each arrival that finds more than a threshold in its queue, as DCTCP needs (RFC 8257)."""

from typing import NamedTuple, Self

import numpy as np

from fqemu.engine.disciplines.interface import PASS, PacketView, QueueView
from fqemu.inputs.values import Spec, Threshold
from fqemu.model.packets.events import MARK
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Records, records_of

_THRESHOLD = np.dtype([("amount", "i8"), ("in_bytes", "?")], align=True)


class Keys(Spec):
    threshold: Threshold | None = None  # each queue that runs it has one


class Step(NamedTuple):
    thresholds: Records  # by queue

    @classmethod
    def of(cls, setup: Setup, keys: list[Keys]) -> Self:
        thresholds = records_of(len(keys), _THRESHOLD)
        given = [each.threshold or (0, "packets") for each in keys]
        thresholds["amount"] = [size for size, _ in given]
        thresholds["in_bytes"] = [unit == "bytes" for _, unit in given]
        return cls(thresholds)

    def on_arrival(self, queue: QueueView, packet: PacketView) -> int:
        threshold = self.thresholds[queue.number]
        found = queue.backlog if threshold.in_bytes else queue.packets
        return MARK if found > threshold.amount else PASS
