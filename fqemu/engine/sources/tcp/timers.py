"""When each connection next wakes: a binary heap, so that sleeping connections cost nothing.

Those that wake in the same slot do so flow by flow. A flow's connections are shuffled for each
slot, by the seed. In an order that never changed, the last would meet most of a full buffer's
drops, and the first would take most of the link.
"""

from fqemu.engine.chance import uniform
from fqemu.engine.sources.tcp.state import TcpState
from fqemu.model.limits import NEVER
from fqemu.support.arrays import Record
from fqemu.support.jit import inline

_ROW_BIT = 48


@inline
def add_timer(tcp: TcpState, connection: Record) -> None:
    tcp.counts.timers += 1
    _sift(tcp, tcp.counts.timers - 1, NEVER, 0, connection.entry)


@inline
def set_timer(tcp: TcpState, connection: Record, due: int) -> None:
    chance = uniform(tcp.flows[connection.row].key, due, -1 - connection.number)
    rank = connection.row << _ROW_BIT | int(chance * 2.0**_ROW_BIT)
    _sift(tcp, connection.timer, due, rank, connection.entry)


@inline
def advance_timer(tcp: TcpState, connection: Record, due: int) -> None:
    if due < tcp.timers[connection.timer].due:
        set_timer(tcp, connection, due)


@inline
def remove_timer(tcp: TcpState, connection: Record) -> None:
    tcp.counts.timers -= 1
    last = tcp.timers[tcp.counts.timers]
    if last.connection != connection.entry:
        _sift(tcp, connection.timer, last.due, last.rank, last.connection)
    last.due = NEVER


@inline
def next_row_due(tcp: TcpState, slot: int) -> int:
    """The flow whose timer is the first, if that has run out. Otherwise, one past the last flow."""
    first = tcp.timers[0]
    return int(first.rank >> _ROW_BIT) if first.due <= slot else len(tcp.flows)


@inline
def _sift(tcp: TcpState, place: int, due: int, rank: int, connection: int) -> None:
    """Put a timer into the heap, up or down from an empty place."""
    timers = tcp.timers
    while place and not _is_before(timers[(place - 1) // 2], due, rank):
        place = _move(tcp, (place - 1) // 2, place)
    while 2 * place + 1 < tcp.counts.timers:
        child = 2 * place + 1
        left = timers[child]
        if child + 1 < tcp.counts.timers:
            child += _is_before(timers[child + 1], left.due, left.rank)
        if not _is_before(timers[child], due, rank):
            break
        place = _move(tcp, child, place)
    timers[place].due = due
    timers[place].rank = rank
    timers[place].connection = connection
    tcp.connections.entries[connection].timer = place


@inline
def _is_before(timer: Record, due: int, rank: int) -> bool:
    return bool((timer.due < due) | (timer.due == due) & (timer.rank < rank))


@inline
def _move(tcp: TcpState, source: int, target: int) -> int:
    """Returns the place that is then empty."""
    timer = tcp.timers[source]
    tcp.timers[target] = timer
    tcp.connections.entries[timer.connection].timer = target
    return source
