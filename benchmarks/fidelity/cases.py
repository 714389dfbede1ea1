"""Draws the cases. Each is a scenario, which both the model and Linux are then run through."""

import math
import random

WARMUP = 10  # seconds
WINDOW = 30  # seconds that are measured, after those
STUDIED = range(1, 61)  # the cases whose misses were looked into
FRESH = range(61, 81)  # and those that had no part in the model's making

_TCPS = ("cubic", "cubic", "reno", "bbr")
# The other disciplines need fake packets, or have no buffer, or are tail-drop under a router.
_DISCIPLINES = ("tail-drop",) * 5 + ("codel", "fq-codel", "pie", "red")
_MARKING = ("codel", "fq-codel", "pie", "red")


def draw(number):
    """Data goes from `a`, and perhaps `c`, through the link under test to `b`."""
    chance = random.Random(f"fidelity {number}")
    megabits = round(_log_uniform(chance, 1, 200), 1)
    round_trip_ms = _log_uniform(chance, 2, 300)
    in_flight = megabits * (round_trip_ms + 2) / 12  # packets. Each way also takes a slot
    back = {
        "rate": f"{megabits} Mbit/s",
        "delay": f"{max(round(round_trip_ms / 2), 1)} ms",
        "buffer": max(round(in_flight * _log_uniform(chance, 1 / 20, 8)), 4),
        "discipline": chance.choice(_DISCIPLINES),
    }
    if back["discipline"] in _MARKING and chance.random() < 1 / 3:
        back["ecn"] = True
    there = back | chance.choice(_TROUBLES)(chance, back)
    scenario = {
        "name": f"case {number}",
        "control": "shortest-path",
        "discipline": "tail-drop",
        "slot_ms": 1,  # as live runs have it
        "duration": f"{WARMUP + WINDOW} s",
        "warmup": f"{WARMUP} s",
        "links": [there | {"from": "a", "to": "b"}, back | {"from": "b", "to": "a"}],
        "flows": [_download(chance, "down", "a", "b")],
    }
    chance.choice(_TRAFFIC)(chance, scenario, megabits)
    return scenario


def describe(scenario):
    link = scenario["links"][0]
    words = [link["rate"], link["delay"], f"{link['discipline']} {link['buffer']}"]
    words += [key for key in ("ecn", "loss", "jitter", "channel") if key in link]
    flows = (f"{flow.get('connections', 'short')} {flow['tcp']}" for flow in scenario["flows"])
    return f"{', '.join(words)}: {' and '.join(flows)}"


def _log_uniform(chance, least, most):
    return math.exp(chance.uniform(math.log(least), math.log(most)))


def _download(chance, name, source, target):
    connections = chance.choice((1, 1, 2, 4, 8))
    tcp = chance.choice(_TCPS)
    return {"name": name, "from": source, "to": target, "tcp": tcp, "connections": connections}


# What may be wrong with the link, as keys to add to it.


def _none(chance, link):
    return {}


def _random_loss(chance, link):
    return {"loss": round(_log_uniform(chance, 0.0005, 0.05), 4)}


def _bursty_loss(chance, link):
    rate = round(_log_uniform(chance, 0.002, 0.05), 4)
    return {"loss": {"rate": rate, "burst": chance.choice((2, 3, 5))}}


def _outages(chance, link):
    period = chance.choice((5000, 10_000, 15_000))  # slots, so that the window has whole periods
    out = round(_log_uniform(chance, 50, 1500))
    phases = [{"slots": period - out, "constant": 1}, {"slots": out, "constant": 0}]
    return {"channel": {"phases": phases}}


def _changing_rate(chance, link):
    """It moves between a quarter of its rate and all of it."""
    step = chance.choice((50, 250, 1000))  # slots
    quarter = float(link["rate"].split()[0]) / 4
    phases = [{"slots": step, "constant": chance.randint(1, 4)} for _ in range(5)]
    return {"rate": f"{quarter:.3f} Mbit/s", "channel": {"phases": phases}}


def _jitter(chance, link):
    delay = int(link["delay"].split()[0])
    return {"jitter": f"{math.ceil(delay * chance.uniform(0.05, 0.5))} ms"}


_TROUBLES = (_none, _none, _none, _random_loss, _bursty_loss, _outages, _changing_rate, _jitter)

# What else the link may carry. Each of these alters the scenario.


def _nothing_else(chance, scenario, megabits):
    pass


def _rival(chance, scenario, megabits):
    """Another download, from further away, and perhaps with another TCP."""
    access = {"path": ["c", "a"], "both_ways": True, "rate": f"{5 * megabits:.1f} Mbit/s"}
    delay = round(_log_uniform(chance, 1, 50))
    scenario["links"].append(access | {"delay": f"{delay} ms", "buffer": 10_000})
    scenario["flows"].append(_download(chance, "rival", "c", "b"))


def _upload(chance, scenario, megabits):
    """Over a way back that is slower."""
    back = scenario["links"][1]
    slower = chance.choice((1, 3, 10))
    back["rate"] = f"{megabits / slower:.2f} Mbit/s"
    back["buffer"] = max(back["buffer"] // chance.choice((1, slower)), 4)
    scenario["flows"].append(_download(chance, "up", "b", "a"))


def _short_transfers(chance, scenario, megabits):
    """Beside the download, or in its place. There are 3 to 30 of them in a second."""
    load = megabits * chance.uniform(0.1, 0.4)
    size = round(load * 1e6 / 8 / _log_uniform(chance, 3, 30))
    tcp = scenario["flows"][0]["tcp"]
    flow = {"name": "web", "from": "a", "to": "b", "tcp": tcp}
    if chance.random() < 0.5:
        scenario["flows"].clear()
    scenario["flows"].append(flow | {"transfers": {"load": f"{load:.3f} Mbit/s", "size": size}})


_TRAFFIC = (_nothing_else, _nothing_else, _rival, _upload, _short_transfers)
