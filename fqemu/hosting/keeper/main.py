"""The keeper's life: it reads its plan, makes the hosts, and runs the commands."""

import json
import os
import signal
import socket
import sys
from contextlib import suppress
from typing import Any

from fqemu.hosting.keeper import namespaces, system, view
from fqemu.hosting.keeper.commands import Commands
from fqemu.hosting.keeper.line import MESSAGE_BYTES, send
from fqemu.hosting.keeper.refusals import Refusal


def _serve(line: socket.socket, plan: dict[str, Any]) -> None:
    view.mount_processes()
    hosts = []
    for addresses in plan["hosts"]:
        host, interface = namespaces.make_host(addresses, plan["mtu"], plan["gid"], plan["ecn"])
        hosts.append(host)
        send(line, (interface,))
        os.close(interface)
    has_ipv6 = all(host.has_ipv6 for host in hosts)
    view.mount_names(plan["hosts"], has_ipv6)
    send(line, has_ipv6=has_ipv6)
    if line.recv(MESSAGE_BYTES):
        send(line, outcome=Commands(line, plan, hosts).run())


def main() -> None:
    line = socket.socket(fileno=int(sys.argv[1]))
    line.set_inheritable(False)
    plan = json.loads(line.recv(MESSAGE_BYTES))
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # which process 1 does not get
    try:
        namespaces.unshare(needs_other_user=bool(plan["user"]))
        if first := os.fork():
            line.close()
            for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)
            os.waitpid(first, 0)
        else:
            system.die_with_parent()
            _serve(line, plan)
    except Refusal as refusal:
        with suppress(OSError):
            send(line, refusal=str(refusal))
    except ConnectionError:
        pass  # fqemu is gone
