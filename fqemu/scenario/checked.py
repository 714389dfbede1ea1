"""A scenario whose keys have been checked, and where its input files are."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from fqemu.inputs.text import normal
from fqemu.model import limits
from fqemu.model.warnings import CodedWarning
from fqemu.scenario.schema.error_messages import describe
from fqemu.scenario.schema.keys import ScenarioSpec
from fqemu.support.errors import FqemuError


class CheckedScenario:
    def __init__(
        self,
        data: Mapping[str, Any],
        source: str,
        folder: Path,
        copies: Mapping[str, Path] | None = None,
        warnings: tuple[CodedWarning, ...] = (),
    ) -> None:
        """`copies` stand in for input files, on a machine that does not have them."""
        self._data: dict[str, Any] = plain(data, source)
        self.source, self.folder, self.copies = source, folder, dict(copies or {})
        self.warnings = warnings
        try:
            self.spec = ScenarioSpec.model_validate(self._data)
        except ValidationError as error:
            raise FqemuError(describe(error, source)) from None

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._data)

    def to_toml(self) -> str:
        return tomli_w.dumps(self._data)

    def reading_from(self, copies: Mapping[str, Path]) -> "CheckedScenario":
        return CheckedScenario(self._data, self.source, self.folder, copies, self.warnings)

    def locate(self, name: str) -> Path:
        if name in self.copies:
            return self.copies[name]
        path = self.folder / os.path.expanduser(name)  # noqa: PTH111 (Path's raises on ~nobody)
        if os.path.exists(path):  # noqa: PTH110 (Path's raises on an overlong name)
            return path
        # The name may be as Windows writes it, or the file's accents as macOS stores them.
        path = self.folder / name.replace("\\", "/")
        siblings = path.parent.iterdir() if os.path.isdir(path.parent) else ()  # noqa: PTH112
        return next((file for file in siblings if normal(file.name) == path.name), path)

    def fault(self, key: str, cause: str) -> FqemuError:
        return FqemuError(f"{self.source}: {key}: {cause}")


def plain(value: Any, source: str, depth: int = 0) -> Any:
    """A copy made of TOML's types alone, whatever Python or numpy types came in."""
    if depth > limits.NESTING:
        raise too_deep(source)
    if isinstance(value, Mapping):
        return {str(k): plain(v, source, depth + 1) for k, v in value.items() if v is not None}
    if isinstance(value, list | tuple | range):
        return [plain(entry, source, depth + 1) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def too_deep(source: str) -> FqemuError:
    return FqemuError(f"{source}: is nested more than {limits.NESTING} deep, which is the limit")
