"""The controls: what each needs of the network. engine/controls has their rules."""

from typing import NamedTuple


class Control(NamedTuple):
    fakes: bool = False  # without them, the model is the practical one
    link_queues: bool = False  # a queue for each link, and not for each node and destination


BACKPRESSURE = "backpressure"
CONTROLS = {
    BACKPRESSURE: Control(fakes=True),
    "shortest-path": Control(link_queues=True),
}
