"""The model against stock Linux 7.3, measured through `fqemu live`, and against theory."""

import math
from statistics import mean

import pytest
from pytest import approx

import fqemu
from benchmarks.fidelity import linux
from benchmarks.fidelity.cases import FRESH, STUDIED
from benchmarks.fidelity.comparison import compare
from tests.examples.tcp import TRANSFER, both_ways, over_a_link, ping, transfers, upward
from tests.support import measured

LONG = {"duration": "210 s", "warmup": "10 s"}
SHORT = {"duration": "110 s", "warmup": "10 s"}


def _megabits(flow):
    return flow.goodput_bps / 1e6


# Down and up: Mbit/s, buffers and connections. Then Linux's two goodputs, and its ping.
@pytest.mark.parametrize(
    ("rates", "ms", "discipline", "buffers", "connections", "figures"),
    [
        ((50, 5), 10, "fq-codel", (1000, 1000), (4, 4), (48.1, 4.0, 22)),
        ((50, 5), 10, "codel", (1000, 1000), (4, 4), (43.4, 4.1, 53)),
        ((50, 5), 10, "tail-drop", (200, 100), (4, 4), (44.0, 4.2, 74)),
        ((30, 1), 25, "fq-codel", (1000, 1000), (4, 4), (27.4, 0.48, 52)),
        ((20, 20), 20, "tail-drop", (70, 70), (1, 1), (18.0, 17.8, 66)),
        ((20, 20), 20, "tail-drop", (70, 70), (4, 4), (18.5, 18.5, 69)),
        ((50, 5), 10, "tail-drop", ("250 kB", "125 kB"), (1, 1), (32.4, 4.4, 188)),
        ((80, 8), 10, "tail-drop", ("400 kB", "400 kB"), (1, 4), (30.3, 7.4, 368)),
    ],
)
def test_both_directions(rates, ms, discipline, buffers, connections, figures):
    flows = {"connections": connections[0]}, upward(connections=connections[1]), ping()
    back = {"rate": f"{rates[1]} Mbit/s", "buffer": buffers[1]}
    scenario = both_ways(*flows, back=back, rate=f"{rates[0]} Mbit/s", delay=f"{ms} ms")
    # The window is Linux's, since behind a bloated uplink a download takes minutes to settle.
    scenario |= {"discipline": discipline, "buffer": buffers[0], "duration": "50 s"}
    runs = [measured(scenario, warmup="10 s", seed=seed).flows for seed in range(1, 6)]
    down, up, pings = zip(*runs, strict=True)
    is_bloated = figures[2] > 100
    assert mean(map(_megabits, down)) == approx(figures[0], rel=0.35 if is_bloated else 0.1)
    assert mean(map(_megabits, up)) == approx(figures[1], rel=0.1)
    assert mean(flow.rtt_ms.p50 for flow in pings) == approx(figures[2], rel=0.2)


def test_a_page_under_an_upload():
    flows = transfers(load="0.5 Mbit/s"), upward(connections=4)
    scenario = both_ways(*flows, back={"rate": "10 Mbit/s"}, rate="100 Mbit/s", delay="10 ms")
    pages, _ = measured(scenario, buffer="625 kB", **SHORT).flows
    assert pages.completion_ms.p50 == approx(1380, rel=0.25)
    assert pages.completion_ms.mean == approx(1380, rel=0.25)


# With no goodput, the buffer is tiny.
@pytest.mark.parametrize(
    ("megabits", "ms", "connections", "tcp", "buffer", "goodput"),
    [
        (20, 20, 1, "reno", 8, None),
        (20, 20, 1, "reno", 34, 18.3),
        (20, 20, 8, "reno", 25, 18.9),
        (20, 20, 1, "cubic", 8, None),
        (20, 20, 1, "cubic", 17, 18.5),
        (20, 20, 1, "cubic", 34, 19.3),
        (20, 20, 8, "cubic", 8, None),
        (20, 10, 1, "cubic", 4, None),
        (100, 10, 1, "cubic", 20, None),
        (100, 10, 1, "cubic", 50, 89.0),
        (100, 10, 1, "cubic", 100, 96.4),
        (100, 10, 4, "reno", 40, None),
    ],
)
def test_one_direction(megabits, ms, connections, tcp, buffer, goodput):
    flow = {"tcp": tcp, "connections": connections}
    scenario = both_ways(flow, rate=f"{megabits} Mbit/s", delay=f"{ms} ms", buffer=buffer)
    run = measured(scenario, duration="70 s", warmup="10 s")
    assert ("tiny-buffer" in run.warning_codes) == (goodput is None)
    assert goodput is None or _megabits(run) == approx(goodput, rel=0.08)


