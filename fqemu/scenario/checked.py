"""A scenario whose keys have been checked, and where its input files are."""

import copy
import fnmatch
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from fqemu.inputs.contacts.formats import read_contacts
from fqemu.inputs.contacts.plan import ContactPlan
from fqemu.inputs.contacts.topology import topology_of
from fqemu.inputs.paths import STANDARD_INPUT, is_glob, is_pipe, kept, matches
from fqemu.inputs.text import ILLEGIBLE, normal
from fqemu.inputs.topologies import shapes
from fqemu.inputs.topologies.topology import Topology
from fqemu.inputs.values import exact
from fqemu.model import limits
from fqemu.model.parts.controls import control_of
from fqemu.model.parts.disciplines import Discipline, discipline_of
from fqemu.model.runs.buffers import NO_LIMIT
from fqemu.model.units import Nanoseconds, round_slot, round_slot_up
from fqemu.model.warnings import CodedWarning
from fqemu.scenario.schema.contradictions import contradiction
from fqemu.scenario.schema.error_messages import describe
from fqemu.scenario.schema.flows import FlowSpec
from fqemu.scenario.schema.keys import ScenarioSpec
from fqemu.scenario.schema.topology import FROM_FILE, TopologySpec
from fqemu.support.errors import FqemuError
from fqemu.support.user_code import NamedFunction

_SLOTS_OF_A_PLAN = 10**6

_SURROGATE = re.compile("[\ud800-\udfff]")  # as from a command line that is not in UTF-8


