"""The keeper's life: it reads its plan, makes the hosts, and runs the commands."""

import json
import os
import signal
import socket
import sys
from contextlib import suppress
from typing import Any

from fqemu.hosting.keeper import namespaces
from fqemu.hosting.keeper.commands import Commands
from fqemu.hosting.keeper.line import MESSAGE_BYTES, send


def _serve(line: socket.socket, plan: dict[str, Any]) -> None:
    namespaces.mount_private_files(plan["hosts"])
    networks = []
    for host in plan["hosts"]:
        network, interface = namespaces.make_host(host, plan["mtu"], plan["gid"])
        networks.append(network)
        send(line, (interface,))
        os.close(interface)
    if line.recv(MESSAGE_BYTES):
        statuses = Commands(line, plan, networks).run()
        send(line, statuses=list(statuses.items()), drops=sum(map(namespaces.drops, networks)))


def main() -> None:
    line = socket.socket(fileno=int(sys.argv[1]))
    line.set_inheritable(False)
    plan = json.loads(line.recv(MESSAGE_BYTES))
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # which process 1 does not get
    try:
        namespaces.unshare()
        if first := os.fork():
            line.close()
            for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)
            os.waitpid(first, 0)
        else:
            namespaces.die_with_parent()
            _serve(line, plan)
    except namespaces.Refusal as refusal:
        with suppress(OSError):
            send(line, refusal=str(refusal))
    except ConnectionError:
        pass  # fqemu is gone
