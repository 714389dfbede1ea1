"""The keys of a queue. A scenario gives them to all its queues, and a node or a link to its own."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, create_model

from fqemu.engine.disciplines import keys_of
from fqemu.inputs.values import Buffer, DisciplineName, MemorySize, Spec
from fqemu.model import limits
from fqemu.model.parts.disciplines import DISCIPLINES

# Each part declares its keys, and applies its own default to one that is not given.
_PART_FIELDS: dict[str, Any] = {
    key: (field.rebuild_annotation() | None, None)
    for discipline in DISCIPLINES.values()
    for key, field in keys_of(discipline).model_fields.items()
}
PART_KEYS = list(_PART_FIELDS)
if TYPE_CHECKING:
    _PartKeys = Spec
else:
    _PartKeys = create_model("PartKeys", __base__=Spec, **_PART_FIELDS)


class QueueSpec(_PartKeys):
    buffer: Buffer | None = None
    discipline: DisciplineName | None = None
    ecn: bool | None = None
    memory: MemorySize | None = None
    alpha: Annotated[float, Field(gt=0, le=limits.MAGNITUDE)] | None = None

    @property
    def queue_keys(self) -> dict[str, Any]:
        """Those that it gives. A table is a dict."""
        given = {key: getattr(self, key) for key in QUEUE_KEYS if key in self.model_fields_set}
        return {key: vars(v) if isinstance(v, Spec) else v for key, v in given.items()}


OPTIONAL_KEYS = ["memory", "alpha", *PART_KEYS]  # which a queue has only if they are given
QUEUE_KEYS = ["buffer", "discipline", "ecn", *OPTIONAL_KEYS]
