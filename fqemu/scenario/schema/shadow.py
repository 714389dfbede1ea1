"""The keys of shadow queues."""

from typing import Annotated

from pydantic import Field

from fqemu.inputs.values import OrPercent, Spec, Weight


class ShadowSpec(Spec):
    epsilon: Annotated[float, Field(ge=0, le=1), OrPercent] = 0.05
    detour: Weight | None = None  # these two are in packets of an mtu
    ceiling: Weight | None = None
