"""The keys of queues: the scenario's, and those that a node or a link has of its own."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from fqemu.model.limits import MAGNITUDE
from fqemu.model.parts.disciplines import rule_of
from fqemu.model.units import Amount

NO_LIMIT = MAGNITUDE  # as a buffer, in packets
_ALPHA = 1.0


class Given(NamedTuple):
    """A key's value, and where the scenario has it."""

    path: str  # as in nodes.a.buffer
    value: Any  # a buffer's is its size and its unit
    is_default: bool = False  # of a buffer: the scenario gives none


QueueKeys = dict[str, Given]

_OF_A_HOST = {
    "buffer": Given("buffer", (1, "packets"), is_default=True),
    "discipline": Given("host", "infinite"),
    "ecn": Given("host", False),
}


def memory_in(keys: QueueKeys) -> Amount | None:
    """That a queue with those keys shares. One with no limit shares none."""
    if "memory" not in keys or not rule_of(keys["discipline"].value).bounded:
        return None
    return Amount(*keys["memory"].value)


def alpha_in(keys: QueueKeys) -> float:
    return float(keys["alpha"].value) if "alpha" in keys else _ALPHA


def lone_share(keys: QueueKeys) -> Amount | None:
    """The most of its memory that a queue gets, which is when no other uses any."""
    memory = memory_in(keys)
    if not memory:
        return None
    alpha = alpha_in(keys)
    return memory._replace(size=max(round(alpha * memory.size / (1 + alpha)), 1))


def has_only_memory(keys: QueueKeys) -> bool:
    """Whether a memory is the queue's only limit."""
    return keys["buffer"].is_default and memory_in(keys) is not None


def buffer_in(keys: QueueKeys) -> Amount:
    """Where a memory is the only limit, the queue's share of it stands in for a buffer."""
    share = lone_share(keys) if has_only_memory(keys) else None
    return share or Amount(*keys["buffer"].value)


@dataclass(frozen=True)
class BufferSettings:
    size: int
    discipline: str
    unit: str = "packets"  # of `size`; or bytes, or ns
    ecn: bool = False  # disciplines mark the packets that can be marked
    part_keys: dict[str, Any] = field(default_factory=dict)  # the other keys that are given
    nodes: dict[str, QueueKeys] = field(default_factory=dict)
    links: dict[str, QueueKeys] = field(default_factory=dict)  # if the queues are the links'
    hosts: list[str] = field(default_factory=list)  # likewise
    unlimited: list[int] = field(default_factory=list)  # queues
    warm: bool = False  # the start follows from the multipliers
    is_default: bool = False  # the scenario gives no `size`

    @property
    def keys(self) -> QueueKeys:
        """Of a queue that has none of its own."""
        values = {"discipline": self.discipline, "ecn": self.ecn, **self.part_keys}
        buffer = Given("buffer", (self.size, self.unit), self.is_default)
        return {"buffer": buffer} | {key: Given(key, value) for key, value in values.items()}

    @property
    def memory_fields(self) -> dict[str, Any]:
        """As a summary has the top level's memory."""
        size, unit = memory_in(self.keys) or (None, None)
        return {"memory": size, "memory_unit": unit}

    def nodes_with(self, node: str, size: int) -> dict[str, QueueKeys]:
        """`nodes`, if that one had a buffer of that size."""
        own = {"buffer": Given(f"nodes.{node}.buffer", (size, self.unit))}
        return self.nodes | {node: self.nodes.get(node, {}) | own}

    def keys_at(self, node: str, link: str = "") -> QueueKeys:
        """A link's keys beat its node's. No key bears on a host's queue."""
        if node in self.hosts:
            return _OF_A_HOST
        return self.keys | self.nodes.get(node, {}) | self.links.get(link, {})


@dataclass(frozen=True)
class OwnQueue:
    """For a summary: a node or a link whose queues have keys of their own."""

    name: str
    discipline: str
    buffer: int
    buffer_unit: str
    memory: int | None = None
    memory_unit: str | None = None

    @classmethod
    def of(cls, name: str, keys: QueueKeys) -> Self:
        return cls(name, keys["discipline"].value, *buffer_in(keys), *memory_in(keys) or ())
