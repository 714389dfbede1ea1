"""Tells what an input file is by what it holds, or says why that cannot be told."""

from pathlib import Path

import numpy as np

from fqemu.inputs.captures.pcap import is_capture
from fqemu.inputs.compression import Source
from fqemu.inputs.contacts.table import is_contact_table
from fqemu.inputs.signatures import HEAD, signature_of
from fqemu.inputs.tables.bandwidth import is_transfer_log
from fqemu.inputs.tables.delays import is_delay_table
from fqemu.inputs.tables.headings import Role, heading
from fqemu.inputs.tables.sizes.columns import is_headed_as_cdf, is_shaped_as_cdf
from fqemu.inputs.tables.table import UNIX_TIMES, Table, is_value
from fqemu.inputs.text import read_text, require_rows, text_of
from fqemu.inputs.topologies.edge_list import counted_format
from fqemu.inputs.topologies.pairs import Pairs
from fqemu.inputs.topologies.positions import is_position_table
from fqemu.model import limits
from fqemu.support.arrays import Floats
from fqemu.support.errors import FqemuError

KINDS = (
    "capture",
    "mahimahi",
    "csv",
    "bandwidth",
    "delay",
    "flent",
    "topology",
    "demands",
    "cdf",
    "contacts",
    "positions",
)
# A name only settles a file of bare numbers, which could be anything.
_SUFFIXES = {
    **dict.fromkeys((".edges", ".edgelist", ".intra"), "topology"),
    **dict.fromkeys((".csv", ".tsv"), "csv"),
    **dict.fromkeys((".trace", ".up", ".down", ".mahi", ".mahimahi"), "mahimahi"),
}


def kind_of(path: Path, columns: str | None = None) -> str:
    """`columns` is the kind of bare columns, where the caller has only one use for them."""
    with Source(path) as source:
        head = source.read(HEAD)
    if is_capture(head):
        return "capture"
    if known := signature_of(text_of(head, path)):
        return known.kind
    text = read_text(path)
    require_rows(text, path)
    if named := _kind_by_header(path, text):
        return named
    by_suffix = next((_SUFFIXES[s.lower()] for s in path.suffixes if s.lower() in _SUFFIXES), None)
    if by_suffix == "topology":
        return by_suffix
    most_rows = limits.GRAPH_ENTRIES if len(text) < limits.TREE_BYTES else 2000
    pairs = Pairs(path, text, most_rows)
    return _kind_of_pairs(pairs) or _kind_of_numbers(Table(path, text), by_suffix, columns)


def _kind_by_header(path: Path, text: str) -> str | None:
    """Of the tables that must name their columns."""
    try:
        table = Table(path, text[:HEAD])
    except FqemuError:  # as for a list of names, which has no numbers
        return None
    if is_contact_table(table):
        return "contacts"
    return "positions" if is_position_table(table) else None


def _kind_of_pairs(table: Pairs) -> str | None:
    if table.header:
        return _kind_of_headed_pairs(table)
    if table.rows and all(row.cells[-1].endswith("}") for row in table.rows):
        return "topology"  # as networkx writes it
    above = (cell for row in table.rows[:3] for cell in row.cells[:50] if len(cell) > 3)
    if any(heading(cell).role in (Role.TIME, Role.GAP, Role.SLOT, Role.COUNT) for cell in above):
        return None
    if square := table.square():
        if np.isin(square.values, (0, 1)).all():
            return "topology"
        raise _ambiguous(table.path, "a square matrix", "demands", "topology")
    if counted_format(table.rows):
        return "topology"
    rows = table.rows[:2000]
    named = [row for row in rows if len(row.cells) > 1 and not any(map(is_value, row.cells[:2]))]
    if 2 * len(named) > len(rows) and 2 * sum(map(table.is_pair, rows)) > len(rows):
        return "demands" if heading(rows[0].cells[-1]).role == Role.DEMAND else "topology"
    return None


def _kind_of_headed_pairs(table: Pairs) -> str | None:
    roles = {heading(name.words).role for name in table.header}
    if Role.DEMAND in roles:
        return "demands"
    if roles & {Role.TIME, Role.GAP, Role.SLOT}:
        return None
    if any(name.rate_unit and not name.words for name in table.header):
        raise _ambiguous(table.path, "pairs of nodes with a rate", "demands", "topology")
    return "topology"


def _kind_of_numbers(table: Table, by_suffix: str | None, columns: str | None) -> str:
    if not columns and is_delay_table(table):
        return "delay"
    if not columns and is_headed_as_cdf(table):
        return "cdf"
    if table.width == 1:
        return _kind_of_column(table, by_suffix)
    if table.having(Role.COUNT, Role.PACKET_RATE, Role.DETAIL, Role.SLOT, Role.LENGTH):
        return "csv"
    sizes = [table.sampled_numbers(c).max(initial=0) for c in table.having(Role.BYTES)]
    if table.having(Role.RATE) or is_transfer_log(table) or max(sizes, default=0) > limits.MTU:
        return "bandwidth"
    first = table.sampled_numbers(0)
    second = table.sampled_numbers(1)
    if table.clock() is not None or table.having(Role.GAP) or not len(first) == len(second) > 0:
        return "csv"
    if table.width <= 3 and _seem_edges(first, second):
        return "topology"
    if table.width > 3 or table.header:
        return "csv"  # whose reader says what it lacks
    if table.width == 2 and (np.diff(first) >= 0).all() and (second % 1).any():
        return "bandwidth"
    if columns:
        return columns
    if is_shaped_as_cdf(table):
        return "cdf"
    raise _ambiguous(table.path, "columns of bare numbers", "bandwidth", "topology", "csv")


def _seem_edges(sources: Floats, targets: Floats) -> bool:
    """Whether two columns of numbers look like the ids of nodes."""
    if (sources % 1).any() or (targets % 1).any():
        return False
    each_leads_on = (targets[:-1] == sources[1:]).all()
    if each_leads_on and targets[-1] in (sources[0], sources[-1] + 1):  # a ring or a line
        return True
    if (np.diff(sources) > 0).all():  # as times do
        return False
    ids = np.union1d(sources, targets)
    is_dense = np.ptp(ids) < 2 * len(ids)
    return bool(is_dense or np.isin(np.unique(targets), sources).mean() >= 0.5)


def _kind_of_column(table: Table, by_suffix: str | None) -> str:
    if table.heading(0).role == Role.RATE:
        return "bandwidth"
    values = table.sampled_numbers(0)
    rises = len(values) and not (values % 1).any() and (np.diff(values) >= 0).all()
    if by_suffix == "csv" or not rises or values[0] > UNIX_TIMES.start:
        return "csv"
    return "mahimahi" if by_suffix or not table.header else "csv"


def _ambiguous(path: Path, what: str, *kinds: str) -> FqemuError:
    meanings = {
        "bandwidth": "a time and a bit rate",
        "topology": "edges",
        "csv": "packets",
        "demands": "a traffic matrix",
    }
    choices = " or ".join(f"`{kind}` ({meanings[kind]})" for kind in kinds)
    return FqemuError(
        f"{path}: holds {what}, which could be {choices}. Say which, with `inspect --as KIND` or "
        "by its key in a scenario"
    )
