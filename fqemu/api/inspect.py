"""What fqemu reads in an input file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fqemu.inputs.captures.arrivals import is_too_long, window_advice
from fqemu.inputs.captures.pcap import SECOND
from fqemu.inputs.captures.survey import survey
from fqemu.inputs.recognise import kind_of
from fqemu.inputs.tables.traffic import Table, read_table
from fqemu.inputs.tables.mahimahi import read_opportunities
from fqemu.model import units
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of, warnings_of
from fqemu.support.arguments import public
from fqemu.support.display import Result, Section, View, cell
from fqemu.support.errors import FqemuError, first_few
from fqemu.support.files import PathLike

Facts = dict[str, Any]
_MTU_BITS = 1500 * 8
_SHOWN_NAMES = 30


@dataclass(frozen=True)
class Inspection(Result):
    """The keys of `facts` depend on `kind`; `to_dict` puts them at the top level."""

    file: str
    kind: str  # capture, mahimahi, csv or topology
    facts: Facts
    warnings: list[str]
    warning_codes: list[str] = codes_field()

    def to_dict(self) -> dict[str, Any]:
        warnings = fields_of(warnings_of(vars(self)))
        return {"file": self.file, "kind": self.kind, **self.facts, **warnings}

    def _view(self) -> View:
        rows = [(key.replace("_", " "), _shown(value)) for key, value in self.facts.items()]
        return View(f"{self.file}: {self.kind}", [Section((), rows)], self.warnings)


def _shown(value: object) -> str:
    return first_few(value, _SHOWN_NAMES) if isinstance(value, list) else cell(value)


@public
def inspect(file: PathLike, *, slot_ms: float | str = 1) -> Inspection:
    """Describe a capture, a link trace, a CSV trace or a topology. `mean_rate` is per slot."""
    try:
        slot_ms = units.time(slot_ms) / 1e6 if isinstance(slot_ms, str) else slot_ms
    except ValueError as error:
        raise FqemuError(f"slot_ms: {error}") from None
    if not 1e-6 <= slot_ms <= 1e12:
        raise FqemuError(f"slot_ms: is {slot_ms}; make it from 0.000001 to 1e12")
    path, slot_ns = Path(file), round(slot_ms * 10**6)
    if path.suffix.lower() == ".toml":
        raise FqemuError(f"{path}: is a scenario; `fqemu bound` checks one without running it")
    kind = kind_of(path)
    warnings: list[CodedWarning] = []
    if kind == "capture":
        facts, warnings = _capture(path, slot_ns)
    elif kind == "topology":
        facts = _topology(path)
    else:
        facts = _link_trace(path, slot_ns) if kind == "mahimahi" else _table(path, slot_ns)
    return Inspection(str(file), kind, facts, **fields_of(warnings))


def _seconds(nanoseconds: int | None) -> str | None:
    """As text, since a float cannot hold nanoseconds since the epoch."""
    if nanoseconds is None:
        return None
    whole, part = divmod(abs(nanoseconds), SECOND)
    return f"{'-' * (nanoseconds < 0)}{whole}.{part:09}"


def _capture(path: Path, slot_ns: int) -> tuple[Facts, list[CodedWarning]]:
    found = survey(path)
    reader, warnings = found.reader, found.warnings
    span = (found.latest or 0) - (found.earliest or 0)
    if is_too_long(found):
        warnings.append(CodedWarning(Code.LONG_CAPTURE, f"It {window_advice(found, span)}."))
    if found.earliest is None:
        sentence = "It has no packet with a time, so it cannot give arrivals."
        warnings.append(CodedWarning(Code.UNTIMED_PACKETS, sentence))
    facts = {
        "format": reader.format,
        "packets": reader.packets,
        "bytes": found.bytes,
        "link_types": sorted({interface.link_type for interface in reader.interfaces}),
        "earliest": _seconds(found.earliest),
        "latest": _seconds(found.latest),
        "duration_s": None if found.earliest is None else span / SECOND,
        "in_time_order": found.ordered,
        "packets_without_time": found.untimed,
    }
    if found.earliest is None:
        return facts | _rates(None, None, slot_ns), warnings
    slots = span // slot_ns + 1
    megabits = found.bytes * 8 * 1000 / span if span else None
    return facts | _rates(reader.packets / slots, megabits, slot_ns), warnings


def _rates(per_slot: float | None, megabits: float | None, slot_ns: int) -> Facts:
    return {"slot_ms": slot_ns / 1e6, "mean_rate": per_slot, "mbit_per_s": megabits}


def _link_trace(path: Path, slot_ns: int) -> Facts:
    times = read_opportunities(path)
    per_ms = len(times) / int(times[-1])
    rates = _rates(per_ms * slot_ns / 1e6, per_ms * _MTU_BITS / 1000, slot_ns)
    return {"opportunities": len(times), "period_ms": int(times[-1]), **rates}


def _table(path: Path, slot_ns: int) -> Facts:
    table = Table(path)
    columns = table.columns(None, None)
    trace = read_table(table, columns, slot_ns)
    return {
        "read_as": "counts per slot" if columns.time is None else "a time per packet",
        "packets": trace.packets,
        "slots": trace.length,
        "peak": trace.peak,
        **_rates(trace.packets / trace.length, None, slot_ns),
    }


def _topology(path: Path) -> Facts:
    from fqemu.inputs.topologies.graph_files import read_topology  # networkx is slow to import

    nodes, edges, directed, format = read_topology(path)
    return {
        "format": format,
        "nodes": len(nodes),
        "edges": len(edges),
        "distinct_edges": len({frozenset(edge) for edge in edges}),
        "self_loops": sum(source == target for source, target in edges),
        "directed": directed,
        "names": nodes,
    }
