"""The programs at a flow's two ends in a live run: `python endpoints.py ROLE JSON`.

All hosts share one clock, so a connection's first bytes can say when it began.
"""

import json
import random
import signal
import socket
import struct
import sys
import threading
import time
from pathlib import Path

_BEGAN = struct.Struct("d")
_BLOCK = bytes(2**16)


def receive(port, warmup, window, output):
    """Writes the bytes that came in the window, and the seconds of each transfer that ended."""
    first = time.monotonic() + warmup
    last = first + window
    counts = []
    completions = []

    def read(connection):
        (began,) = _BEGAN.unpack(connection.recv(_BEGAN.size, socket.MSG_WAITALL))
        room = bytearray(2**20)
        came = time.monotonic()
        while count := connection.recv_into(room):
            came = time.monotonic()
            if first <= came < last:
                counts.append(count)
        if first <= came < last:
            completions.append(came - began)
        connection.close()

    def accept(server):
        while True:
            _in_background(read, server.accept()[0])

    _in_background(accept, socket.create_server(("", port), backlog=1000))
    time.sleep(last - time.monotonic())
    Path(output).write_text(json.dumps({"bytes": sum(counts), "completions": completions}))
    signal.pause()


def send(host, port, connections):
    for _ in range(connections):
        _in_background(_send, host, port, 2**62)
        time.sleep(random.uniform(0, 1 / connections))
    signal.pause()


def transfer(host, port, size, per_second):
    """At random times, but with the right number in every 10 s, so that one run has the load."""
    while True:
        now = time.monotonic()
        count = int(10 * per_second + random.random())
        for start in sorted(now + random.uniform(0, 10) for _ in range(count)):
            time.sleep(max(start - time.monotonic(), 0))
            _in_background(_send, host, port, size)
        time.sleep(max(now + 10 - time.monotonic(), 0))


def _send(host, port, size):
    began = _BEGAN.pack(time.monotonic())
    with socket.socket() as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        connection.connect((host, port))
        block = (began + _BLOCK)[:size]
        while block:
            connection.sendall(block)
            size -= len(block)
            block = _BLOCK[:size]


def _in_background(function, *arguments):
    threading.Thread(target=function, args=arguments, daemon=True).start()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the run's end stops it, with no traceback
    roles = {"receive": receive, "send": send, "transfer": transfer}
    roles[sys.argv[1]](**json.loads(sys.argv[2]))
