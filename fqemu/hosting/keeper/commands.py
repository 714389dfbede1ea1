"""Starts the commands in their hosts, one after another, and stops them."""

import os
import select
import signal
import socket
import sys
import time
from contextlib import suppress
from typing import Any

from fqemu.hosting.keeper import activity, view
from fqemu.hosting.keeper.line import MESSAGE_BYTES, Backlog, Outcome, send
from fqemu.hosting.keeper.namespaces import Namespace

# All in seconds.
_QUICK_POLL = 0.01
_SLOW_POLL = 0.04
_STARTED_AFTER = 0.15  # seconds that a command has slept, or used the network
_STOPS = ((signal.SIGINT, 0.5), (signal.SIGTERM, 1.0))  # each with its time of grace


class _Stop(Exception):
    """fqemu says to stop the commands."""


class Commands:
    def __init__(self, line: socket.socket, plan: dict[str, Any], hosts: list[Namespace]) -> None:
        self._line = line
        self._plan = plan
        self._hosts = hosts
        self._running: dict[int, int] = {}  # each process's command
        self._statuses: list[int | None] = []  # by command
        self._slow_starters: list[int] = []

    def run(self) -> Outcome:
        """Until fqemu says to stop. It alone knows when the network is empty."""
        with suppress(_Stop):
            self._start_all()
            while not self._statuses or self._statuses[-1] is None:
                self._pause(_SLOW_POLL)
            while True:
                send(self._line, backlog=self._backlog())
                self._pause(_SLOW_POLL)
        statuses = list(self._statuses)
        self._stop_all()
        return Outcome(statuses, self._slow_starters, sum(host.drops() for host in self._hosts))

    def _start_all(self) -> None:
        commands = self._plan["commands"]
        for index, (place, words) in enumerate(commands):
            host = self._hosts[place]
            is_last = index == len(commands) - 1
            process = self._start(host, words, has_input=is_last)
            self._running[process] = index
            self._statuses.append(None)
            if not (is_last or self._wait_until_ready(process, host)):
                self._slow_starters.append(index)

    def _start(self, host: Namespace, words: list[str], has_input: bool) -> int:
        if process := os.fork():
            return process
        try:
            view.become(host)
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
                environment["HOSTNAME"] = host.name
            os.execvpe(words[0], words, environment)
        except OSError as error:
            print(f"fqemu: {words[0]}: {error.strerror}", file=sys.stderr)
        finally:
            os._exit(127)

    def _wait_until_ready(self, first: int, host: Namespace) -> bool:
        """A server that is starting is busy, and has no socket yet. False if the time runs out."""
        began = time.monotonic()
        now = began
        asleep = 0.0
        on_network = 0.0  # in all, since a load may open one socket after another
        while max(asleep, on_network) < _STARTED_AFTER:
            if now > began + self._plan["longest_start"]:
                return False
            self._pause(_QUICK_POLL)
            # One look says little of a long gap, in which the keeper itself was held up.
            step = min(time.monotonic() - now, 3 * _QUICK_POLL)
            now = time.monotonic()
            processes = activity.processes_since(first)
            asleep = 0 if activity.is_busy(processes) else asleep + step
            if activity.uses_network(processes, host):
                on_network += step
        return True

    def _backlog(self) -> Backlog:
        owed = 0
        streaming = 0
        for place in {place for place, _ in self._plan["commands"]}:
            for each in activity.sockets_of(self._hosts[place]):
                owed += each.unread
                if each.is_closed:
                    owed += each.unsent
                else:
                    streaming += each.unsent
        processes = activity.processes_since(0)
        is_busy = activity.is_busy(processes) or activity.is_pausing(processes)
        return Backlog(owed, streaming, is_busy)

    def _stop_all(self) -> None:
        assert os.getpid() == 1  # so -1 is the processes of our own namespace
        for number, grace in _STOPS:
            with suppress(ProcessLookupError):
                os.kill(-1, number)
            end = time.monotonic() + grace
            while self._reap() and time.monotonic() < end:
                time.sleep(_QUICK_POLL)

    def _pause(self, seconds: float) -> None:
        """Raises _Stop if fqemu says so. If fqemu is gone, so is the keeper."""
        has_message = select.select([self._line], [], [], seconds)[0]
        self._reap()
        if not has_message:
            return
        if not self._line.recv(MESSAGE_BYTES):
            os._exit(1)
        raise _Stop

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
