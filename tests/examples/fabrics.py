"""Scenarios of data centres."""

SIZES = {"cdf": [[500, 0], [10_000, 0.5], [100_000, 0.9], [300_000, 1]]}


def between_hosts(size=SIZES, load="30%", fan_in=1, **keys):
    transfers = {"load": load, "size": size, "fan_in": fan_in}
    flow = {"from": "h*", "to": "h*", "tcp": "dctcp", "min_rto": "5 ms", "transfers": transfers}
    return flow | keys


def fabric(*flows, shape=(("leaf_spine", (2, 2, 3)),), rate="1 Gbit/s", delay="10 us", **settings):
    return {
        "duration": "20 ms",
        "control": "shortest-path",
        "discipline": "step",
        "threshold": "30 kB",
        "memory": "1 MB",
        "topology": {**dict(shape), "rate": rate, "delay": delay},
        "flows": [{"name": f"f{n}"} | flow for n, flow in enumerate(flows or [between_hosts()])],
        **settings,
    }


def star(hosts, *flows, **settings):
    return fabric(*flows, shape={"star": hosts}, **settings)


def queue_of(summary, name):
    return next(queue for queue in summary.queues if queue.name == name)


def use_of(summary, name):
    return next(link.utilisation for link in summary.links if link.name == name)
