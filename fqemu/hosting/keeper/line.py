"""The socket between fqemu and the keeper. Each message is a JSON object."""

import json
import socket
from typing import NamedTuple

MESSAGE_BYTES = 2**18


class Backlog(NamedTuple):
    """What the hosts hold. The keeper reports it from the end of the last command on."""

    owed: int  # bytes that wait to be read, or that a closed socket has yet to deliver
    streaming: int  # bytes that an open socket has yet to deliver
    is_busy: bool  # a program is at work, or only pausing


class Outcome(NamedTuple):
    """The keeper's last message. A command is known by its place."""

    statuses: list[int | None]  # of those that were started; None if fqemu stopped it
    slow_starters: list[int]  # after which the next was started only because the time was up
    drops: int  # at the interfaces


def send(line: socket.socket, fds: tuple[int, ...] = (), **message: object) -> None:
    socket.send_fds(line, [json.dumps(message).encode()], fds)