class Contradiction(FqemuError):
    """Keys that are each valid, but cannot be used together."""

    cause = ""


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
        self.source = source
        self.folder = folder
        self.copies = dict(copies or {})
        self.warnings = warnings
        try:
            self.spec = ScenarioSpec.model_validate(self._data)
        except ValidationError as error:
            raise FqemuError(describe(error, source)) from None
        if conflict := contradiction(self.spec):
            refusal = Contradiction(str(self.fault(conflict.key, conflict.cause)))
            refusal.cause = conflict.cause
            raise refusal
        for name in set(self.spec.files()) - self.copies.keys():
            path = name if name == STANDARD_INPUT else self.folder / name
            if is_pipe(path):
                self.copies[name] = kept(path)

    @cached_property
    def in_bytes(self) -> bool:
        return self.spec.bytes_implied_by is not None

    @property
    def model(self) -> str:
        needs_practical = self.in_bytes or not control_of(self.spec.control).keeps_fakes
        return self.spec.model or ("practical" if needs_practical else "paper")

    @property
    def discipline(self) -> str:
        return self.as_run(self.spec.discipline)

    @property
    def disciplines(self) -> list[Discipline]:
        """The rows of all that it names."""
        return [discipline_of(self.as_run(name)) for name in self.spec.disciplines.values()]

    def as_run(self, discipline: str) -> str:
        """A control without fake packets runs its own default in place of `floating`."""
        control = control_of(self.spec.control)
        if discipline == "floating" and not control.keeps_fakes:
            return control.floating_as
        return discipline

    @cached_property
    def slot_ns(self) -> int:
        """Unless given: the longest of 1, 0.5, 0.2, 0.1 ... ms in which no rate passes two mtus.

        But a contact plan gets no more than a million of them.
        """
        if self.spec.slot_ms:
            return int(exact(self.spec.slot_ms) * 10**6)
        rates = [rate for link in self.spec.link_settings for rate in link.bit_rates()]
        shape = self.spec.topology
        if shape and shape.rate == FROM_FILE:
            rates += [round(edge.rate or shape.default_rate or 1) for edge in self.topology.edges]
        rates += [round(contact.rate) for contact in self.plan.contacts] if self.plan else []
        two_mtus_ns = 2 * 8 * self.spec.mtu * 10**9 // max([1, *rates])
        shortest = round_slot_up(self.plan.length / _SLOTS_OF_A_PLAN) if self.plan else 1
        return max(round_slot(min(two_mtus_ns, 10**6)), shortest)

    @cached_property
    def plan(self) -> ContactPlan | None:
        spec = self.spec.topology
        if not (spec and spec.contacts):
            return None
        with self.blaming("topology.contacts"):
            return read_contacts(self.locate(spec.contacts), spec.rate_unit, spec.delay_unit)

    @property
    def buffer(self) -> int:
        """Packets may wait hours for a contact, so a plan's queues have no limit by default."""
        has_no_limit = self.spec.has_plan and "buffer" not in self.spec.model_fields_set
        return NO_LIMIT if has_no_limit else self.spec.buffer

    @cached_property
    def topology(self) -> Topology:
        spec = self.spec.topology
        if spec is None:
            return Topology([], [])
        if self.plan:
            return topology_of(self.plan, bool(spec.both_ways))
        if spec.range:
            return self._radios(spec, spec.range)
        if spec.grid:
            return shapes.grid(*spec.grid)
        if spec.star:
            return shapes.star(spec.star)
        if spec.leaf_spine:
            return shapes.leaf_spine(*spec.leaf_spine)
        if spec.fat_tree:
            return shapes.fat_tree(spec.fat_tree)
        if not spec.file:
            return shapes.ring(spec.ring) if spec.ring else shapes.line(spec.line or 0)
        from fqemu.inputs.topologies.formats import read_topology  # networkx is slow to import

        with self.blaming("topology.file"):
            return read_topology(self.locate(spec.file), spec.rate_unit, spec.delay_unit)

    def _radios(self, spec: TopologySpec, reach: float) -> Topology:
        from fqemu.inputs.topologies import radios  # scipy is slow to import
        from fqemu.inputs.topologies.positions import read_positions

        if not spec.positions:
            with self.blaming("topology.range"):
                positions = radios.random_positions(spec.random or 0, reach, spec.seed)
                return radios.linked(positions, reach)
        with self.blaming("topology.positions"):
            positions, reading = read_positions(self.locate(spec.positions))
        with self.blaming("topology.range"):
            if not self.spec.links:  # which may join the parts
                radios.require_connected(positions, reach)
            return replace(radios.linked(positions, reach), reading=reading)

    @cached_property
    def hosts(self) -> list[str]:
        """There are none unless the queues are the links'."""
        if not control_of(self.spec.control).link_queues:
            return []
        is_host = dict.fromkeys(self.topology.hosts, True)
        nodes = self.spec.nodes.items()
        is_host |= {name: node.host for name, node in nodes if node.host is not None}
        return sorted(name for name in is_host if is_host[name])

    def slots_in(self, length: int) -> int:
        """A time to the nearest slot. A plain number is slots already."""
        if isinstance(length, Nanoseconds):
            return (length + self.slot_ns // 2) // self.slot_ns
        return length

    def span_of(self, flow: FlowSpec) -> tuple[int, int | None]:
        """The slots of its `begin` and its `end`."""
        return self.slots_in(flow.begin), None if flow.end is None else self.slots_in(flow.end)

    @property
    def slots(self) -> int | None:
        length = self.spec.duration or self.spec.slots
        if not length and self.plan:
            length = Nanoseconds(self.plan.length)
        return max(self.slots_in(length), 1) if length else None

    @property
    def given(self) -> Mapping[str, Any]:
        """Its keys as they were written."""
        return self._data

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._data)

    def to_toml(self) -> str:
        return tomli_w.dumps(self._data)

    def with_keys(self, data: Mapping[str, Any]) -> "CheckedScenario":
        """Another scenario that has this one's files."""
        return CheckedScenario(data, self.source, self.folder, self.copies, self.warnings)

    def reading_from(self, copies: Mapping[str, Path]) -> "CheckedScenario":
        return CheckedScenario(self._data, self.source, self.folder, copies, self.warnings)

    def files(self, names: Iterable[str]) -> dict[str, Path]:
        """Each file by its name, with any glob matched."""
        found: list[str] = []
        for name in names:
            if name in self.copies or not is_glob(name, self.folder):
                found.append(name)
            else:
                found += fnmatch.filter(self.copies, name) or matches(name, self.folder)
        return {name: self.locate(name) for name in found}

    def locate(self, name: str) -> Path:
        if name in self.copies:
            return self.copies[name]
        path = self.folder / os.path.expanduser(name)  # noqa: PTH111 (Path's raises on ~nobody)
        if os.path.exists(path):  # noqa: PTH110 (Path's raises on an overlong name)
            return path
        # The name may be as Windows writes it, or the file's accents as macOS stores them.
        portable = self.folder / name.replace("\\", "/")
        siblings = portable.parent.iterdir() if os.path.isdir(portable.parent) else ()  # noqa: PTH112
        return next((file for file in siblings if normal(file.name) == portable.name), portable)

    def fault(self, key: str, cause: str) -> FqemuError:
        return FqemuError(f"{self.source}: {key}: {cause}")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """An error from within is a fault of that key."""
        try:
            yield
        except FqemuError as error:
            raise self.fault(key, str(error)) from error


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
    if isinstance(value, str) and _SURROGATE.search(value):
        return _SURROGATE.sub(ILLEGIBLE, value)  # which an error can quote
    if callable(value):
        return NamedFunction.of(value)
    return value.tolist() if hasattr(value, "tolist") else value


def too_deep(source: str) -> FqemuError:
    return FqemuError(f"{source}: is nested more than {limits.NESTING} deep, which is the limit")
