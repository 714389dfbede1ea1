"""Spells out a cell's code for the SQL views."""

from typing import Any, NamedTuple

from fqemu.model.networks.layout import LANDING, SENDING, SPEND, Layout, MoveMeaning
from fqemu.model.packets.events import DECLINED, DROP, MARK, OUTSIDE, REAL, REROUTE
from fqemu.store.cells import move_and_kind


class _Side(NamedTuple):
    """An event as one queue sees it."""

    kind: str
    queue: str | None
    peer: str | None


def meanings_of(code: int, layout: Layout) -> list[dict[str, Any]]:
    """The code's rows of `schema.meanings`."""
    number, kind = move_and_kind(code)
    move = layout.meaning_of(number)
    if move.part == SPEND:
        return []
    source = layout.queues[move.source] or None
    target = layout.queues[move.target] or None
    link = move.link.name if move.link else None
    fate, place = _fate_and_place(kind, move, source, target)
    shared = {
        "code": code,
        "real": kind in (REAL, DROP, MARK, REROUTE),
        "owner": layout.flows[move.flow] if kind == DECLINED else link,
        "fate": fate,
        "place": place,
    }
    sides = _sides(kind, move.part, source, target)
    return [shared | {"side": index, **side._asdict()} for index, side in enumerate(sides)]


def _sides(kind: int, part: int, source: str | None, target: str | None) -> list[_Side]:
    service = _Side("service", source, target)
    arrival = _Side("arrival", target, source)
    if kind == DECLINED:
        return [_Side("declined", source, target)]
    if kind == MARK:
        return [_Side("mark", target, None)]
    if kind == REROUTE:
        return [_Side("reroute", source, target), arrival]
    if part == SENDING:
        return [_Side("loss", source, target) if kind == DROP else service]
    if kind == DROP:
        return [_Side("drop", target, None)]
    if part == LANDING:
        return [arrival if target else _Side("delivery", source, None)]
    return [side for side in (service, arrival) if side.queue]


def _fate_and_place(
    kind: int, move: MoveMeaning, source: str | None, target: str | None
) -> tuple[str, str | None]:
    """Of a packet whose latest event this is. On a link, it has no place."""
    if move.part == SENDING and kind != DECLINED:
        return ("dropped" if kind == DROP else "in_flight"), None
    is_leaving = move.target == OUTSIDE
    place = source if is_leaving else target
    if kind == DROP:
        return "dropped", place
    return ("delivered" if is_leaving else "in_flight"), place
