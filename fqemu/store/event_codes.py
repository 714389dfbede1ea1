"""Spells out a cell's code for the SQL views."""

from typing import Any

from fqemu.model.events import DECLINED, DROP, OUTSIDE, REAL
from fqemu.model.settings import Layout
from fqemu.store.cells import move_and_kind


def meanings_of(code: int, layout: Layout) -> list[dict[str, Any]]:
    move, kind = move_and_kind(code)
    source, target, _, flow, decision = layout.moves[move].tolist()
    origin, goal = layout.queues[source] or None, layout.queues[target] or None
    owner = layout.links[decision].name if decision in layout.links else None
    fate, place = ("delivered", origin) if target == OUTSIDE else ("in_flight", goal)
    if kind == DECLINED:
        sides, owner = [("declined", None, None)], layout.flows[flow]
    elif kind == DROP:
        sides, fate = [("drop", goal, None)], "dropped"
    else:
        sides = [end for end in (("service", origin, goal), ("arrival", goal, origin)) if end[1]]
    shared = {"code": code, "real": kind in (REAL, DROP), "owner": owner, "fate": fate}
    return [
        shared | {"side": side, "kind": name, "queue": queue, "peer": peer, "place": place}
        for side, (name, queue, peer) in enumerate(sides)
    ]
