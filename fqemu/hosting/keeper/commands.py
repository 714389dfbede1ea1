"""Starts the commands in their hosts, one after another, and stops them."""

import os
import select
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from fqemu.hosting.keeper import view
from fqemu.hosting.keeper.line import MESSAGE_BYTES
from fqemu.hosting.keeper.namespaces import Namespace

_POLL = 0.01  # seconds
_READY_AFTER_IDLE = 0.15  # seconds; a command that has been idle so long has finished starting
_LONGEST_START = 5.0  # seconds; after that the next command starts anyway
_STOPS = ((signal.SIGINT, 0.5), (signal.SIGTERM, 1.0))  # each with its seconds of grace


class Commands:
    def __init__(
        self, line: socket.socket, plan: dict[str, Any], networks: list[Namespace]
    ) -> None:
        self._line = line
        self._plan = plan
        self._networks = networks
        self._running: dict[int, int] = {}  # each process's command
        self._statuses: dict[int, int] = {}  # by command

    def run(self) -> dict[int, int]:
        """The status of each that ended by itself."""
        last = len(self._plan["commands"]) - 1
        for index, (host, words) in enumerate(self._plan["commands"]):
            process = self._start(self._networks[host], words, index == last)
            self._running[process] = index
            if index < last and not self._wait(self._readiness_test(process), _LONGEST_START):
                break
        else:
            self._wait(lambda: last in self._statuses, float("inf"))
        statuses = dict(self._statuses)
        assert os.getpid() == 1  # so -1 is the processes of our own namespace
        for number, grace in _STOPS:
            with suppress(ProcessLookupError):
                os.kill(-1, number)
            end = time.monotonic() + grace
            while self._reap() and time.monotonic() < end:
                time.sleep(_POLL)
        return statuses

    def _start(self, network: Namespace, words: list[str], has_input: bool) -> int:
        if process := os.fork():
            return process
        try:
            view.become(network)
            if not has_input:
                os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            for number in (signal.SIGPIPE, signal.SIGXFSZ):  # which Python ignores
                signal.signal(number, signal.SIG_DFL)
            if user := self._plan["user"]:
                os.setgroups(user["groups"])
                os.setgid(user["gid"])
                os.setuid(user["uid"])
            environment = self._plan["environment"]
            if "HOSTNAME" in environment:  # which some systems export
                environment["HOSTNAME"] = network.name
            os.execvpe(words[0], words, environment)
        except OSError as error:
            print(f"fqemu: {words[0]}: {error.strerror}", file=sys.stderr)
        finally:
            os._exit(127)

    def _readiness_test(self, first: int) -> Callable[[], bool]:
        """A server that is starting keeps the processor or the disk busy, and then waits."""
        busy_at = time.monotonic()

        def is_ready() -> bool:
            nonlocal busy_at
            for file in Path("/proc").glob("[0-9]*/stat"):
                with suppress(OSError, IndexError):
                    if int(file.parent.name) >= first and _is_busy(file):
                        busy_at = time.monotonic()
            return time.monotonic() > busy_at + _READY_AFTER_IDLE

        return is_ready

    def _wait(self, is_done: Callable[[], bool], seconds: float) -> bool:
        """False if fqemu says to stop, or is gone."""
        end = time.monotonic() + seconds
        while not select.select([self._line], [], [], _POLL)[0]:
            self._reap()
            if is_done() or time.monotonic() > end:
                return True
        if not self._line.recv(MESSAGE_BYTES):
            os._exit(1)
        return False

    def _reap(self) -> bool:
        """Whether any process is left."""
        try:
            while True:
                process, wait_status = os.waitpid(-1, os.WNOHANG)
                if not process:
                    return True
                if process in self._running:
                    command = self._running.pop(process)
                    code = os.waitstatus_to_exitcode(wait_status)  # a signal's is negative
                    self._statuses[command] = code if code >= 0 else 128 - code
        except ChildProcessError:
            return False


def _is_busy(stat_file: Path) -> bool:
    """Whether the process is running (R) or waiting for the disk (D)."""
    _, _, after_name = stat_file.read_text().rpartition(") ")
    return after_name[0] in "RD"
