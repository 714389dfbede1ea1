"""How events are packed into rows of the log, and back.

A cell is `number << 24 | code`, or 0 if unused. The code is `(move + 1) << 2 | kind`. The number
is `seq * flows + flow` for a real packet, and otherwise the count. In bytes, a cell that
admits a packet is followed by its size, as if so many fakes had come from outside.
"""

from typing import NamedTuple

import numpy as np

from fqemu.model.events import DECLINED, DROP, FAKE, OUTSIDE, REAL
from fqemu.store.schema import CELLS
from fqemu.support.arrays import Bools, Floats, Ints, Record, Records
from fqemu.support.jit import inline, kernel

NUMBER_SHIFT = 24
MOST_NUMBER = 2 ** (63 - NUMBER_SHIFT) - 1
_CODE_MASK = 2**NUMBER_SHIFT - 1

# The columns of a row, as integers; the cost is there as its bits.
SLOT, PART, COST, SEAL, FIRST_CELL = range(5)
ROW_WIDTH = FIRST_CELL + CELLS
_MIXER = 0x2545F4914F6CDD1D

# The columns of a packet's row, as in `schema.packets`.
_FLOW, _SEQ, _BORN, _LATEST, _CODE, SIZE, PACKET_WIDTH = range(7)
# What one flow admitted in a batch.
ADMISSIONS = np.dtype(
    [
        ("count", "i8"),
        ("next_seq", "i8"),
        ("row_offset", "i8"),  # a packet's row is its seq plus this
    ]
)


class Encoding(NamedTuple):
    """What `pack` knows of a run."""

    flows: int
    is_sized: Bools  # by move: whether its real packets are followed by their sizes
    used: Ints  # by code: 1 once `pack` has written it


def code_count(moves: Records) -> int:
    """Every code is under this."""
    return (len(moves) + 1) << 2


def move_and_kind(code: int) -> tuple[int, int]:
    return (code >> 2) - 1, code & 3


@inline
def code_of(event: Record) -> int:
    return int((np.int64(event.move) + 1) << 2 | event.kind)


@inline
def is_packet(kind: int) -> bool:
    return kind in (REAL, DROP)


@inline
def _seal(row: Ints, previous: int) -> int:
    """A checksum of the row and, through the previous seal, of all before it."""
    state = previous
    for column in range(ROW_WIDTH):
        if column != SEAL:
            state = (state ^ row[column]) * _MIXER
            state ^= state >> 29 & 0x7FFFFFFFF
    return int(state >> 41)  # three bytes


@kernel
def pack(
    first: int, costs: Floats, events: Records, encoding: Encoding, seal: int, rows: Ints
) -> int:
    """Fill zeroed rows, mark the codes used, and count the rows; -1 if a number is too large."""
    flows, is_sized, used = encoding
    made = 0
    read = 0
    size_cell = 0  # one that has yet to be written
    for slot in range(first, first + len(costs)):
        cost_bits = int(np.float64(costs[slot - first]).view(np.int64))
        part = 0
        while cost_bits != 0 or size_cell or (read < len(events) and events[read].slot == slot):
            row = rows[made]
            row[SLOT] = slot
            row[PART] = part
            row[COST] = cost_bits
            for cell in range(FIRST_CELL, ROW_WIDTH):
                if size_cell:
                    row[cell] = size_cell
                    size_cell = 0
                elif read < len(events) and events[read].slot == slot:
                    event = events[read]
                    number = (
                        event.seq * flows + event.flow if is_packet(event.kind) else event.count
                    )
                    if number > MOST_NUMBER:
                        return -1
                    code = code_of(event)
                    row[cell] = number << NUMBER_SHIFT | code
                    used[code] = 1
                    if event.kind == REAL and is_sized[event.move]:
                        size_cell = event.count << NUMBER_SHIFT | code | FAKE
                    read += 1
            seal = _seal(row, seal)
            row[SEAL] = seal
            made += 1
            part += 1
            cost_bits = 0  # only a slot's first row has its cost
    return made


@kernel
def sealed_rows(rows: Ints, seal: int) -> int:
    """How many rows from the first bear the seal that they should."""
    for index in range(len(rows)):
        seal = _seal(rows[index], seal)
        if seal != rows[index, SEAL]:
            return index
    return len(rows)


@kernel
def unpack(rows: Ints, moves: Records, flows: int, events: Records, keys: Ints) -> tuple[int, int]:
    """Fill `events` and `keys`. Returns how many rows were sound, and how many events they made.

    A real packet's key is its number. Other events have -1.
    """
    made = 0
    for index in range(len(rows)):
        for word in rows[index, FIRST_CELL:]:
            if word == 0:
                continue
            number = word >> NUMBER_SHIFT
            move = ((word & _CODE_MASK) >> 2) - 1
            kind = word & 3
            number_limit = 2**62 if is_packet(kind) else 2**31
            if not (0 <= move < len(moves) and 0 <= number < number_limit):
                return index, made
            if kind == FAKE and moves[move].source == OUTSIDE:  # the size of the packet before
                if not (made and number and events[made - 1].move == move):
                    return index, made
                events[made - 1].count = number
                continue
            event = events[made]
            event.slot = rows[index, SLOT]
            event.move = move
            event.kind = kind
            event.born = event.since = event.hops = 0
            if is_packet(kind):
                event.count = 1
                event.flow = number % flows
                event.seq = number // flows
                keys[made] = number
            else:
                event.count = number
                event.flow = moves[move].flow if kind == DECLINED else 0
                event.seq = 0
                keys[made] = -1
            made += 1
    return len(rows), made


@kernel
def latest_events(
    events: Records, moves: Records, first: int, admissions: Records, rows: Ints
) -> int:
    """Fill and count rows of `schema.packets`, for the packets that a batch touches.

    First comes a row for every event of an older packet, then one for each packet admitted from
    slot `first` on. `admissions` is zeroed scratch, by flow.
    """
    made = 0
    for event in events:
        if is_packet(event.kind) and event.born < first:
            _fill_packet_row(rows[made], event)
            made += 1
        elif event.kind == REAL and moves[event.move].source == OUTSIDE:
            admissions[event.flow].count += 1
            admissions[event.flow].next_seq = event.seq + 1
    for admitted in admissions:
        made += admitted.count
        admitted.row_offset = made - admitted.next_seq
    for event in events:
        if is_packet(event.kind) and event.born >= first:
            _fill_packet_row(rows[event.seq + admissions[event.flow].row_offset], event)
    return made


@inline
def _fill_packet_row(row: Ints, event: Record) -> None:
    row[_FLOW] = event.flow
    row[_SEQ] = event.seq
    row[_BORN] = event.born
    row[_LATEST] = event.slot
    row[_CODE] = code_of(event)
    row[SIZE] = event.count
