"""The controls: what each needs of the network. engine/controls has their rules."""

from typing import NamedTuple


class Control(NamedTuple):
    keeps_fakes: bool = False  # without them, the model is the practical one
    link_queues: bool = False  # a queue for each link, and not for each node and destination
    flow_queues: bool = False  # a queue for each node and flow
    routes: str = "any"  # or "shortest", or "direct"
    floating_as: str = "tail-drop"  # the discipline that runs where there are no fakes
    disciplines: tuple[str, ...] = ()  # the only ones that it takes, beside floating
    holds_back: bool = False  # links send only what fits, and a flow's first queue has no limit
    gains: str = ""  # the module in engine/controls that has its gains; OWN for a user's


BACKPRESSURE = "backpressure"
EXPONENTIAL = "exponential"
OWN = "own"

_UNLIMITED = Control(
    flow_queues=True, floating_as="infinite", disciplines=("infinite", "tail-drop")
)
CONTROLS = {
    BACKPRESSURE: Control(keeps_fakes=True),
    "shortest-path": Control(link_queues=True, routes="shortest"),
    "finite-buffer": Control(
        flow_queues=True, disciplines=("tail-drop",), holds_back=True, gains="finite_buffer"
    ),
    "delay-based": _UNLIMITED._replace(routes="shortest", gains="delay_based"),
    EXPONENTIAL: _UNLIMITED._replace(routes="direct", gains="exponential"),
}


def control_of(name: str) -> Control:
    """Any other name is that of a user's function."""
    return CONTROLS.get(name, Control(keeps_fakes=True, gains=OWN))