# On 20 Mbit/s with 20 ms each way. Linux's utilisation, its mean delay in ms, and its loss in %.
@pytest.mark.parametrize(
    ("tcp", "connections", "queue", "utilisation", "delay", "loss"),
    [
        ("reno", 1, {"buffer": 17}, 0.838, 23.4, 0.06),
        ("reno", 1, {"buffer": 70}, 0.998, 42.2, 0.02),
        ("reno", 1, {"buffer": 140}, 1.000, 75.4, 0.01),
        ("cubic", 1, {"buffer": 34}, 0.999, 32.8, 0.02),
        ("cubic", 1, {"buffer": 140}, 1.000, 85.3, 0.02),
        ("reno", 8, {"buffer": 25}, 0.976, 28.2, 1.88),
        ("reno", 8, {"buffer": 70}, 1.000, 50.8, 0.98),
        ("cubic", 8, {"buffer": 70}, 1.000, 56.2, 0.65),
        ("reno", 1, {"buffer": 200, "discipline": "codel"}, 0.823, 23.0, 0.04),
        ("cubic", 1, {"buffer": 200, "discipline": "codel"}, 0.940, 23.3, 0.03),
        ("cubic", 4, {"buffer": 200, "discipline": "codel"}, 0.998, 26.5, 0.32),
        ("reno", 1, {"buffer": 70, "loss": 0.001}, 0.555, 22.5, 0.09),
        ("reno", 1, {"buffer": 70, "loss": 0.01}, 0.159, 21.8, 1.03),
        ("cubic", 1, {"buffer": 70, "loss": 0.01}, 0.134, 21.7, 1.16),
        ("bbr", 1, {"buffer": 70, "loss": 0.01}, 0.965, 27.7, 1.04),
        ("bbr", 1, {"buffer": 8}, 0.977, 22.8, 3.66),
        ("bbr", 1, {"buffer": 140}, 0.976, 51.2, 0),
        ("bbr", 4, {"buffer": 34}, 0.988, 37.5, 12.29),
        ("bbr", 4, {"buffer": 200}, 0.982, 92.2, 0),
    ],
)
def test_delay_and_loss(tcp, connections, queue, utilisation, delay, loss):
    run = measured(both_ways({"tcp": tcp, "connections": connections}, **queue), **LONG)
    assert run.links[0].utilisation == approx(utilisation, abs=0.08 if "loss" in queue else 0.03)
    assert run.delay_ms.mean == approx(delay, rel=0.2 if tcp == "bbr" else 0.08)
    assert loss / 2 <= 100 * (1 - run.reliability) <= max(2 * loss, 0.01)


# Linux's runs gave 7.3 to 8.1 in the second row, and 74 to 79 in the last. These are the middles.
@pytest.mark.parametrize(
    ("megabits", "ms", "buffer", "loss", "goodput"),
    [
        (10, 50, 200, 0.05, 8.7),
        (10, 50, 200, 0.1, 7.7),
        (20, 20, 200, 0.08, 16.5),
        (100, 50, 1000, 0.03, 76.5),
    ],
)
def test_bbr_under_loss(megabits, ms, buffer, loss, goodput):
    scenario = both_ways({"tcp": "bbr"}, rate=f"{megabits} Mbit/s", delay=f"{ms} ms", loss=loss)
    run = measured(scenario, buffer=buffer, **SHORT)
    assert _megabits(run) == approx(goodput, rel=0.2)


@pytest.mark.parametrize(("size", "ms"), [(10**5, 175), (10**6, 568), (5 * 10**6, 2232)])
def test_a_transfer_on_an_idle_link(size, ms):
    scenario = both_ways(transfers(size, f"{size // 25} bit/s"), buffer=300, duration="2000 s")
    run = measured(scenario)
    assert run.completion_ms.p50 == approx(ms, rel=0.05) and run.reliability > 0.99


