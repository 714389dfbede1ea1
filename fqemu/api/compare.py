"""Loss and delay between two captures that fqemu did not write."""

import ipaddress
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from fqemu.comparing import rewrites
from fqemu.comparing.directions import reversed_flows
from fqemu.comparing.matching import by_flow
from fqemu.comparing.passage import Pairing, Passage
from fqemu.comparing.sides import Digester, FiveTuple, without_loopback
from fqemu.inputs.captures.headers import PROTOCOLS
from fqemu.inputs.captures.survey import Survey, survey
from fqemu.inputs.paths import files_named
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of
from fqemu.support.arguments import public
from fqemu.support.arrays import Records
from fqemu.support.display import Result, Section, View, abridged, cell
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike

_ODDITIES = ("duplicates", "reordered", "unexpected", "unmatchable", "unjudged")
_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


@dataclass(frozen=True)
class FlowPassage(Passage):
    name: str
    src: str
    dst: str
    protocol: int
    src_port: int | None
    dst_port: int | None
    direction: str


@dataclass(frozen=True)
class DirectionPassage(Passage):
    name: str  # forward, from the sender's capture to the receiver's; or reverse


@dataclass(frozen=True)
class Comparison(Passage, Result):
    sent: str
    received: str
    directions: list[DirectionPassage]
    flows: list[FlowPassage]
    matched_through: list[str]  # what the path, or the capturing, did to the packets
    warnings: list[str]
    warning_codes: list[str] = codes_field()

    def _records(self) -> list[dict[str, Any]]:
        return list(map(asdict, self.flows))

    def _view(self) -> View:
        totals = self.totals
        counts = {"sent": totals.offered, "delivered": totals.delivered, "lost": totals.dropped}
        counts |= {key: count for key, count in vars(totals).items() if key in _ODDITIES and count}
        delays = vars(self.delay_ms)
        headlines = [
            ("packets", ", ".join(f"{count:,} {key}" for key, count in counts.items())),
            ("reliability", cell(self.reliability)),
            ("delay, ms", ", ".join(f"{key} {cell(ms)}" for key, ms in delays.items())),
            ("jitter, ms", cell(self.jitter_ms)),
        ]
        if self.matched_through:
            headlines.append(("matched through", ", ".join(self.matched_through)))
        sections = [Section((), headlines)]
        columns = ("sent", "lost", "delay, ms", "jitter, ms")
        if len(self.directions) > 1:
            sections.append(Section(("direction", *columns), list(map(_row, self.directions))))
        flows = list(map(_row, self.flows))
        sections.append(abridged(("5-tuple", *columns), flows, "busiest", lambda row: -row.sent))
        return View(f"From {self.sent} to {self.received}", sections, self.warnings)


class _Row(NamedTuple):
    name: str
    sent: int
    lost: int
    delay_ms: float | None
    jitter_ms: float | None


def _row(part: FlowPassage | DirectionPassage) -> _Row:
    totals = part.totals
    return _Row(part.name, totals.offered, totals.dropped, part.delay_ms.mean, part.jitter_ms)


class _Packets(NamedTuple):
    """Of both captures, whichever way they went."""

    departures: Records  # each where it set out
    arrivals: Records
    reverse_flows: list[int]


