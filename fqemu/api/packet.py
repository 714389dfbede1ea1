"""One packet's journey, and its frame."""

import operator
from dataclasses import dataclass
from typing import Any

from scapy.config import conf
from scapy.layers.inet6 import IPv46
from scapy.packet import Raw
from scapy.utils import hexdump

from fqemu.capturing.format import ETHERNET, RAW_IP
from fqemu.capturing.scapy_layer import captured_frame
from fqemu.capturing.tcp_packets import own_packets, own_tcp_flows
from fqemu.inputs.captures.pcap import Original
from fqemu.model.parts.tcp import HEADERS, of_packets
from fqemu.store.notes import notes_from, select_notes
from fqemu.store.packets import find_packet
from fqemu.store.reader import Log, open_log
from fqemu.store.runs import RunId
from fqemu.support.arguments import public
from fqemu.support.display import Result, Section, View, scaled
from fqemu.support.files import PathLike

_SHOWN_BYTES = 160
_OUTSIDE = {"arrival": "admitted", "service": "sent out", "mark": "marked"}


@dataclass(frozen=True)
class Journey(Result):
    run: int
    flow: str
    seq: int
    admitted: int  # a slot, as `ended` is
    fate: str
    queue: str | None  # where it was delivered from, was dropped, or waits; None on a link
    ended: int | None
    delay: int | None
    events: list[dict[str, Any]]
    frame: bytes
    size: int | None = None  # in a run in bytes
    link_type: int = ETHERNET  # of the frame
    delay_ms: float | None = None
    connection: int | None = None  # of TCP
    offset: int | None = None  # in that connection's stream: of its data, or what it acknowledges

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"frame": self.frame.hex()}

    def _records(self) -> list[dict[str, Any]]:
        return self.events

    def _view(self) -> View:
        steps = [(event["slot"], event["queue"], _event_text(event)) for event in self.events]
        if self.fate == "delivered":
            slot, queue, _ = steps[-1]
            steps[-1] = (slot, queue, "delivered")
        layers = " / ".join(layer.__name__ for layer in self._dissected().layers())
        dump = hexdump(self.frame[:_SHOWN_BYTES], dump=True)
        more = "\n..." if len(self.frame) > _SHOWN_BYTES else ""
        place = ""
        if self.connection is not None:
            is_data = self.size != HEADERS
            where = "from" if is_data else "up to"
            place = f" (connection {self.connection}, {where} byte {self.offset:,})"
        return View(
            f"Packet {self.seq} of flow {self.flow}{place} in run {self.run}: {self._fate_text()}",
            [
                Section(("slot", "queue", "event"), steps),
                Section((), (), f"{layers}, {self.size or len(self.frame):,} bytes\n{dump}{more}"),
            ],
        )

    def _fate_text(self) -> str:
        waited = f"{self.delay_ms or 0:,g} ms" if self.size else f"{self.delay or 0:,} slots"
        texts = {
            "delivered": f"delivered after {waited}",
            "dropped": f"dropped at {self.queue}" if self.queue else "lost on a link",
            "in_flight": f"still waiting in {self.queue}" if self.queue else "still on a link",
        }
        return texts[self.fate]

    def _dissected(self) -> Any:
        first = (
            IPv46 if self.link_type == RAW_IP else conf.l2types.num2layer.get(self.link_type, Raw)
        )
        try:
            return first(self.frame)
        except Exception:  # scapy raises anything on a frame that is too short for its first layer
            return Raw(self.frame)


def _event_text(event: dict[str, Any]) -> str:
    if event["kind"] == "loss":
        return "lost on the link"
    if event["kind"] == "reroute":
        return f"missed its contact, and was moved to {event['peer']}"
    if event["peer"] is None:
        return _OUTSIDE.get(event["kind"], "dropped")
    return f"{'arrived from' if event['kind'] == 'arrival' else 'sent to'} {event['peer']}"


def _tcp_packet(log: Log, flow: int, seq: int, slot: int) -> Original | None:
    """With the zeros that are its data."""
    columns = select_notes(log.database.driver, log.run.id, slot, slot + 1)
    sent = of_packets(notes_from(columns, log.setup))
    note = sent[(sent["flow"] == flow) & (sent["seq"] == seq)]
    can_mark = flow in log.setup.markable_flows
    headers = next(own_packets(note, own_tcp_flows(log.setup)[flow], log.setup, can_mark), None)
    return headers and headers._replace(data=headers.data.ljust(headers.length, b"\0"))


@public
def packet(flow: str, seq: int, *, run: RunId = "latest", db: PathLike | None = None) -> Journey:
    """Where one packet went and when, and the bytes of its frame."""
    with open_log(db, run) as log:
        flows = log.setup.layout.flows
        number = log.flow_number(flow)
        seq = operator.index(seq)
        fate, events = find_packet(log, number, seq)
        original = next(log.originals(number, seq)) if number in log.origins else None
        if original is None and fate["connection"] is not None:
            original = _tcp_packet(log, number, seq, fate["admitted"])
        frame = captured_frame(number, seq, fate["admitted"], original, fate["size"])
        return Journey(
            log.run.id,
            flows[number],
            seq,
            **fate,
            events=events,
            frame=frame,
            link_type=original.link_type if original and fate["size"] else ETHERNET,
            delay_ms=scaled(fate["delay"], log.setup.slot_ns / 1e6),
        )
