"""What fqemu reads in an input file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fqemu.inputs.captures.arrivals import is_too_long, window_advice
from fqemu.inputs.captures.survey import survey
from fqemu.inputs.contacts.formats import read_contacts
from fqemu.inputs.paths import files_named
from fqemu.inputs.reading import Reading
from fqemu.inputs.recognise import KINDS, kind_of
from fqemu.inputs.tables.bandwidth import read_bandwidth
from fqemu.inputs.tables.delays import DelayKeys, read_delays
from fqemu.inputs.tables.flent.overview import overview
from fqemu.inputs.tables.flent.result import read_flent
from fqemu.inputs.tables.mahimahi import read_opportunities
from fqemu.inputs.tables.sizes.columns import is_shaped_as_cdf
from fqemu.inputs.tables.sizes.reader import read_sizes
from fqemu.inputs.tables.table import Table
from fqemu.inputs.tables.traffic import read_traffic
from fqemu.inputs.text import read_text
from fqemu.inputs.topologies.guesses import doubts
from fqemu.inputs.topologies.positions import read_positions
from fqemu.inputs.topologies.topology import Matrix
from fqemu.model import units
from fqemu.model.units import SECOND
from fqemu.model.warnings import Code, CodedWarning, codes_field, fields_of, warnings_of
from fqemu.support.arguments import public
from fqemu.support.display import Result, Section, View, cell
from fqemu.support.errors import FqemuError, first_few
from fqemu.support.files import PathLike

Facts = dict[str, Any]
_MTU_BITS = 1500 * 8
_SHOWN_NAMES = 30
_USING_A_SERIES = (
    'Give a rate to a link as channel = { bandwidth = FILE, column = "NAME" }, or to a flow as '
    'its arrivals. Give a delay to a link as delay = { trace = FILE, column = "NAME" }.'
)


@dataclass(frozen=True)
class Inspection(Result):
    """The keys of `facts` depend on `kind`; `to_dict` puts them at the top level."""

    file: str
    kind: str  # as docs/reference/inputs.md lists them
    facts: Facts
    warnings: list[str]
    warning_codes: list[str] = codes_field()

    def to_dict(self) -> dict[str, Any]:
        warnings = fields_of(warnings_of(vars(self)))
        return {"file": self.file, "kind": self.kind, **self.facts, **warnings}

    def _view(self) -> View:
        facts = dict(self.facts)
        series = facts.pop("series", None)
        rows = [(key.replace("_", " "), _shown(value)) for key, value in facts.items()]
        sections = [Section((), rows)]
        if series:
            sections.append(_table_of(series))
        return View(f"{self.file}: {self.kind}", sections, self.warnings)


def _table_of(series: list[Facts]) -> Section:
    rows = [(each["name"], each["median"], each["unit"], each["samples"]) for each in series]
    return Section(("series", "median", "unit", "samples"), rows, _USING_A_SERIES)


def _shown(value: object) -> str:
    return first_few(value, _SHOWN_NAMES) if isinstance(value, list) else cell(value)


@public
def inspect(file: PathLike, *, slot_ms: float | str = 1, kind: str | None = None) -> Inspection:
    """Describe an input file; `kind` settles one that is ambiguous. `mean_rate` is per slot."""
    try:
        slot_ms = units.time(slot_ms) / 1e6 if isinstance(slot_ms, str) else slot_ms
    except ValueError as error:
        raise FqemuError(f"slot_ms: {error}") from None
    if not 1e-6 <= slot_ms <= 1e12:
        raise FqemuError(f"slot_ms: is {slot_ms}; make it from 0.000001 to 1e12")
    if kind not in (None, *KINDS):
        raise FqemuError(f"no kind '{kind}'; choose from {', '.join(KINDS)}")
    slot_ns = round(slot_ms * 10**6)
    paths = files_named(file)
    if paths[0].suffix.lower() == ".toml":
        raise FqemuError(f"{file}: is a scenario; `fqemu bound` checks one without running it")
    is_told = kind is not None
    kind = kind or kind_of(paths[0])
    if kind == "capture":
        facts, warnings = _capture(paths, slot_ns)
    elif len(paths) > 1:
        raise FqemuError(f"{file}: names {len(paths):,} files, and only captures can be joined")
    else:
        facts, reading = _READERS[kind](paths[0], slot_ns)
        if not is_told and kind in ("bandwidth", "topology") and _may_be_sizes(paths[0]):
            reading.warn("could also be a table of sizes; `--as cdf` reads it as one")
        facts["reading"] = reading.how
        warnings = reading.warnings
    return Inspection(str(file), kind, facts, **fields_of(warnings))


def _may_be_sizes(path: Path) -> bool:
    """Bare columns that another kind has claimed."""
    try:
        table = Table(path)
    except FqemuError:  # such as JSON
        return False
    return not table.header and is_shaped_as_cdf(table)


def _seconds(nanoseconds: int | None) -> str | None:
    """As text, since a float cannot hold nanoseconds since the epoch."""
    if nanoseconds is None:
        return None
    whole, part = divmod(abs(nanoseconds), SECOND)
    sign = "-" if nanoseconds < 0 else ""
    return f"{sign}{whole}.{part:09}"


def _capture(paths: list[Path], slot_ns: int) -> tuple[Facts, list[CodedWarning]]:
    found = survey(paths)
    warnings = found.warnings
    span = (found.latest or 0) - (found.earliest or 0)
    if is_too_long(found):
        warnings.append(CodedWarning(Code.LONG_CAPTURE, f"It {window_advice(found, span)}."))
    if found.earliest is None:
        sentence = "It has no packet with a time, so it cannot give arrivals."
        warnings.append(CodedWarning(Code.UNTIMED_PACKETS, sentence))
    facts = {
        "format": found.readers[0].format,
        "packets": found.packets,
        "bytes": found.bytes,
        "link_types": sorted({i.link_type for reader in found.readers for i in reader.interfaces}),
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
    return facts | _rates(found.packets / slots, megabits, slot_ns), warnings


def _rates(per_slot: float | None, megabits: float | None, slot_ns: int) -> Facts:
    return {"slot_ms": slot_ns / 1e6, "mean_rate": per_slot, "mbit_per_s": megabits}


def _link_trace(path: Path, slot_ns: int) -> tuple[Facts, Reading]:
    times, reading = read_opportunities(path)
    per_ms = len(times) / int(times[-1])
    rates = _rates(per_ms * slot_ns / 1e6, per_ms * _MTU_BITS / 1000, slot_ns)
    return {"opportunities": len(times), "period_ms": int(times[-1]), **rates}, reading


def _traffic(path: Path, slot_ns: int) -> tuple[Facts, Reading]:
    trace, sizes, read_as, reading = read_traffic(Table(path), slot_ns)
    megabits = None if sizes is None else int(sizes.sum()) * 8000 / (trace.length * slot_ns)
    facts = {
        "read_as": read_as,
        "packets": trace.packets,
        "slots": trace.length,
        "peak": trace.peak,
        **_rates(trace.packets / trace.length, megabits, slot_ns),
    }
    return facts, reading


def _bandwidth(path: Path, slot_ns: int) -> tuple[Facts, Reading]:
    log = read_bandwidth(path)
    facts = {
        "samples": len(log.rates),
        "duration_s": int(log.edges[-1]) / SECOND,
        "peak_mbit_per_s": float(log.rates.max()) / 1e6,
        **_rates(log.mean * slot_ns / SECOND / _MTU_BITS, log.mean / 1e6, slot_ns),
    }
    return facts, log.reading


def _delays(path: Path, _: int) -> tuple[Facts, Reading]:
    log = read_delays(path, DelayKeys())
    facts = {
        "samples": len(log.delays),
        "lost": log.lost,
        "duration_s": float(log.edges[-1]) / SECOND,
        "least_delay_ms": float(log.delays.min()) / 1e6,
        "mean_delay_ms": log.mean / 1e6,
        "most_delay_ms": float(log.delays.max()) / 1e6,
    }
    return facts, log.reading


def _sizes(path: Path, _: int) -> tuple[Facts, Reading]:
    table = read_sizes(path)
    law = table.sizes.distribution(1)
    facts = {
        "points": table.points,
        "least_bytes": int(law.values[0]),
        "median_bytes": table.sizes.quantile(0.5),
        "mean_bytes": law.mean,
        "p99_bytes": table.sizes.quantile(0.99),
        "most_bytes": table.sizes.peak,
    }
    return facts, table.reading


def _flent(path: Path, _: int) -> tuple[Facts, Reading]:
    return overview(read_flent(read_text(path), path))


def _topology(path: Path, _: int) -> tuple[Facts, Reading]:
    from fqemu.inputs.topologies.formats import read_topology  # networkx is slow to import

    graph = read_topology(path)
    graph.reading.warnings += doubts(graph)
    delays = [1000 * delay for delay in map(graph.delay, graph.edges) if delay is not None]
    rates = [edge.rate / 1e6 for edge in graph.edges if edge.rate]
    facts = {
        "format": graph.format,
        "nodes": len(graph.nodes),
        "edges": len(graph.edges),
        "distinct_edges": len({frozenset((edge.source, edge.target)) for edge in graph.edges}),
        "self_loops": sum(edge.source == edge.target for edge in graph.edges),
        "directed": graph.directed,
        "links": sum(1 for _ in graph.links()),
        "edges_with_speed": len(rates),
        "least_mbit_per_s": min(rates, default=None),
        "most_mbit_per_s": max(rates, default=None),
        "edges_with_delay": len(delays),
        "least_delay_ms": min(delays, default=None),
        "most_delay_ms": max(delays, default=None),
        "edges_with_metric": sum(bool(edge.metric) for edge in graph.edges),
        **(_of_matrix(graph.matrix) if graph.matrix else {}),
        "names": graph.nodes,
    }
    return facts, graph.reading


def _contacts(path: Path, _: int) -> tuple[Facts, Reading]:
    plan = read_contacts(path)
    links = dict.fromkeys((contact.source, contact.target) for contact in plan.contacts)
    names = list(dict.fromkeys(node for ends in links for node in ends))
    rates = [contact.rate / 1e6 for contact in plan.contacts]
    delays = [each.delay / 1e6 for contact in plan.contacts for each in contact.stretches]
    facts = {
        "format": plan.format,
        "nodes": len(names),
        "links": len(links),
        "contacts": len(plan.contacts),
        "left_out": plan.left_out,
        "duration_s": plan.length / SECOND,
        "least_mbit_per_s": min(rates),
        "most_mbit_per_s": max(rates),
        "least_delay_ms": min(delays),
        "most_delay_ms": max(delays),
        "names": names,
    }
    return facts, plan.reading


def _positions(path: Path, _: int) -> tuple[Facts, Reading]:
    from fqemu.inputs.topologies.radios import least_reach  # scipy is slow to import

    positions, reading = read_positions(path)
    points = np.array(list(positions.values()))
    width, height = np.ptp(points, axis=0).tolist()
    facts = {
        "nodes": len(positions),
        "width": width,
        "height": height,
        "least_range": least_reach(points),
        "names": list(positions),
    }
    return facts, reading


def _demands(path: Path, _: int) -> tuple[Facts, Reading]:
    from fqemu.inputs.topologies.formats import read_matrix

    matrix = read_matrix(path)
    return {"format": matrix.format, **_of_matrix(matrix)}, matrix.reading


def _of_matrix(matrix: Matrix) -> Facts:
    total = math.fsum(demand.amount for demand in matrix.demands)
    megabits = matrix.bits and total * matrix.bits / 1e6
    return {"demands": len(matrix.demands), "total_demand": total, "mbit_per_s": megabits}


_READERS = {
    "mahimahi": _link_trace,
    "csv": _traffic,
    "bandwidth": _bandwidth,
    "delay": _delays,
    "flent": _flent,
    "topology": _topology,
    "demands": _demands,
    "cdf": _sizes,
    "contacts": _contacts,
    "positions": _positions,
}