@public
def compare(sent: PathLike, received: PathLike) -> Comparison:
    """Match the IP packets of two captures, and measure what happened between them, each way."""
    sender = survey(files_named(sent))
    receiver = survey(files_named(received))
    digester = Digester([sender, receiver], sender.earliest or 0)
    near, near_others = digester.side(sender)
    far, far_others = digester.side(receiver)
    if not len(near):
        raise FqemuError(f"{sent}: holds no IP packet with a time, so there is nothing to match")
    captured = len(near) + len(far)
    near, far = without_loopback(near, far, digester.flows)
    undone = {"loopback traffic, left out": len(near) + len(far) < captured}
    undone["NAT"] = rewrites.undo_nat(near, far)
    near, far, undone["segmentation offload"] = rewrites.resegment(near, far)
    undone["new IP identifications"] = rewrites.forget_identities(near, far)
    tuples = list(digester.flows)
    reverse_flows = reversed_flows(near, far, tuples)
    packets = _Packets(
        departures=_joined(near, far, reverse_flows),
        arrivals=_joined(far, near, reverse_flows),
        reverse_flows=reverse_flows,
    )
    pairing = Pairing(packets.departures, packets.arrivals, tuples)
    directions = _judge_directions(pairing, packets, sender, receiver)
    flows = _flow_passages(pairing, packets, tuples)
    warnings = [*sender.cuts, *receiver.cuts]
    warnings += [
        CodedWarning(
            Code.NOT_IP,
            f"{others:,} packets of {name} are not IP or have no time, and were left out.",
        )
        for name, others in ((sent, near_others), (received, far_others))
        if others
    ]
    overall = pairing.passage(np.arange(len(packets.departures)), np.arange(len(packets.arrivals)))
    return Comparison(
        **overall,
        sent=str(sent),
        received=str(received),
        directions=directions,
        flows=flows,
        matched_through=sorted(digester.seen) + [what for what, was in undone.items() if was],
        **fields_of(warnings + pairing.warnings(overall["totals"])),
    )


def _joined(forward: Records, reverse: Records, reverse_flows: list[int]) -> Records:
    """One capture's packets of the forward flows, and the other's of the reverse ones."""
    forward_part = forward[~np.isin(forward["flow"], reverse_flows)]
    reverse_part = reverse[np.isin(reverse["flow"], reverse_flows)]
    return np.concatenate([forward_part, reverse_part])


def _judge_directions(
    pairing: Pairing, packets: _Packets, sender: Survey, receiver: Survey
) -> list[DirectionPassage]:
    """Also limits `pairing`, each way, to the time in which the far capture ran."""
    origin = sender.earliest or 0
    directions = []
    for name, listener in (("forward", receiver), ("reverse", sender)):
        is_reverse = name == "reverse"
        departed = np.isin(packets.departures["flow"], packets.reverse_flows) == is_reverse
        arrived = np.isin(packets.arrivals["flow"], packets.reverse_flows) == is_reverse
        start = (listener.earliest or 0) - origin
        end = (listener.latest or 0) - origin
        pairing.judge_within((start, end), departed, arrived)
        if departed.any():
            figures = pairing.passage(np.flatnonzero(departed), np.flatnonzero(arrived))
            directions.append(DirectionPassage(**figures, name=name))
    return directions


def _flow_passages(
    pairing: Pairing, packets: _Packets, tuples: list[FiveTuple]
) -> list[FlowPassage]:
    arrivals = by_flow(packets.arrivals["flow"])
    reverse_flows = set(packets.reverse_flows)
    return [
        FlowPassage(
            **pairing.passage(places, arrivals.get(flow, places[:0])),
            **_described(tuples[flow]),
            direction="reverse" if flow in reverse_flows else "forward",
        )
        for flow, places in by_flow(packets.departures["flow"]).items()
    ]


def _described(five: FiveTuple) -> dict[str, Any]:
    source = ipaddress.ip_address(five.source)
    target = ipaddress.ip_address(five.destination)
    ends = f"{_endpoint(source, five.source_port)} > {_endpoint(target, five.destination_port)}"
    return {
        "name": f"{_PROTOCOL_NAMES.get(five.protocol, five.protocol)} {ends}",
        "src": str(source),
        "dst": str(target),
        "protocol": five.protocol,
        "src_port": five.source_port,
        "dst_port": five.destination_port,
    }


def _endpoint(host: ipaddress.IPv4Address | ipaddress.IPv6Address, port: int | None) -> str:
    if port is None:
        return str(host)
    return f"[{host}]:{port}" if host.version == 6 else f"{host}:{port}"
