"""Scenarios that change more slowly than a run of their length can show."""


def rare_stalls():
    """A burst of losses now and then outlasts TCP's whole flight, and many of its timeouts."""
    link = {"from": "a", "to": "b", "rate": "8 Mbit/s", "delay": "15 ms"}
    return {
        "duration": "70 s",
        "warmup": "10 s",
        "control": "shortest-path",
        "buffer": 150,
        "flows": [{"from": "a", "to": "b", "tcp": "cubic"}],
        "links": [link | {"loss": {"rate": 0.008, "burst": 12}}],
    }


def draining_queues():
    """Links with a cost wait for their counters, before a link that is seldom up."""
    visits = {"phases": [{"slots": 110, "constant": 6}, {"slots": 2090, "constant": 0}]}
    return {
        "slots": 200_000,
        "warmup": 100_000,
        "control": "shadow",
        "buffer": 470,
        "flows": [{"from": "a", "to": "e", "arrivals": {"bernoulli": 0.185}}],
        "links": [
            {"path": ["a", "b", "c"], "cost": 1},
            {"path": ["c", "d"], "cost": 1, "channel": visits},
            {"path": ["d", "e"], "cost": 1},
        ],
    }


def unfound_paths():
    """Two connections have a way of two hops, and spread slowly onto one of three."""
    both = {"both_ways": True}
    return {
        "duration": "30 s",
        "warmup": "10 s",
        "control": "shadow",
        "discipline": "codel",
        "buffer": 80,
        "slot_ms": 1,
        "flows": [{"from": "a", "to": "z", "tcp": "cubic", "connections": 2}],
        "links": [
            {"path": ["a", "b", "z"], "rate": "10 Mbit/s", "delay": "13 ms", **both},
            {"path": ["a", "c", "d", "z"], "rate": "10 Mbit/s", "delay": "9 ms", **both},
        ],
    }
