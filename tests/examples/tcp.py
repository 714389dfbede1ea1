"""Scenarios with TCP."""

from tests.support import TRACES

TRANSFER = TRACES / "transfer.pcap.xz"  # Linux's cubic, for ten seconds at 20 Mbit/s


def over_a_link(*flows, rate="20 Mbit/s", delay="20 ms", loss=0, **settings):
    """From a to b through a router. A flow is cubic unless it says otherwise."""
    ends = {"from": "a", "to": "b"}
    return {
        "control": "shortest-path",
        "duration": "10 s",
        "flows": [
            {"name": f"f{number}", **ends, "tcp": "cubic", **flow}
            for number, flow in enumerate(flows or [{}])
        ],
        "links": [ends | {"rate": rate, "delay": delay, "loss": loss}],
        **settings,
    }


def transfers(size="100 kB", load="1 Mbit/s", **keys):
    return {"transfers": {"load": load, "size": size}, **keys}


def both_ways(*flows, back=(), **settings):
    """As `over_a_link`, with a link back. That has the first one's speed, but for its own keys."""
    scenario = over_a_link(*flows, **settings)
    (there,) = scenario["links"]
    scenario["links"].append(there | {"from": "b", "to": "a", "loss": 0} | dict(back))
    return scenario


def upward(**keys):
    return {"from": "b", "to": "a", **keys}


def ping(every="200 ms", **keys):
    return {"tcp": None, "ping": every, **keys}


def writes(*counts):
    """So many in each of the first slots, and then none."""
    return {"phases": [{"slots": len(counts), "sequence": list(counts)}, {"constant": 0}]}


def with_outage(scenario, first, slots, link=0):
    channel = [{"slots": first, "constant": 1}, {"slots": slots, "constant": 0}, {"constant": 1}]
    scenario["links"][link]["channel"] = {"phases": channel}
    return scenario
