"""The model against Linux 6.18's own TCP, measured with iperf3, and against theory.

Linux's Reno and CUBIC were paced in these measurements. docs/results.md has the stock figures.
"""

import math

import pytest

import fqemu
from tests.support import measured
from tests.tcp.support import TRANSFER, over_a_link, transfers

LONG = {"duration": "210 s", "warmup": "10 s"}
# 20 Mbit/s with 20 ms each way. The TCP, its connections and the queue; then Linux's utilisation,
# its mean delay in ms, and its loss in %.
LINUX = [
    ("reno", 1, {"buffer": 8}, 0.776, 21.9, 0.069),
    ("reno", 1, {"buffer": 17}, 0.851, 23.2, 0.053),
    ("reno", 1, {"buffer": 34}, 0.937, 28.0, 0.040),
    ("reno", 1, {"buffer": 70}, 0.997, 42.3, 0.027),
    ("reno", 1, {"buffer": 140}, 1.000, 75.0, 0.012),
    ("cubic", 1, {"buffer": 8}, 0.907, 21.8, 0.031),
    ("cubic", 1, {"buffer": 17}, 0.972, 24.5, 0.025),
    ("cubic", 1, {"buffer": 34}, 0.999, 33.1, 0.021),
    ("cubic", 1, {"buffer": 140}, 1.000, 85.6, 0.022),
    ("reno", 8, {"buffer": 8}, 0.871, 22.2, 2.1),
    ("reno", 8, {"buffer": 25}, 0.973, 27.9, 1.7),
    ("reno", 8, {"buffer": 70}, 1.000, 50.3, 0.98),
    ("cubic", 8, {"buffer": 8}, 0.916, 22.3, 1.5),
    ("cubic", 8, {"buffer": 70}, 1.000, 55.8, 0.62),
    ("reno", 1, {"buffer": 200, "discipline": "codel"}, 0.824, 22.6, 0.036),
    ("cubic", 1, {"buffer": 200, "discipline": "codel"}, 0.940, 22.9, 0.029),
    ("cubic", 4, {"buffer": 200, "discipline": "codel"}, 0.998, 26.4, 0.31),
    ("reno", 1, {"buffer": 70, "loss": 0.001}, 0.514, 21.7, 0.1),
    ("reno", 1, {"buffer": 70, "loss": 0.01}, 0.165, 21.4, 1),
    ("cubic", 1, {"buffer": 70, "loss": 0.01}, 0.150, 21.4, 1),
]


@pytest.mark.parametrize(("tcp", "connections", "queue", "utilisation", "delay", "loss"), LINUX)
def test_reno_and_cubic(tcp, connections, queue, utilisation, delay, loss):
    run = measured(over_a_link({"tcp": tcp, "connections": connections}, **queue), **LONG)
    is_hard = "loss" in queue or (connections, queue["buffer"]) == (8, 8)
    assert run.links[0].utilisation == pytest.approx(utilisation, abs=0.08 if is_hard else 0.03)
    assert run.delay_ms.mean == pytest.approx(delay, rel=0.08)
    assert loss / 2 <= 100 * (1 - run.reliability) <= 2 * loss


@pytest.mark.parametrize(
    ("connections", "queue", "utilisation"),
    [
        (1, {"buffer": 70, "loss": 0.01}, 0.976),
        (1, {"buffer": 8}, 0.966),
        (1, {"buffer": 140}, 0.975),
        (4, {"buffer": 34}, 0.981),
        (4, {"buffer": 200}, 0.981),
    ],
)
def test_bbr(connections, queue, utilisation):
    run = measured(over_a_link({"tcp": "bbr", "connections": connections}, **queue), **LONG)
    assert run.links[0].utilisation == pytest.approx(utilisation, abs=0.03)


@pytest.mark.parametrize("tcp", ["reno", "cubic", "bbr"])
def test_no_connection_is_favoured_for_its_number(tcp):
    assert measured(over_a_link({"tcp": tcp, "connections": 4}, buffer=70), **LONG).fairness > 0.98


def test_reno_follows_the_square_root_law():
    """Mathis and others, 1997: a window of 1.31 / sqrt(p) packets under random loss."""
    run = measured(over_a_link({"tcp": "reno"}, loss=0.004, buffer=70), duration="1000 s")
    window = run.goodput_bps / (8 * 1448) * run.rtt_ms.mean / 1000
    assert window == pytest.approx(1.31 / math.sqrt(0.004), rel=0.1)


@pytest.mark.parametrize(("tcp", "linux"), [("reno", 39), ("cubic", 14)])
def test_the_smallest_buffer_that_keeps_the_link_busy(tcp, linux):
    scenario = over_a_link({"tcp": tcp}, duration="60 s", warmup="10 s")
    sizing = fqemu.size(scenario, utilisation="95%")
    assert abs(sizing.buffer - linux) <= max(6, linux / 4)
    less, more = sizing.buffer_range
    assert less < sizing.buffer < more
    assert (sizing.link, sizing.target, sizing.warnings) == ("a>b", None, [])
    assert 0.95 <= sizing.utilisation < 0.96


@pytest.mark.parametrize("tcp", ["reno", "cubic"])
def test_100_kb_on_an_idle_link_take_three_and_a_half_round_trips(tcp):
    run = measured(over_a_link(transfers(tcp=tcp), rate="200 Mbit/s", buffer=100))
    assert 140 <= run.completion_ms.p50 <= run.completion_ms.max <= 150
    assert run.retransmissions == 0


def test_a_captured_transfer_on_a_slower_link():
    """Linux loses 0.16% there, with a delay of 56 ms."""
    settings = {"arrivals": TRANSFER, "control": "shortest-path", "buffer": "60 kB"}
    replayed = measured("link", **settings)
    assert "tcp-not-reacting" in replayed.warning_codes and replayed.reliability < 0.55
    reacting = measured("link", tcp="cubic", **settings)
    assert reacting.links[0].utilisation > 0.95 and reacting.reliability > 0.99
    assert reacting.delay_ms.mean == pytest.approx(56, rel=0.08)
    assert "data-waiting" in reacting.warning_codes
    assert not {"tcp-not-reacting", "overloaded"} & set(reacting.warning_codes)
