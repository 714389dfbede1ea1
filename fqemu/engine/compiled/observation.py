"""How a slot begins: the controller is shown Q(t) and S(t), and the buffers note their room."""

from fqemu.engine.compiled.event_log import EventLog
from fqemu.engine.compiled.queues import Queues, make_room
from fqemu.engine.controls.controller import Controller
from fqemu.engine.pool import head
from fqemu.model.events import OUTSIDE
from fqemu.model.network import Block
from fqemu.support.arrays import Floats, Records
from fqemu.support.jit import inline, prefetch, unsigned

_FEW_QUEUES = 32
_MANY_QUEUES = 2000  # which outgrow the processor's cache


@inline
def observe(queues: Queues, controller: Controller, block: Block, log: EventLog) -> None:
    slot = log.cursor.slot
    rows = queues.rows
    changes = log.cursor.first - log.cursor.previous
    used = queues.used
    if log.cursor.done == 0 or (changes and len(used) < _FEW_QUEUES + 3 * changes):
        for number in used:
            _observe_queue(rows, number, controller.backlog)
    else:  # it is less work to look at only those that the slot before changed
        for index in range(log.cursor.previous, log.cursor.first):
            move = queues.moves[log.events[unsigned(index)].move]
            for number in (move.source, move.target):
                if OUTSIDE < number < len(rows):
                    _observe_queue(rows, number, controller.backlog)
    for number in range(1, len(controller.heads)):
        packet = queues.pool.entries[head(queues.pool.entries, number, rows[number].serves_newest)]
        controller.heads[number].real = rows[number].real
        controller.heads[number].age = slot - packet.born if rows[number].real else 0
    for decision in controller.varying:
        controller.states[decision] = block.states[decision, unsigned(slot - block.first)]


@inline
def _observe_queue(rows: Records, number: int, backlog: Floats) -> None:
    queue = rows[unsigned(number)]
    backlog[unsigned(number)] = queue.real + queue.fake
    make_room(queue)


@inline
def fetch_ahead(queues: Queues, controller: Controller) -> None:
    """In a large network, ask early for the memory that the chosen actions will touch."""
    if len(queues.rows) > _MANY_QUEUES:
        for chosen in controller.chosen:
            action = controller.tables.actions[chosen]
            prefetch(queues.moves, action.first_move)
            for number in (action.source, action.target):
                prefetch(queues.rows, number)
                prefetch(queues.pool.entries, number)
