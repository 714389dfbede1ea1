"""Spells out a cell's code for the SQL views."""

from typing import Any

from fqemu.model.events import DECLINED, DROP, OUTSIDE, REAL
from fqemu.model.layout import LANDING, SENDING, SPEND, Layout
from fqemu.store.cells import move_and_kind


def meanings_of(code: int, layout: Layout) -> list[dict[str, Any]]:
    move, kind = move_and_kind(code)
    part, source, target, flow, link = layout.meaning_of(move)
    if part == SPEND:
        return []
    origin, goal = layout.queues[source] or None, layout.queues[target] or None
    owner = link.name if link else None
    fate, place = ("delivered", origin) if target == OUTSIDE else ("in_flight", goal)
    service, arrival = ("service", origin, goal), ("arrival", goal, origin)
    if kind == DECLINED:
        sides, owner = [("declined", origin, goal)], layout.flows[flow]
    elif part == SENDING:
        sides = [("loss", origin, goal) if kind == DROP else service]
        fate, place = "dropped" if kind == DROP else "in_flight", None
    elif kind == DROP:
        sides, fate = [("drop", goal, None)], "dropped"
    elif part == LANDING:
        sides = [arrival if goal else ("delivery", origin, None)]
    else:
        sides = [side for side in (service, arrival) if side[1]]
    shared = {"code": code, "real": kind in (REAL, DROP), "owner": owner, "fate": fate}
    return [
        shared | {"side": side, "kind": name, "queue": queue, "peer": peer, "place": place}
        for side, (name, queue, peer) in enumerate(sides)
    ]
