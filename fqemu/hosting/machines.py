"""fqemu's end of the keeper: starts the hosts and their commands, and hears how they ended."""

import json
import os
import select
import shlex
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from fqemu.hosting.hosts import Host
from fqemu.hosting.keeper.line import MESSAGE_BYTES, Backlog, Outcome, send
from fqemu.hosting.rights import caller
from fqemu.model.runs.setup import Setup
from fqemu.support.errors import FqemuError

LONGEST_START = 5  # seconds; after that the next command starts, ready or not


class Command(NamedTuple):
    node: str
    text: str | None  # None opens a shell


class Machines:
    def __init__(
        self,
        hosts: Sequence[Host],
        commands: Sequence[Command],
        setup: Setup,
        stdout: IO[Any] | None,
    ) -> None:
        user = caller()
        environment = {**os.environ, **(user["environment"] if user else {})}
        shell = [environment.get("SHELL") or "/bin/sh", "-i"]
        places = {host.node: place for place, host in enumerate(hosts)}
        self._plan: dict[str, Any] = {
            "hosts": list(map(vars, hosts)),
            "commands": [
                (places[node], shell if text is None else ["/bin/sh", "-c", text])
                for node, text in commands
            ],
            "longest_start": LONGEST_START,
            "mtu": setup.mtu,
            "ecn": setup.ecn,
            "user": user,
            "gid": os.getegid(),
            "environment": environment,
        }
        self._stdout = stdout
        self._has_shell = any(text is None for _, text in commands)
        self.interfaces: list[int] = []
        self.has_ipv6: bool | None = None  # known once the hosts are made
        self.backlog: Backlog | None = None  # the latest, once the last command has ended
        self.outcome: Outcome | None = None  # once all have been stopped

    def __enter__(self) -> Self:
        self._line, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        here = str(Path(__file__).parents[2])
        start = (
            f"import sys; sys.path.append({here!r}); "
            "from fqemu.hosting.keeper.main import main; main()"
        )
        rights: dict[str, Any] = {"user": 0, "group": 0} if self._plan["user"] else {}
        with theirs:
            self._keeper = subprocess.Popen(
                [sys.executable, "-P", "-B", "-c", start, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdout=self._stdout,
                **rights,
            )
        try:
            send(self._line, **self._plan)
            while self.has_ipv6 is None:
                self._receive()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._line.close()
        for interface in self.interfaces:
            os.close(interface)
        self._keeper.wait()
        if self._has_shell:
            _take_back_the_terminal()

    def start(self) -> None:
        send(self._line)

    def stop(self) -> None:
        with suppress(OSError):
            send(self._line)

    def listen(self) -> None:
        """Takes in what the keeper has said, and does not wait."""
        while not self.outcome and select.select([self._line], [], [], 0)[0]:
            self._receive()

    def _receive(self) -> None:
        try:
            text, fds, _, _ = socket.recv_fds(self._line, MESSAGE_BYTES, 1)
        except ConnectionResetError:
            # The keeper ended without reading our request to stop. Its last message is still here.
            text, fds, _, _ = socket.recv_fds(self._line, MESSAGE_BYTES, 1)
        if not text:
            raise FqemuError("the process that held the hosts was killed")
        message = json.loads(text)
        if "refusal" in message:
            again = shlex.join([sys.executable, *sys.orig_argv[1:]])
            advice = f". Or run it as root: sudo {again}" if os.getuid() else ""
            raise FqemuError(f"live: {message['refusal']}{advice}")
        for fd in fds:
            os.set_inheritable(fd, False)
        self.interfaces += fds
        self.has_ipv6 = message.get("has_ipv6", self.has_ipv6)
        if "backlog" in message:
            self.backlog = Backlog(*message["backlog"])
        if "outcome" in message:
            self.outcome = Outcome(*message["outcome"])


def _take_back_the_terminal() -> None:
    """A shell cannot give it back to a process outside its namespace."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTOU])
    with suppress(OSError):
        os.tcsetpgrp(0, os.getpgrp())
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
