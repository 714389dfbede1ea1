"""The practical model, bytes and routers as the manual words them, with no code of fqemu's.

It takes the scenarios of `random_network` that have no chance in them.
"""

import itertools
import random
from collections import defaultdict
from fractions import Fraction

MTU = 1000
_MANAGERS = ["codel", "red", "fq-codel", "pie"]


def random_network(seed, chance=False):
    """With `chance`, also loss, queue managers, placeholders, interference and tables."""
    draw = random.Random(seed)

    def sequence(values):
        return {"sequence": [draw.choice(values) for _ in range(draw.randint(1, 13))]}

    in_bytes, routed = draw.random() < 0.6, draw.random() < 0.3
    nodes = [f"n{index}" for index in range(draw.randint(2, 5))]
    pairs = list(itertools.permutations(nodes, 2))
    ends = {*itertools.pairwise(nodes), *draw.sample(pairs, draw.randint(0, len(pairs) * 2 // 3))}
    links = [
        {"from": a, "to": b, "channel": sequence([0, 1, 1, 2]), "cost": draw.choice([0, 1])}
        | {"delay": draw.choice([0, 0, 1, 4]), "metric": draw.choice([1, 1, 2.5])}
        | (
            {"rate": f"{draw.choice([3001, 8000, 12345])} kbit/s"}
            if in_bytes and draw.random() < 0.7
            else {}
        )
        for a, b in draw.sample(sorted(ends), len(ends))
    ]
    flows = []
    for index in range(draw.randint(1, 3)):
        source, target = sorted(draw.sample(nodes, 2))
        flows.append(
            {"name": f"f{index}", "from": source, "to": target, "arrivals": sequence([0, 0, 1, 3])}
        )
        flows[-1] |= {"size": sequence([30, 61, 400, MTU])} if in_bytes else {}
        flows[-1] |= {"utility": 2} if draw.random() < 0.3 else {}
    disciplines = ["floating", "tail-drop", "lifo"] + ["floating", "floating-lifo"] * (not routed)
    scenario = {
        "slots": 60,
        "slot_ms": 1,
        "mtu": MTU,
        "model": "practical",
        "control": "shortest-path" if routed else "backpressure",
        "V": draw.choice([0, 0, 1.5]),
        "bias": draw.choice([0, 0.5]),
        "buffer": draw.choice([1, 3, 8, *["900 B", "2500 B"] * in_bytes]),
        "nodes": {nodes[0]: {"buffer": 4}} if draw.random() < 0.3 else {},
        "discipline": draw.choice(disciplines),
        "flows": flows,
        "links": links,
    }
    return _with_chance(scenario, draw, in_bytes, routed) if chance else scenario


def _with_chance(scenario, draw, in_bytes, routed):
    for link in scenario["links"]:
        link["loss"] = draw.choice([0, 0, 0, 0.2, {"rate": 0.2, "burst": 3}])
        if link["delay"] and draw.random() < 0.3:
            link |= {"jitter": draw.randint(1, link["delay"]), "reorder": draw.random() < 0.5}
    scenario |= {"target": "1 ms", "interval": "4 ms", "red": {"weight": 0.3}}
    scenario["discipline"] = draw.choice([scenario["discipline"]] * 4 + _MANAGERS)
    scenario["interference"] = draw.choice(["none", "none", "node-exclusive"])
    if not routed and draw.random() < 0.2:
        scenario |= {"discipline": "placeholder", "V": 3}
        for flow in scenario["flows"]:
            flow["utility"] = 4
    if not (in_bytes or routed):
        scenario["model"] = draw.choice(["paper", "practical", "practical"])
        moves = [{"to": "x", "count": 2}, {"from": "x", "to": "y", "count": 3}, {"to": "y"}]
        actions = [{"cost": -9, "moves": moves}, {"moves": [{"from": "y", "count": 2}]}]
        scenario |= {"queues": ["x", "y"], "decisions": [{"name": "table", "actions": actions}]}
    if draw.random() < 0.4:
        scenario["nodes"] = _with_other_disciplines(scenario, draw, routed)
    return scenario


def _with_other_disciplines(scenario, draw, routed):
    kin = ["tail-drop", *_MANAGERS]
    if routed:
        kin += ["floating", "lifo"]
    elif scenario["discipline"] not in kin:
        kin = ["floating", "floating-lifo", "lifo", "infinite"]
    if scenario["discipline"] == "placeholder":
        kin.append("placeholder")
    nodes = {node: {"discipline": draw.choice(kin)} for node in ("n0", "n1")}
    return {node: keys | scenario["nodes"].get(node, {}) for node, keys in nodes.items()}


class Model:
    """`fates` has each packet's size, fate and last slot; `costs` has one a slot."""

    def __init__(self, scenario):
        self.scenario, self.links = scenario, scenario["links"]
        self.routed = scenario["control"] == "shortest-path"
        self.has_fakes = not self.routed and scenario["discipline"] != "tail-drop"
        self.unit = MTU if "size" in scenario["flows"][0] else 1
        self.goals = list(dict.fromkeys(flow["to"] for flow in scenario["flows"]))
        self.real, self.fake = defaultdict(list), defaultdict(int)
        self.credit, self.offered, self.admitted = (defaultdict(int) for _ in range(3))
        self.landing, self.fates, self.costs = defaultdict(list), {}, []
        for slot in range(scenario["slots"]):
            self._step(slot)

    def _distance(self, node, goal, key=None, banned=()):
        if node == goal:
            return 0
        onward = [link for link in self.links if link["from"] == node and link["to"] not in banned]
        return min(
            (
                link.get(key, 1) + self._distance(link["to"], goal, key, (*banned, node))
                for link in onward
            ),
            default=float("inf"),
        )

    def _queue(self, node, goal):
        """(node, goal or link), or None."""
        if node == goal or not self.routed:
            return None if node == goal else (node, goal)
        least = self._distance(node, goal, "metric")
        return next(
            (node, place)
            for place, link in enumerate(self.links)
            if link["from"] == node
            and link["metric"] + self._distance(link["to"], goal, "metric") == least
        )

    def _next_queue(self, node, packet):
        return self._queue(node, packet[3])

    def _admits(self, flow, amount):
        if "utility" not in flow or self.routed:
            return True
        backlog = self._backlog(self._queue(flow["from"], flow["to"]))
        return backlog < self.scenario["V"] * flow["utility"] * self.unit

    def _capacity(self, link, slot):
        channel = link["channel"]["sequence"]
        amount = self.unit
        if "rate" in link:
            a_slot = Fraction(int(link["rate"].split()[0]), 8)
            amount = int(a_slot * (slot + 1)) - int(a_slot * slot)
        return amount * channel[slot % len(channel)]

    def _backlog(self, queue):
        return sum(packet[2] for packet in self.real[queue]) + self.fake[queue] if queue else 0

    def _choice(self, place, link, slot):
        """(hops left, place, queue), or None."""
        capacity, near, far = self._capacity(link, slot), link["from"], link["to"]
        if self.routed:
            return (0, place, (near, place)) if capacity and self._backlog((near, place)) else None
        best, least = None, 0
        for goal in self.goals:
            if near == goal or not self._backlog((near, goal)):
                continue
            if self._distance(far, goal, banned=(near,)) == float("inf"):
                continue
            hops = self._distance(far, goal)
            gap = Fraction(
                self._backlog(self._queue(far, goal)) - self._backlog((near, goal)), self.unit
            )
            gap += Fraction(self.scenario["bias"]) * (hops - self._distance(near, goal))
            weight = (
                Fraction(self.scenario["V"] * link["cost"]) + Fraction(capacity, self.unit) * gap
            )
            if weight < least:
                best, least = (hops, place, (near, goal)), weight
        return best

    def _room(self, queue):
        limit = self.scenario["nodes"].get(queue[0], self.scenario)["buffer"]
        limit = 10**9 if self.scenario["discipline"] == "lifo" else limit
        space = (lambda packet: packet[2]) if isinstance(limit, str) else (lambda packet: 1)
        limit = int(str(limit).split()[0])
        return [limit - sum(map(space, self.real[queue])), limit, space]

    def _step(self, slot):
        rooms = defaultdict(lambda: None, {queue: self._room(queue) for queue in list(self.real)})
        choices = [self._choice(place, link, slot) for place, link in enumerate(self.links)]
        self.costs.append(0)
        for place, flow in enumerate(self.scenario["flows"]):
            self._offer(place, flow, slot)
        for _, place, queue in sorted(filter(None, choices)):
            self._serve(place, queue, slot)
        for _, queue, load in sorted(
            self.landing.pop(slot, ()), key=lambda sent: sent[0] * (-1) ** slot
        ):
            if isinstance(load, int):
                self.fake[queue] += load
            elif queue is None:
                self.fates[load[:2]] = (load[2], "delivered", slot)
            else:
                rooms[queue] = rooms[queue] or self._room(queue)
                self._enter(queue, load, rooms[queue], slot)

    def _offer(self, place, flow, slot):
        arrivals, name = flow["arrivals"]["sequence"], flow["name"]
        sizes = flow.get("size", {"sequence": [1]})["sequence"]
        count = arrivals[slot % len(arrivals)]
        offered = [sizes[(self.offered[name] + n) % len(sizes)] for n in range(count)]
        self.offered[name] += count
        if not self._admits(flow, sum(offered)):
            return
        self.costs[-1] -= flow.get("utility", 0) * sum(offered) / self.unit
        for size in offered:
            packet = (name, self.admitted[name], size, flow["to"])
            self.landing[slot].append((place, self._next_queue(flow["from"], packet), packet))
            self.fates[name, self.admitted[name]] = (size, "in_flight", None)
            self.admitted[name] += 1

    def _serve(self, place, queue, slot):
        link, held = self.links[place], self.real[queue]
        self.costs[-1] += link["cost"] if self._backlog(queue) else 0
        credit = self.credit[place] + self._capacity(link, slot)
        end, landing = (
            -1 if "lifo" in self.scenario["discipline"] else 0,
            self.landing[slot + link["delay"]],
        )
        while held and held[end][2] <= credit:
            packet = held.pop(end)
            credit -= packet[2]
            landing.append((100 + place, self._next_queue(link["to"], packet), packet))
        if not held and (fakes := min(credit, self.fake[queue])):
            self.fake[queue] -= fakes
            landing.append((100 + place, self._queue(link["to"], queue[1]), fakes))
        self.credit[place] = credit if held else 0

    def _enter(self, queue, packet, room, slot):
        _, limit, space = room
        self.real[queue].append(packet)
        room[0] -= space(packet)
        pushes = self.scenario["discipline"] == "floating-lifo" and space(packet) <= limit
        while room[0] < 0:
            lost = self.real[queue].pop(0 if pushes else -1)
            room[0] += space(lost)
            self.fake[queue] += lost[2] * self.has_fakes
            self.fates[lost[:2]] = (lost[2], "dropped", slot)
