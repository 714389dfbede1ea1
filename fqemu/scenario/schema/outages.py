"""How a scenario writes an outage."""

from typing import Self

from pydantic import model_validator

from fqemu.inputs.values import LinkName, Name, SlotsOrTime, Spec


class OutageSpec(Spec):
    link: LinkName | None = None
    node: Name | None = None
    begin: SlotsOrTime = 0
    end: SlotsOrTime | None = None
    every: SlotsOrTime | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.link is None) == (self.node is None):
            raise ValueError('give either a link, as in link = "a>b", or a node')
        if self.every is not None and self.end is None:
            raise ValueError("repeats, and so needs an `end`")
        return self
