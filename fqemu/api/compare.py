"""Loss and delay between two captures that fqemu did not write."""

import ipaddress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fqemu.comparing import rewrites
from fqemu.comparing.directions import reversed_flows
from fqemu.comparing.matching import by_flow
from fqemu.comparing.passage import Pairing, Passage
from fqemu.comparing.sides import Digester, FiveTuple
from fqemu.inputs.captures.headers import PROTOCOLS
from fqemu.inputs.captures.survey import survey
from fqemu.inputs.paths import files_named
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of
from fqemu.support.arguments import public
from fqemu.support.arrays import Records
from fqemu.support.display import Result, Section, View, abridged, cell
from fqemu.support.errors import FqemuError
from fqemu.support.files import PathLike

_DIRECTIONS = ("forward", "reverse")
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
        oddities = {key: count for key, count in list(vars(totals).items())[5:] if count}
        counts = {"sent": totals.offered, "delivered": totals.delivered, "lost": totals.dropped}
        headlines = [
            ("packets", ", ".join(f"{n:,} {key}" for key, n in (counts | oddities).items())),
            ("reliability", cell(self.reliability)),
            (
                "delay, ms",
                ", ".join(f"{key} {cell(ms)}" for key, ms in vars(self.delay_ms).items()),
            ),
            ("jitter, ms", cell(self.jitter_ms)),
        ]
        headlines += [("matched through", ", ".join(self.matched_through))] * bool(
            self.matched_through
        )
        columns = ("sent", "lost", "delay, ms", "jitter, ms")
        ways = [Section(("direction", *columns), list(map(_row, self.directions)))]
        flows = abridged(
            ("5-tuple", *columns), list(map(_row, self.flows)), "busiest", lambda row: -row[1]
        )
        sections = [Section((), headlines), *ways * (len(self.directions) > 1), flows]
        return View(f"From {self.sent} to {self.received}", sections, self.warnings)


def _row(part: FlowPassage | DirectionPassage) -> tuple[object, ...]:
    return part.name, part.totals.offered, part.totals.dropped, part.delay_ms.mean, part.jitter_ms


@public
def compare(sent: PathLike, received: PathLike) -> Comparison:
    """Match the IP packets of two captures, and measure what happened between them, each way."""
    surveys = [survey(files_named(name)) for name in (sent, received)]
    origin = surveys[0].earliest or 0
    digester = Digester(surveys, origin)
    (near, near_others), (far, far_others) = map(digester.side, surveys)
    if not len(near):
        raise FqemuError(f"{sent}: holds no IP packet with a time, so there is nothing to match")
    undone = {"NAT": rewrites.undo_nat(near, far)}
    near, far, undone["segmentation offload"] = rewrites.resegment(near, far)
    undone["new IP identifications"] = rewrites.forget_identities(near, far)
    tuples = list(digester.flows)
    back = reversed_flows(near, far, tuples)
    before, after = _joined(near, far, back), _joined(far, near, back)
    pairing, directions = Pairing(before, after, tuples), []
    for name, listener in zip(_DIRECTIONS, surveys[::-1], strict=True):
        ours, theirs = (
            np.isin(side["flow"], back) == (name == "reverse") for side in (before, after)
        )
        span = (listener.earliest or 0) - origin, (listener.latest or 0) - origin
        pairing.judge_within(span, ours, theirs)
        if ours.any():
            figures = pairing.passage(np.flatnonzero(ours), np.flatnonzero(theirs))
            directions.append(DirectionPassage(**figures, name=name))
    arrivals, backward = by_flow(after["flow"]), set(back)
    flows = [
        FlowPassage(
            **pairing.passage(places, arrivals.get(flow, places[:0])),
            **_described(tuples[flow]),
            direction=_DIRECTIONS[flow in backward],
        )
        for flow, places in by_flow(before["flow"]).items()
    ]
    warnings = [warning for found in surveys for warning in found.cuts]
    warnings += [
        CodedWarning(
            Code.NOT_IP,
            f"{others:,} packets of {name} are not IP or have no time, and were left out.",
        )
        for name, others in ((sent, near_others), (received, far_others))
        if others
    ]
    overall = pairing.passage(np.arange(len(before)), np.arange(len(after)))
    return Comparison(
        **overall,
        sent=str(sent),
        received=str(received),
        directions=directions,
        flows=flows,
        matched_through=sorted(digester.seen) + [what for what, was in undone.items() if was],
        **fields_of(warnings + pairing.warnings(overall["totals"])),
    )


def _joined(forward: Records, reverse: Records, back: list[int]) -> Records:
    """One capture's packets of the forward flows, and the other's of the reverse ones."""
    parts = forward[~np.isin(forward["flow"], back)], reverse[np.isin(reverse["flow"], back)]
    return np.concatenate(parts)


def _described(five: FiveTuple) -> dict[str, Any]:
    source, target = (ipaddress.ip_address(address) for address in five[:2])
    ends = [
        str(host) if port is None else f"[{host}]:{port}" if host.version == 6 else f"{host}:{port}"
        for host, port in ((source, five[3]), (target, five[4]))
    ]
    name = f"{_PROTOCOL_NAMES.get(five[2], five[2])} {ends[0]} > {ends[1]}"
    keys = ("name", "src", "dst", "protocol", "src_port", "dst_port")
    return dict(zip(keys, (name, str(source), str(target), *five[2:]), strict=True))
