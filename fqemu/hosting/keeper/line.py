"""The socket between fqemu and the keeper. Each message is a JSON object."""

import json
import socket

MESSAGE_BYTES = 2**18


def send(line: socket.socket, fds: tuple[int, ...] = (), **message: object) -> None:
    socket.send_fds(line, [json.dumps(message).encode()], fds)
