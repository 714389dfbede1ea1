"""The model as the manual words it, by brute force and with no code of fqemu's.

It takes the scenarios of `random_scenario`, whose processes are all sequences.
"""

import itertools
import random
from fractions import Fraction

DISCIPLINES = ("floating", "infinite", "lifo", "floating-lifo", "tail-drop")


def random_scenario(seed):
    draw = random.Random(seed)

    def sequence(most):
        return {"sequence": [draw.randint(0, most) for _ in range(draw.randint(1, 23))]}

    nodes = [f"n{index}" for index in range(draw.randint(2, 4))]
    pairs = list(itertools.permutations(nodes, 2))
    ends = {*itertools.pairwise(nodes), *draw.sample(pairs, draw.randint(0, len(nodes)))}
    links = [
        {"from": a, "to": b, "channel": sequence(3), "cost": draw.choice([0, 1, 0.5])}
        for a, b in draw.sample(sorted(ends), len(ends))
    ]
    for link in draw.sample(links, len(links) // 2):
        link["modes"] = [
            {"state": draw.randint(0, 3), "rate": draw.randint(1, 3), "cost": draw.randint(0, 2)},
            {"rate": 1, "cost": 2.5},
        ]
    flows = []
    for index in range(draw.randint(1, 3)):
        source, target = sorted(draw.sample(nodes, 2))
        flows.append({"name": f"f{index}", "from": source, "to": target, "arrivals": sequence(2)})
        if draw.random() < 0.4:
            flows[-1]["utility"] = draw.choice([1, 2.5])
    scenario = {
        "slots": 40,
        "V": draw.choice([0, 1, 2.5]),
        "buffer": draw.choice([1, 2, 4, 12]),
        "discipline": draw.choice(DISCIPLINES),
        "bias": draw.choice([0, 0, 1.5]),
        "interference": draw.choice(["none", "node-exclusive"]),
        "flows": flows,
        "links": links,
    }
    if len(links) > 1 and draw.random() < 0.3:
        scenario["conflicts"] = [[_name(link) for link in draw.sample(links, 2)]]
    if draw.random() < 0.4:
        relay = [{"from": "x", "to": "y", "count": 2}, {"from": "y"}, {"from": "x"}]
        actions = [
            {},
            {"cost": -2, "moves": [{"to": "x", "count": 2}]},
            {"state": 1, "moves": relay},
        ]
        scenario["queues"], scenario["start"] = ["x", "y"], {"y": draw.randint(0, 5)}
        scenario["decisions"] = [{"name": "table", "state": sequence(1), "actions": actions}]
    return scenario


def _name(link):
    return f"{link['from']}>{link['to']}"


class Model:
    """An action is (cost, bias, moves), and a move (source, target, count, flow)."""

    def __init__(self, scenario):
        self.scenario, self.discipline = scenario, scenario["discipline"]
        self.hops = {flow["to"]: self._hops_to(flow["to"]) for flow in scenario["flows"]}
        names = [self._queue(node, goal) for goal, hops in self.hops.items() for node in hops]
        names = [*filter(None, names), *scenario.get("queues", ())]
        self.real = {name: [] for name in names}
        start = {} if self.discipline == "tail-drop" else scenario.get("start", {})
        self.fake = {name: start.get(name, 0) for name in names}
        self.admitted, self.events, self.costs, self.backlogs, self.delays = {}, [], [], [], []
        for slot in range(scenario["slots"]):
            self._step(slot)

    def _hops_to(self, goal):
        hops = {goal: 0}
        for distance in range(5):
            for link in self.scenario["links"]:
                if hops.get(link["to"]) == distance:
                    hops.setdefault(link["from"], distance + 1)
        return hops

    def _queue(self, node, goal):
        return None if node == goal else node if len(self.hops) == 1 else f"{node}/{goal}"

    def _link_actions(self, link, state):
        yield 0, 0, []
        for goal, hops in self.hops.items():
            if link["from"] != goal and link["to"] in hops:
                ends = self._queue(link["from"], goal), self._queue(link["to"], goal)
                bias = self.scenario["bias"] * (hops[link["to"]] - hops[link["from"]])
                for mode in link.get("modes", [{"rate": state, "cost": link["cost"]}]):
                    if mode.get("state", state) == state:
                        yield mode["cost"], bias * mode["rate"], [(*ends, mode["rate"], None)]

    def _menus(self, slot):
        def value(process):
            return process["sequence"][slot % len(process["sequence"])]

        for flow in self.scenario["flows"]:
            count = value(flow["arrivals"])
            moves = [(None, self._queue(flow["from"], flow["to"]), count, flow["name"])]
            yield [(0, 0, [])] * ("utility" in flow) + [(-flow.get("utility", 0) * count, 0, moves)]
        for link in self.scenario["links"]:
            yield list(self._link_actions(link, value(link["channel"])))
        for table in self.scenario.get("decisions", ()):
            state = value(table["state"])
            yield [
                (
                    action.get("cost", 0),
                    0,
                    [
                        (move.get("from"), move.get("to"), move.get("count", 1), table["name"])
                        for move in action.get("moves", ())
                    ],
                )
                for action in table["actions"]
                if action.get("state", state) == state
            ]

    def _interfere(self, one, other):
        touch = {one["from"], one["to"]} & {other["from"], other["to"]}
        listed = any(
            {_name(one), _name(other)} <= set(c) for c in self.scenario.get("conflicts", ())
        )
        return listed or (touch and self.scenario["interference"] == "node-exclusive")

    def _decide(self, slot, backlog):
        def weight(action):
            cost, bias, moves = action
            drift = sum(n * (backlog.get(to, 0) - backlog.get(at, 0)) for at, to, n, _ in moves)
            return Fraction(self.scenario["V"] * cost + bias) + drift

        chosen = [min(menu, key=weight) for menu in self._menus(slot)]
        links, first = self.scenario["links"], len(self.scenario["flows"])
        wanting = [index for index in range(len(links)) if weight(chosen[first + index]) < 0]
        schedules = [
            list(itertools.compress(wanting, mask))
            for mask in itertools.product((1, 0), repeat=len(wanting))
        ]
        allowed = [
            schedule
            for schedule in schedules
            if not any(
                self._interfere(links[a], links[b]) for a, b in itertools.combinations(schedule, 2)
            )
        ]
        best = min(allowed, key=lambda schedule: sum(weight(chosen[first + i]) for i in schedule))
        return [action for i, action in enumerate(chosen, -first) if i in best or i not in wanting]

    def _step(self, slot):
        backlog = {name: len(self.real[name]) + self.fake[name] for name in self.real}
        limit = 10**9 if self.discipline in ("infinite", "lifo") else self.scenario["buffer"]
        room = {name: limit - len(packets) for name, packets in self.real.items()}
        actions = self._decide(slot, backlog)
        self.backlogs.append(backlog)
        self.costs.append(sum(cost for cost, _, _ in actions))
        sent = [self._serve(slot, *move) for _, _, moves in actions for move in moves]
        for target, packets, fakes in sent:
            if target is None:
                self.delays += [slot - born for _, _, born in packets]
                continue
            self.fake[target] += fakes
            for packet in packets:
                self.real[target].append(packet)
                room[target] -= 1
                if room[target] < 0:
                    lost = self.real[target].pop(0 if self.discipline == "floating-lifo" else -1)
                    self.fake[target] += self.discipline != "tail-drop"
                    self.events.append((slot, "drop", target, None, *lost[:2], 1))

    def _serve(self, slot, source, target, count, flow):
        if source is None:
            first = self.admitted.get(flow, 0)
            self.admitted[flow] = first + count
            packets, fakes = [(flow, seq, slot) for seq in range(first, first + count)], 0
        else:
            held, end = self.real[source], -1 if "lifo" in self.discipline else 0
            packets = [held.pop(end) for _ in range(min(count, len(held)))]
            fakes = 0 if self.discipline == "tail-drop" else count - len(packets)
            self.fake[source] = max(self.fake[source] - fakes, 0)
        for what in [(*packet[:2], 1) for packet in packets] + [(None, None, fakes)] * (fakes > 0):
            self.events += [(slot, "service", source, target, *what)] * (source is not None)
            self.events += [(slot, "arrival", target, source, *what)] * (target is not None)
        return target, packets, fakes
