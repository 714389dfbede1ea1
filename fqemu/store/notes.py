"""TCP's notes in the database: a row for each, in the order in which they were made."""

import sqlite3

import numpy as np

from fqemu.model.parts.tcp import BULK, NO_NOTES, NOTE, NOTE_KINDS
from fqemu.model.runs.setup import Setup
from fqemu.support.arrays import Ints, Records

_FIELDS = NOTE.names or ()
_COLUMNS = ", ".join(f'group_concat("{name}")' for name in (*_FIELDS, "part"))
_SELECT = f"SELECT {_COLUMNS} FROM _notes WHERE run = ? AND slot >= ? AND slot < ?"


def note_rows(notes: Records) -> Ints:
    """As in `schema.notes`, but for `run`."""
    fields = notes.view(np.int64).reshape(-1, len(_FIELDS))
    return np.insert(fields, 1, np.arange(len(notes)), axis=1)


def select_notes(driver: sqlite3.Connection, run: int, first: int, end: int) -> list[str]:
    """Those of some slots, with each column as one string; or no columns, if there are none."""
    columns = driver.execute(_SELECT, (run, first, end)).fetchone()
    return list(columns) if columns[0] else []


def notes_from(columns: list[str], setup: Setup) -> Records:
    """Raises ValueError or TypeError for what fqemu never writes."""
    if not columns:
        return NO_NOTES
    *fields, parts = (np.fromstring(text, np.int64, sep=",") for text in columns)
    rows = np.stack(fields, axis=1)
    notes = rows[np.lexsort((parts, fields[0]))].view(NOTE).ravel()
    connections = np.zeros(len(setup.layout.flows), np.int64)  # by flow: the most that it has
    connections[setup.layout.data_flows :] = 2**62
    connections[[ping.flow for ping in setup.traffic.pings]] = 1
    for flow in setup.traffic.tcp:
        connections[flow.flow] = flow.connections if flow.kind == BULK else 2**62
    if (
        rows.min() < 0
        or notes["kind"].max() >= NOTE_KINDS
        or notes["flow"].max() >= len(connections)
    ):
        raise ValueError("no such note")
    if (notes["connection"] >= connections[notes["flow"]]).any():
        raise ValueError("no such connection")
    return notes