def test_small_writes_on_a_lossy_link():
    """Linux takes about 35 ms."""
    scenario = both_ways({"arrivals": "1 Mbit/s", "size": 200}, loss=0.01, buffer=300, **SHORT)
    assert measured(scenario).completion_ms.mean == approx(35, rel=0.25)


@pytest.mark.parametrize(
    ("megabits", "ms", "buffer", "drops"),
    [(10, 20, 40, 89), (20, 20, 300, 0), (20, 20, 70, 7), (100, 10, 200, 18), (50, 50, 200, 37)],
)
def test_the_drops_of_cubics_first_seconds(megabits, ms, buffer, drops):
    scenario = both_ways(rate=f"{megabits} Mbit/s", delay=f"{ms} ms", buffer=buffer, slot_ms=1)
    runs = [measured(scenario, duration="2.7 s", seed=seed) for seed in range(8)]
    assert mean(run.totals.dropped for run in runs) == approx(drops, rel=0.2)


def test_linux_has_a_result_for_each_drawn_case():
    assert sorted(linux.kept()) == [*STUDIED, *FRESH]


@pytest.mark.long
@pytest.mark.parametrize("cases", [STUDIED, FRESH])
def test_nine_in_ten_drawn_cases_with_no_warning_agree(cases):
    results = linux.kept()
    comparisons = [compare(results[case]) for case in cases]
    agreed = [each.goodput.agrees for each in comparisons if not each.warnings]
    assert sum(agreed) >= 0.9 * len(agreed) > 5


@pytest.mark.parametrize(("tcp", "buffer"), [("reno", 70), ("cubic", 70), ("bbr", 200)])
def test_no_connection_is_favoured_for_its_number(tcp, buffer):
    scenario = both_ways({"tcp": tcp, "connections": 4}, buffer=buffer)
    assert measured(scenario, **LONG).fairness > 0.98


def test_reno_follows_the_square_root_law():
    """Mathis and others, 1997: a window of sqrt(1.5 / p). Linux's factor was 1.13 to 1.24."""
    run = measured(over_a_link({"tcp": "reno"}, loss=0.004, buffer=70), duration="1000 s")
    window = run.goodput_bps / (8 * 1448) * run.rtt_ms.mean / 1000
    assert window == approx(math.sqrt(1.5 / 0.004), rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(("tcp", "linux"), [("reno", 42), ("cubic", 16)])
def test_the_smallest_buffer_that_keeps_the_link_busy(tcp, linux):
    """Linux's is interpolated between the buffers that were measured."""
    scenario = both_ways({"tcp": tcp}, duration="60 s", warmup="10 s")
    sizing = fqemu.size(scenario, utilisation="95%")
    assert abs(sizing.buffer - linux) <= max(6, linux / 4)
    less, more = sizing.buffer_range
    assert less < sizing.buffer < more
    assert (sizing.link, sizing.target, sizing.warnings) == ("a>b", None, [])
    assert 0.95 <= sizing.utilisation < 0.96


@pytest.mark.parametrize("tcp", ["reno", "cubic"])
@pytest.mark.parametrize("link", [over_a_link, both_ways])
def test_100_kb_on_an_idle_link_take_three_and_a_half_round_trips(tcp, link):
    run = measured(link(transfers(tcp=tcp), rate="200 Mbit/s", buffer=100))
    assert 140 <= run.completion_ms.p50 <= run.completion_ms.max <= 150
    assert run.retransmissions == 0


def test_a_captured_transfer_on_a_slower_link():
    """Linux has a delay of 56 ms there. It loses 89 packets in slow start, and then 0.16%."""
    settings = {"arrivals": TRANSFER, "control": "shortest-path", "buffer": "60 kB"}
    replayed = measured("link", **settings)
    assert "tcp-not-reacting" in replayed.warning_codes and replayed.reliability < 0.55
    reacting = measured("link", tcp="cubic", **settings)
    assert reacting.links[0].utilisation > 0.95
    assert reacting.totals.dropped == approx(89 + 0.0016 * reacting.totals.admitted, rel=0.2)
    assert reacting.delay_ms.mean == approx(56, rel=0.08)
    assert "data-waiting" in reacting.warning_codes
    assert not {"tcp-not-reacting", "overloaded"} & set(reacting.warning_codes)
