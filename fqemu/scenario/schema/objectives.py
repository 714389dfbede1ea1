"""How a scenario writes a utility and a budget."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fqemu.inputs.values import Name, Spec, Weight
from fqemu.model import limits
from fqemu.model.networks.objectives import Utility
from fqemu.support.errors import first_few

Positive = Annotated[float, Field(gt=0, le=limits.MAGNITUDE)]


class UtilitySpec(Spec):
    linear: Weight | None = None
    log: Positive | None = None
    log1p: Positive | None = None
    alpha: Annotated[float, Field(ge=0, le=20)] | None = None
    weight: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _plain_number(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"linear": given}

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.linear, self.log, self.log1p, self.alpha).count(None) != 3:
            raise ValueError("give a number, or exactly one of log, log1p and alpha")
        if self.weight and self.alpha is None:
            raise ValueError("weight goes with alpha; write the others as in { log = 2 }")
        return self

    @property
    def utility(self) -> Utility:
        if self.alpha is not None:
            return Utility(self.weight or 1, self.alpha)
        if self.linear is not None:
            return Utility(self.linear)
        shift = 1.0 if self.log1p else 0.0
        return Utility(self.log or self.log1p or 1, alpha=1, shift=shift)


class BudgetSpec(Spec):
    name: Name | None = None
    node: Name | None = None
    links: Annotated[list[Name], Field(min_length=1)] | None = None
    limit: Weight

    @model_validator(mode="after")
    def _has_links(self) -> Self:
        if (self.node is None) == (self.links is None):
            raise ValueError("give either a node or links")
        return self

    @property
    def title(self) -> str:
        return self.name or self.node or first_few(self.links or [], 3)
