"""One packet's journey, and its frame."""

import operator
from dataclasses import dataclass
from typing import Any

from scapy.layers.l2 import Ether
from scapy.utils import hexdump

from fqemu.store.packets import find_packet
from fqemu.store.reader import open_log
from fqemu.store.runs import RunId
from fqemu.support.arguments import public
from fqemu.support.display import Result, Section, View
from fqemu.support.files import PathLike
from fqemu.wire.scapy_layer import build_frame

_SHOWN_BYTES = 160
_OUTSIDE = {"arrival": "admitted", "service": "delivered"}


@dataclass(frozen=True)
class Journey(Result):
    run: int
    flow: str
    seq: int
    admitted: int  # a slot, as `ended` is
    fate: str
    queue: str  # which it left by, was dropped at, or waits in
    ended: int | None
    delay: int | None
    events: list[dict[str, Any]]
    frame: bytes

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"frame": self.frame.hex()}

    def _records(self) -> list[dict[str, Any]]:
        return self.events

    def _view(self) -> View:
        fate = {
            "delivered": f"delivered after {self.delay or 0:,} slots",
            "dropped": f"dropped at {self.queue}",
            "in_flight": f"still waiting in {self.queue}",
        }[self.fate]
        steps = [(event["slot"], event["queue"], _told(event)) for event in self.events]
        layers = " / ".join(layer.__name__ for layer in Ether(self.frame).layers())
        dump = hexdump(self.frame[:_SHOWN_BYTES], dump=True)
        more = "\n..." if len(self.frame) > _SHOWN_BYTES else ""
        return View(
            f"Packet {self.seq} of flow {self.flow} in run {self.run}: {fate}",
            [
                Section(("slot", "queue", "event"), steps),
                Section((), (), f"{layers}, {len(self.frame):,} bytes\n{dump}{more}"),
            ],
        )


def _told(event: dict[str, Any]) -> str:
    if event["peer"] is None:
        return _OUTSIDE.get(event["kind"], "dropped")
    return f"{'arrived from' if event['kind'] == 'arrival' else 'sent to'} {event['peer']}"


@public
def packet(flow: str, seq: int, *, run: RunId = "latest", db: PathLike | None = None) -> Journey:
    """Where one packet went and when, and the bytes of its frame."""
    with open_log(db, run) as log:
        flows = log.setup.layout.flows
        number, seq = log.flow_number(flow), operator.index(seq)
        fate, events = find_packet(log, number, seq)
        original = next(log.originals(number, seq)) if number in log.origins else None
        frame = bytes(build_frame(number, seq, fate["admitted"], original))
        return Journey(log.run.id, flows[number], seq, **fate, events=events, frame=frame)
