"""When a live run's commands start, and when they are stopped."""

import shlex
import sys
from pathlib import Path

import pytest

import fqemu
from fqemu.hosting import drain, machines
from tests.hosting.support import needs_namespaces, round_trips
from tests.support import warning_of

pytestmark = needs_namespaces
_PREAMBLE = """
import sys, time
from socket import *
def spin(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end: pass
def udp(): return socket(AF_INET, SOCK_DGRAM)
def receive(source, pause=0):
    with open('got', 'wb', 0) as file:
        while data := source.recv(2**16):
            file.write(data)
            time.sleep(pause)
"""
_UDP_SINK = "s = udp(); s.bind(('', 9)); receive(s)"
_TCP_SINK = "receive(create_server(('', 9)).accept()[0])"
_FLOOD = "s = udp()\nwhile True: s.sendto(bytes(1000), ('b', 9)); spin(0.002)"


def _python(code):
    return "exec " + shlex.join([sys.executable, "-S", "-c", _PREAMBLE + code])


def _live(*commands, **keys):
    """Each command is a host and a program in Python."""
    on = [(host, _python(code)) for host, code in commands]
    summary = fqemu.live("link", on, record=False, **keys)
    return summary, set(summary.warning_codes)


def _got():
    return Path("got").stat().st_size


@pytest.mark.parametrize(
    ("pause", "keys"),
    [
        (0, {"links.0.delay": "300 ms"}),
        (0, {"links.0.rate": "100 kbit/s"}),  # a second in the queue
        (0.01, {}),  # a second in the receiver's socket
    ],
)
def test_a_receiver_gets_every_datagram(pause, keys, monkeypatch):
    monkeypatch.setattr(drain, "_GRACE", 3 * 10**8)
    sink = f"s = udp(); s.bind(('', 9)); receive(s, {pause})"
    burst = "s = udp()\nfor _ in range(100): s.sendto(bytes(100), ('b', 9))"
    summary, codes = _live(("b", sink), ("a", burst), **keys)
    assert _got() == 100 * 100 and summary.totals.delivered == 100 and "live-cut" not in codes


@pytest.mark.skipif(not Path("/proc/self/wchan").exists(), reason="the kernel hides why it waits")
def test_a_receiver_that_pauses_may_finish():
    sink = "s = udp(); s.bind(('', 9)); data = s.recv(9); time.sleep(0.6)\n"
    sink += "open('got', 'wb', 0).write(data)"
    _live(("b", sink), ("a", "udp().sendto(b'hello', ('b', 9))"))
    assert _got() == 5


def test_what_a_closed_socket_still_holds_arrives():
    _, codes = _live(("b", _TCP_SINK), ("a", "create_connection(('b', 9)).sendall(bytes(10**6))"))
    assert _got() == 10**6 and "live-cut" not in codes


@pytest.mark.parametrize(
    ("commands", "keys", "words"),
    [
        # A receiver that never reads.
        (
            [
                ("b", "s = udp(); s.bind(('', 9)); time.sleep(99)"),
                ("a", "udp().sendto(b'x', ('b', 9))"),
            ],
            {},
            "in the hosts' sockets",
        ),
        ([("b", _UDP_SINK), ("a", _FLOOD), ("a", "")], {}, "; sleep 10"),
        ([("b", _UDP_SINK), ("a", _FLOOD)], {"duration": "1 s"}, "duration"),
    ],
)
def test_the_wait_is_limited_and_what_it_cuts_off_is_said(commands, keys, words, monkeypatch):
    for name in ("_PATIENCE", "_GRACE"):
        monkeypatch.setattr(drain, name, 10**8)
    summary, _ = _live(*commands, **{"links.0.delay": "50 ms"}, **keys)
    assert words in warning_of(summary, "live-cut")


def test_a_ping_runs_beside_a_busy_load():
    """The load is three times the link's rate, and goes on until the ping has ended."""
    load = "import os; s = udp()\nwhile not os.path.exists('done'): s.sendto(bytes(1200), ('b', 9))"
    on = [("a", _python(load + "; spin(0.003)")), ("a", "ping -c 3 -i 0.1 b > out; touch done")]
    keys = {"links.0.rate": "1 Mbit/s", "buffer": "30 kB"}
    summary = fqemu.live("link", on, record=False, **keys)
    trips = round_trips("out")
    assert max(trips) > 100 and "command-late" not in summary.warning_codes


def test_a_client_waits_for_a_server_that_starts_on_a_thread_beside_a_load():
    """As Java's does, its first thread sleeps. The sockets of another command are not its own."""
    server = f"import threading; threading.Thread(target=lambda: (spin(0.7), {_TCP_SINK})).start()"
    neighbour = "s = udp(); s.bind(('', 7)); s.recv(1)"
    client = "create_connection(('b', 9)).send(b'hello')"
    summary, _ = _live(("b", neighbour), ("b", server), ("a", client))
    assert summary.exit_status == 0 and _got() == 5


def test_a_command_that_is_held_back_or_never_runs_is_said(monkeypatch):
    commands = ("b", "spin(99)"), ("a", "open('ran', 'w')")
    _, codes = _live(*commands, duration="0.3 s")
    assert "command-not-run" in codes and not Path("ran").exists()
    monkeypatch.setattr(machines, "LONGEST_START", 0.3)
    monkeypatch.setattr(drain, "_GRACE", 10**8)
    _, codes = _live(*commands)
    assert "command-late" in codes and "command-not-run" not in codes and Path("ran").exists()
