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
    has_shadow: bool = False  # backpressure runs on counters, and finds the real packets' routes

    @property
    def is_router(self) -> bool:
        """Whether it weighs nothing: it has no use for V, and admits all that is offered."""
        return self.link_queues and not self.has_shadow

    @property
    def weighs_differentials(self) -> bool:
        """Whether it is backpressure, on queues or on counters."""
        return not (self.is_router or self.gains)

    @property
    def seeks_optimum(self) -> bool:
        """Whether it has backlogs that can climb to their multipliers, and that `start` sets."""
        return self.keeps_fakes or self.has_shadow


BACKPRESSURE = "backpressure"
EXPONENTIAL = "exponential"
OWN = "own"

_UNLIMITED = Control(
    flow_queues=True, floating_as="infinite", disciplines=("infinite", "tail-drop")
)
CONTROLS = {
    BACKPRESSURE: Control(keeps_fakes=True),
    "shortest-path": Control(link_queues=True, routes="shortest"),
    "shadow": Control(link_queues=True, has_shadow=True),
    "finite-buffer": Control(
        flow_queues=True, disciplines=("tail-drop",), holds_back=True, gains="finite_buffer"
    ),
    "delay-based": _UNLIMITED._replace(routes="shortest", gains="delay_based"),
    EXPONENTIAL: _UNLIMITED._replace(routes="direct", gains="exponential"),
}


def control_of(name: str) -> Control:
    """Any other name is that of a user's function."""
    return CONTROLS.get(name, Control(keeps_fakes=True, gains=OWN))
