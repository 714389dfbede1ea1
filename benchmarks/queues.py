"""Single queues whose figures follow exactly from a Markov chain."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


class Queue(NamedTuple):
    """Each side is a Bernoulli chance, or the chances of switching off and on."""

    arrivals: float | tuple[float, float]
    channel: float | tuple[float, float] = 0.5

    def scenario(self, slots, buffer=20):
        """With a buffer of None there is no limit."""
        arrivals, channel = (
            {"markov": _chain(side), "states": [1, 0]}
            if isinstance(side, tuple)
            else {"bernoulli": side}
            for side in self
        )
        return {
            "slots": slots,
            "buffer": buffer,
            "discipline": "tail-drop" if buffer else "infinite",
            "flows": [{"from": "a", "to": "b", "arrivals": arrivals}],
            "links": [{"from": "a", "to": "b", "channel": channel}],
        }

    def exact(self, buffer):
        buffer = buffer or 4000
        both, held = np.kron(*map(_chain, self)), np.arange(buffer + 1)
        rows = []
        for state, (comes, goes) in enumerate(product((1, 0), repeat=2)):
            after = np.maximum(held - goes, 0) + comes * (held < buffer)
            step = sparse.csr_array((np.ones(buffer + 1), (held, after)), (buffer + 1,) * 2)
            rows.append([chance * step for chance in both[state]])
        balance = (sparse.block_array(rows).T - sparse.eye_array(4 * (buffer + 1))).tolil()
        anchor = 2 * (buffer + 1)  # an empty queue, no arrival, and a good channel
        balance[anchor, anchor] += 1
        law = spsolve(balance.tocsc(), np.eye(1, 4 * (buffer + 1), anchor)[0]).reshape(4, -1)
        law /= law.sum()
        offered, dropped = law[:2].sum(), law[:2, -1].sum()
        return {
            "throughput": offered - dropped,
            "drop_rate": dropped,
            "reliability": 1 - dropped / offered,
            "delay": law.sum(axis=0) @ held / (offered - dropped),
        }

    def smallest_buffer(self, reliability):
        low, high = 0, 2048
        while high - low > 1:
            middle = (low + high) // 2
            meets = self.exact(middle)["reliability"] >= reliability
            low, high = (low, middle) if meets else (middle, high)
        return high


def _chain(side):
    off, on = side if isinstance(side, tuple) else (1 - side, side)
    return [[1 - off, off], [on, 1 - on]]
