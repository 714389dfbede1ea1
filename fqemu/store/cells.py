"""How events are packed into rows of the log, and back.

A cell is `number << 24 | code`, or 0 if unused. The code is `(move + 1) << 2 | kind`. The number
is `seq * flows + flow` for a real packet, and otherwise the count. In bytes, a cell that
admits a packet is followed by its size, as if so many fakes had come from outside.
"""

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
    events: Records,
    first: int,
    costs: Floats,
    flows: int,
    sized: Bools,
    seal: int,
    rows: Ints,
    used: Ints,
) -> int:
    """Fill zeroed rows, mark the codes used, and count the rows; -1 if a number is too large.

    `sized` tells the moves whose real packets are followed by their sizes.
    """
    made = read = size = 0
    for slot in range(first, first + len(costs)):
        cost, part = int(np.float64(costs[slot - first]).view(np.int64)), 0
        while cost != 0 or size or (read < len(events) and events[read].slot == slot):
            row = rows[made]
            row[SLOT], row[PART], row[COST] = slot, part, cost
            for cell in range(FIRST_CELL, ROW_WIDTH):
                if size:
                    row[cell], size = size, 0
                elif read < len(events) and events[read].slot == slot:
                    event = events[read]
                    number = (
                        event.seq * flows + event.flow if is_packet(event.kind) else event.count
                    )
                    if number > MOST_NUMBER:
                        return -1
                    row[cell], used[code_of(event)] = number << NUMBER_SHIFT | code_of(event), 1
                    if event.kind == REAL and sized[event.move]:
                        size = event.count << NUMBER_SHIFT | code_of(event) | FAKE
                    read += 1
            row[SEAL] = seal = _seal(row, seal)
            made, part, cost = made + 1, part + 1, 0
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
    """Returns the sound rows and their events. A real packet's key is its number, else -1."""
    made = 0
    for index in range(len(rows)):
        for word in rows[index, FIRST_CELL:]:
            if word == 0:
                continue
            number, move, kind = word >> NUMBER_SHIFT, ((word & _CODE_MASK) >> 2) - 1, word & 3
            if not (0 <= move < len(moves) and 0 <= number < (2**62 if is_packet(kind) else 2**31)):
                return index, made
            if kind == FAKE and moves[move].source == OUTSIDE:
                if not (made and number and events[made - 1].move == move):
                    return index, made
                events[made - 1].count = number
                continue
            event = events[made]
            event.slot, event.move, event.kind = rows[index, SLOT], move, kind
            event.born = event.since = event.seq = event.hops = 0
            event.count, event.flow = number, moves[move].flow if kind == DECLINED else 0
            keys[made] = number if is_packet(kind) else -1
            if is_packet(kind):
                event.count, event.flow, event.seq = 1, number % flows, number // flows
            made += 1
    return len(rows), made


@kernel
def latest_events(events: Records, moves: Records, first: int, spans: Ints, rows: Ints) -> int:
    """Rows of flow, seq, born, latest slot, code and size, for the packets that a batch touches.

    First comes a row for every event of an older packet, then one for each packet admitted from
    slot `first` on. `spans` is zeroed scratch, two for each flow.
    """
    made = 0
    for event in events:
        if is_packet(event.kind) and event.born < first:
            _note(rows[made], event)
            made += 1
        elif event.kind == REAL and moves[event.move].source == OUTSIDE:
            spans[event.flow, 0] += 1
            spans[event.flow, 1] = event.seq + 1
    for span in spans:
        made += span[0]
        span[1] = made - span[1]  # so that seq + this is the packet's row
    for event in events:
        if is_packet(event.kind) and event.born >= first:
            _note(rows[event.seq + spans[event.flow, 1]], event)
    return made


@inline
def _note(row: Ints, event: Record) -> None:
    row[0], row[1], row[2], row[3] = event.flow, event.seq, event.born, event.slot
    row[4], row[5] = code_of(event), event.count
