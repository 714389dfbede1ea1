"""How events are packed into rows of the log, and back.

A cell is `number << code_bits | code`, or else 0. Its code is `(move + 1) << kind_bits | kind`.
The number is `seq * flows + flow` for a real packet, and otherwise the count. In bytes, a cell that
admits a packet is followed by one with its size.

Each run stores the two widths, so runs of several formats share a database. Formats 1 and 2 have
four kinds, and write a size as so many fakes from outside. Later ones have eight. The fifth is
for marks, the sixth for rerouting and the last for sizes. The seventh is free for a new kind.
"""

from typing import NamedTuple, Self

import numpy as np

from fqemu.model.packets.events import DECLINED, DROP, FAKE, KINDS, MARK, OUTSIDE, REAL, REROUTE
from fqemu.store.schema import CELLS
from fqemu.support.arrays import Bools, Ints, Record, Records
from fqemu.support.jit import inline, kernel

_KIND_BITS = 3  # of the runs that are written now
_LEAST_CODE_BITS = 24
_SIZE_KIND = 7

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


class CellLayout(NamedTuple):
    kind_bits: int
    code_bits: int

    @classmethod
    def of(cls, moves: Records) -> Self:
        return cls(_KIND_BITS, max(_LEAST_CODE_BITS, code_count(moves).bit_length()))

    @property
    def is_known(self) -> bool:
        return self.kind_bits in (2, _KIND_BITS) and self.code_bits in range(_LEAST_CODE_BITS, 32)

    @property
    def most_number(self) -> int:
        return int(2 ** (63 - self.code_bits) - 1)

    def as_now(self, codes: Ints) -> Ints:
        """Its codes, as `code_of` would give them."""
        return codes >> self.kind_bits << _KIND_BITS | codes & (1 << self.kind_bits) - 1


class Encoding(NamedTuple):
    """What `pack` knows of a run."""

    flows: int
    code_bits: int
    is_sized: Bools  # by move: whether its real packets are followed by their sizes
    used: Ints  # by code: 1 once `pack` has written it


def code_count(moves: Records) -> int:
    """Every code is under this."""
    return (len(moves) + 1) << _KIND_BITS


def move_and_kind(code: int) -> tuple[int, int]:
    return (code >> _KIND_BITS) - 1, code % 2**_KIND_BITS


@inline
def code_of(event: Record) -> int:
    return int((np.int64(event.move) + 1) << _KIND_BITS | event.kind)


@inline
def is_packet(kind: int) -> bool:
    return kind in (REAL, DROP, MARK, REROUTE)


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
def pack(costs: Records, events: Records, encoding: Encoding, seal: int, rows: Ints) -> int:
    """Fill zeroed rows, mark the codes used, and count the rows; -1 if a number is too large."""
    flows, code_bits, is_sized, used = encoding
    made = 0
    read = 0
    costs_read = 0
    size_cell = 0  # one that has yet to be written
    while read < len(events) or costs_read < len(costs):
        slot = events[read].slot if read < len(events) else costs[costs_read].slot
        cost_bits = 0
        if costs_read < len(costs) and costs[costs_read].slot <= slot:
            slot = costs[costs_read].slot
            cost_bits = int(np.float64(costs[costs_read].cost).view(np.int64))
            costs_read += 1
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
                    if number >> 63 - code_bits:
                        return -1
                    code = code_of(event)
                    row[cell] = number << code_bits | code
                    used[code] = 1
                    if event.kind == REAL and is_sized[event.move]:
                        size_cell = event.count << code_bits | code | _SIZE_KIND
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
def unpack(
    rows: Ints, layout: CellLayout, moves: Records, flows: int, events: Records, keys: Ints
) -> tuple[int, int]:
    """Fill `events` and `keys`. Returns how many rows were sound, and how many events they made.

    A real packet's key is its number. Other events have -1.
    """
    kind_bits, code_bits = layout
    size_kind = _SIZE_KIND if kind_bits == _KIND_BITS else FAKE
    made = 0
    for index in range(len(rows)):
        for word in rows[index, FIRST_CELL:]:
            if word == 0:
                continue
            number = word >> code_bits
            move = ((word & (1 << code_bits) - 1) >> kind_bits) - 1
            kind = word & (1 << kind_bits) - 1
            number_limit = 2**62 if is_packet(kind) else 2**31
            if not (0 <= move < len(moves) and 0 <= number < number_limit):
                return index, made
            if kind == size_kind and moves[move].source == OUTSIDE:  # of the packet before
                if not (made and number and events[made - 1].move == move):
                    return index, made
                events[made - 1].count = number
                continue
            if kind >= KINDS or (kind == FAKE and moves[move].source == OUTSIDE):
                return index, made
            event = events[made]
            event.slot = rows[index, SLOT]
            event.move = move
            event.kind = kind
            event.born = event.since = event.hops = 0
            event.is_marked = False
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
