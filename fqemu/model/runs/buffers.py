"""The keys of queues: the scenario's, and those that a node or a link has of its own."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self


class Given(NamedTuple):
    """A key's value, and where the scenario has it."""

    path: str  # as in nodes.a.buffer
    value: Any  # a buffer's is its size and its unit


QueueKeys = dict[str, Given]


@dataclass(frozen=True)
class BufferSettings:
    size: int
    discipline: str
    unit: str = "packets"  # of `size`; or bytes, or ns
    ecn: bool = False  # disciplines mark the packets that can be marked
    part_keys: dict[str, Any] = field(default_factory=dict)  # those given, of disciplines' parts
    nodes: dict[str, QueueKeys] = field(default_factory=dict)
    links: dict[str, QueueKeys] = field(default_factory=dict)  # if the queues are the links'
    unlimited: list[int] = field(default_factory=list)  # queues
    warm: bool = False  # the start follows from the multipliers

    @property
    def keys(self) -> QueueKeys:
        """Of a queue that has none of its own."""
        usual = {"buffer": (self.size, self.unit), "discipline": self.discipline, "ecn": self.ecn}
        return {key: Given(key, value) for key, value in (usual | self.part_keys).items()}

    def keys_at(self, node: str, link: str = "") -> QueueKeys:
        """A link's keys beat its node's."""
        return self.keys | self.nodes.get(node, {}) | self.links.get(link, {})


@dataclass(frozen=True)
class OwnQueue:
    """For a summary: a node or a link whose queues have keys of their own."""

    name: str
    discipline: str
    buffer: int
    buffer_unit: str

    @classmethod
    def of(cls, name: str, keys: QueueKeys) -> Self:
        return cls(name, keys["discipline"].value, *keys["buffer"].value)
