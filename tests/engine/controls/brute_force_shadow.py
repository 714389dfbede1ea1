"""Shadow queues as the manual words them, with no code of fqemu's."""

import random
from collections import Counter, defaultdict

from tests.engine.brute_force_practical import Model, random_network


def random_shadow(seed, chance=False):
    """Its keys are small, so that a short run meets detours and the ceiling."""
    scenario = random_network(seed, chance)
    draw = random.Random(seed)
    scenario |= {"control": "shadow", "model": "practical", "queues": [], "decisions": []}
    for keys in (scenario, *scenario["nodes"].values()):
        if keys.get("discipline") in ("floating-lifo", "placeholder"):
            keys["discipline"] = "floating"
    scenario["shadow"] = {"epsilon": draw.choice([0, 0.25]), "detour": draw.choice([0, 0.5, 2])}
    if draw.random() < 0.5:
        for link in scenario["links"]:
            link["cost"] = 0
    if not (scenario["V"] and any(link["cost"] for link in scenario["links"])):
        scenario["shadow"]["ceiling"] = draw.choice([2, 20])
    return scenario


class ShadowModel(Model):
    """The router's model, whose packets follow counters. `levels` has those after each slot."""

    def __init__(self, scenario):
        self.keys = scenario["shadow"]
        self.counters = defaultdict(float)  # by node and goal
        self.moved = defaultdict(float)  # by a link's two ends, and goal
        self.dealt = defaultdict(float)  # likewise: the round robin's credits
        self.detours = Counter()  # by packet
        self.levels = []
        super().__init__(scenario | {"control": "shortest-path"})

    def _step(self, slot):
        self.before = self.counters.copy()
        self.arriving = defaultdict(float)
        self.paying = self._move_counters(slot)
        super()._step(slot)
        self.costs[-1] += sum(self.links[place]["cost"] for place in self.paying)
        for counter, amount in self.arriving.items():
            self.counters[counter] += amount
        self.levels.append({counter: level for counter, level in self.counters.items() if level})

    def _may_carry(self, link, goal):
        has_way_on = self._distance(link["to"], goal, banned=(link["from"],)) < float("inf")
        return link["from"] != goal and has_way_on

    def _move_counters(self, slot):
        """Returns the links that moved any."""
        for way, amount in self.moved.items():
            self.moved[way] = amount * 0.999
        wishes = [self._wish(place, link, slot) for place, link in enumerate(self.links)]
        movers = set()
        for _, place, goal in sorted(filter(None, wishes)):
            link = self.links[place]
            near, far = link["from"], link["to"]
            if amount := min(self._capacity(link, slot), self.counters[near, goal]):
                self.counters[near, goal] -= amount
                self.arriving[far, goal] += amount * (far != goal)
                self.moved[near, far, goal] += amount
                movers.add(place)
        return movers

    def _wish(self, place, link, slot):
        """(hops left, place, goal), or None."""
        near, far = link["from"], link["to"]
        best, least = None, 0
        for goal in self.goals:
            if self.counters[near, goal] and self._may_carry(link, goal):
                hops = self._distance(far, goal)
                toll = self.keys["detour"] * (1 + hops - self._distance(near, goal)) * self.unit
                differential = self.counters[near, goal] - self.counters[far, goal] - toll
                price = self.scenario["V"] * link["cost"] * self.unit**2
                weight = price - self._capacity(link, slot) * differential
                if weight < least:
                    best, least = (hops, place, goal), weight
        return best

    def _admits(self, flow, amount):
        counter = flow["from"], flow["to"]
        level = self.before[counter] / self.unit
        if "utility" in flow and level >= self.scenario["V"] * flow["utility"]:
            return False
        if "utility" in flow or level <= self.keys.get("ceiling", float("inf")):
            self.arriving[counter] += (1 + self.keys["epsilon"]) * amount
        return True

    def _choice(self, place, link, slot):
        may_send = place in self.paying or not link["cost"]
        return super()._choice(place, link, slot) if may_send else None

    def _serve(self, place, queue, slot):
        cost = self.costs[-1]
        super()._serve(place, queue, slot)
        self.costs[-1] = cost  # the counters pay

    def _next_queue(self, node, packet):
        *_, size, goal = packet
        if node == goal:
            return None

        def is_nearer(place):
            return self._distance(self.links[place]["to"], goal) < self._distance(node, goal)

        _, usual = self._queue(node, goal)
        exits = [
            place
            for place in dict.fromkeys([usual, *range(len(self.links))])
            if self.links[place]["from"] == node and self._may_carry(self.links[place], goal)
            if self.detours[packet] < 3 or is_nearer(place)
        ]
        place = self._deal(node, goal, exits, size)
        self.detours[packet] += not is_nearer(place)
        return node, place

    def _deal(self, node, goal, exits, size):
        shares = {}
        for place in exits:
            far = self.links[place]["to"]
            if (share := self.moved[node, far, goal] - self.moved[far, node, goal]) > 0:
                shares[place] = share
        if not shares:
            return exits[0]
        parts = {place: share / sum(shares.values()) for place, share in shares.items()}
        winner = max(parts, key=lambda place: self.dealt[place, goal] + self.unit * parts[place])
        for place, part in parts.items():
            self.dealt[place, goal] += size * part
        self.dealt[winner, goal] -= size
        return winner
