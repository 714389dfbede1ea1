"""TCP in the log, the capture and every command."""

import sqlite3
from contextlib import closing

import pytest

import fqemu
from tests.examples.tcp import TRANSFER, over_a_link, transfers
from tests.support import TRACES, measured, needs_tshark, refusal, tshark

CALL = {"tcp": None, "arrivals": "80 kbit/s", "size": 200}
MIXED = over_a_link(
    {"connections": 2}, transfers("30 kB"), CALL, rate="5 Mbit/s", loss=0.01, duration="5 s"
)


def _figures(summary):
    names = ("goodput_bps", "retransmissions", "rtt_ms", "completion_ms", "totals", "delay_ms")
    figures = [[getattr(each, name) for name in names] for each in (summary, *summary.flows)]
    return figures, summary.fairness, summary.ci95.completion_ms


def test_the_figures_are_those_of_the_views_and_of_the_capture():
    run = fqemu.run(MIXED)
    bulk, web, call = run.flows
    assert (call.goodput_bps, call.rtt_ms, bulk.completion_ms) == (None, None, None)
    new = """SELECT connection, sum(size - 52) FROM (
        SELECT DISTINCT connection, offset, size FROM packets
        WHERE flow = 'f0' AND fate = 'delivered'
    ) GROUP BY 1"""
    first, second = (amount for _, amount in fqemu.query(new).rows)
    assert bulk.goodput_bps == pytest.approx(8 * (first + second) / 5)
    assert run.fairness == pytest.approx((first + second) ** 2 / (2 * (first**2 + second**2)))
    done = "SELECT avg(ended - began), min(bytes), max(bytes) FROM transfers WHERE flow = 'f1'"
    assert fqemu.query(done).rows == [(pytest.approx(web.completion_ms.mean), 30_000, 30_000)]
    assert _figures(fqemu.replay(run.capture)) == _figures(run)
    exported = fqemu.dataframe("packets")[["connection", "offset"]].fillna(-1).values.tolist()
    stored = "SELECT coalesce(connection, -1), coalesce(offset, -1) FROM packets"
    assert exported == list(map(list, fqemu.query(stored).rows))


@needs_tshark
def test_wireshark_finds_the_retransmissions_in_what_was_sent():
    run = fqemu.run(MIXED)
    (file,) = fqemu.export(what="sent").values()
    marks = ("tcp.analysis.retransmission", "tcp.analysis.out_of_order")
    fields = ("ip.checksum.status", "ip.len", "tcp.srcport", "tcp.seq_raw", *marks)
    rows = tshark(file, "ip.src", *fields, options=("-o", "ip.check_checksum:TRUE"))
    assert len(rows) == run.totals.admitted and {row[1] for row in rows} == {"1"}
    for flow, source in zip(run.flows[:2], ("10.1.0.1", "10.1.0.2"), strict=True):
        own = [row for row in rows if row[0] == source]
        marked = sum(any(row[-2:]) for row in own)
        assert 0 < marked == round(flow.retransmissions * flow.totals.admitted)
        sql = "SELECT size, 49152 + connection, offset FROM packets WHERE flow = :flow"
        logged = fqemu.query(sql, {"flow": flow.name}).rows
        assert [tuple(map(int, row[2:5])) for row in own] == logged
    assert fqemu.compare(file, fqemu.export(what="delivered")["delivered"]).to_dict()


def test_one_packet(cli):
    fqemu.run(MIXED, capture=False)
    journey = fqemu.packet("f1", 3)
    assert (journey.connection, journey.offset, len(journey.frame)) == (0, 3 * 1448, 1500)
    shown = cli("packet", "f1", 3).out
    assert "connection 0, from byte 4,344" in shown and "IP / TCP" in shown


@pytest.mark.parametrize(
    ("change", "check", "words"),
    [
        ("UPDATE _notes SET amount = 31000 WHERE kind = 3", "transfers", "30,000 of its 31,000"),
        ("UPDATE _notes SET offset = 9 WHERE offset = 0", "transfers", "of its 30,000 bytes"),
        ("UPDATE _notes SET slot = slot - 1, part = -1 WHERE kind = 4", "transfers", "last"),
        ("UPDATE _packets SET latest = latest + 1", "transfers", "its last byte was delivered"),
        ("UPDATE _notes SET amount = amount + 1 WHERE kind = 7", "goodput", "new bytes"),
        ("UPDATE _notes SET amount = amount + 1 WHERE kind = 4", "stored figures", "fingerprint"),
        ("UPDATE _notes SET connection = 2 WHERE flow = 0", "log unchanged", "never writes"),
    ],
)
def test_the_audit_finds_what_was_not_delivered(change, check, words):
    fqemu.run(MIXED, capture=False, duration="2 s")
    assert fqemu.audit().passed
    with closing(sqlite3.connect("db/fqemu.sqlite")) as connection, connection:
        connection.execute(change)
    failed = {each.name: each.detail for each in fqemu.audit().checks if each.status == "failed"}
    assert words in failed[check]


def test_what_tcp_cannot_have_is_refused_with_the_reason():
    fqemu.run(MIXED, duration="1 s")
    assert "senders would have reacted" in refusal(fqemu.replay, buffer=5)
    assert "TCP decides as it goes" in refusal(fqemu.environment, MIXED)


def test_the_optimum_shares_a_link_by_connections():
    best = fqemu.bound(over_a_link({"connections": 3}, {}, transfers(1448, "3.8613 Mbit/s")))
    assert list(best.rates_bps.values()) == pytest.approx([12e6, 4e6, 4e6], rel=1e-3)
    assert best.utility == pytest.approx(4 * -1.0986, rel=1e-3)  # a third of a packet a slot each


def test_a_sweep_and_a_report():
    sweep = fqemu.sweep(MIXED, {"tcp": ["reno", "bbr"]}, seeds=2)
    assert sweep.points[0]["fingerprint"] == measured(MIXED, tcp="reno").fingerprint
    assert "completion, ms" in str(sweep) and sweep.means[0]["ci95"]["fairness"] > 0
    fqemu.run(MIXED, channel=TRACES / "cellular.trace", capture=False)
    shown = {"throughput": "capacity of a", "delay-over-time": "f2", "completion": "share of all"}
    for figure, words in shown.items():
        assert words in fqemu.report(figure=figure, output="plot.svg")[figure].read_text()


def test_the_capacity_behind_the_plots_is_the_one_that_the_run_met():
    from fqemu.reporting.run_data import read_run

    scenario = over_a_link({"tcp": None, "arrivals": 9}, delay=0, slots=4000, duration=None)
    scenario["links"][0]["channel"] = {"markov": [[0.99, 0.01], [0.01, 0.99]]}
    fqemu.run(scenario, capture=False)
    run = read_run("latest", None, None)
    carried = run.timeline.amounts[:, 0] / 10
    assert carried == pytest.approx(run.setup.links.capacity_course, abs=260)
    assert carried.min() == 0 < carried.max()


def test_download_shows_bufferbloat_with_no_warning():
    run = measured("download")
    assert run.flows[1].delay_ms.mean > 150 and run.warnings == []
    assert measured("download", discipline="codel").flows[1].delay_ms.mean < 30


def test_a_calls_loss_does_not_depend_on_which_slots_it_falls_in():
    """It has a packet in every 20th slot. With a fixed order of landing, the odd ones lose none."""
    runs = [measured("download", duration="600 s", **{"flows.1.begin": slot}) for slot in (0, 1)]
    odd, even = (run.flows[1].totals.dropped for run in runs)
    assert odd == pytest.approx(even, rel=0.5) and even > 30


def test_a_slow_sawtooth_is_too_short_and_the_remedy_will_do():
    scenario = over_a_link({"tcp": "reno"}, buffer=140, duration="40 s", warmup="10 s")
    (sentence,) = [text for text in measured(scenario).warnings if "too short for TCP" in text]
    duration = sentence.split("--duration ")[1].split()[0]
    assert measured(scenario, duration=duration).warnings == []


@pytest.mark.long
def test_intervals_cover_where_the_sawtooth_is_just_unwarned():
    scenario = over_a_link({"tcp": "reno", "connections": 2}, rate="5M", buffer=30, warmup="10 s")
    truth = measured(scenario, duration="3000 s").delay_ms.mean
    runs = [measured(scenario, duration=f"{22 + seed} s", seed=seed) for seed in range(30)]
    unwarned = [run for run in runs if "too-short" not in run.warning_codes]
    covered = sum(abs(run.delay_ms.mean - truth) <= run.ci95.delay_ms for run in unwarned)
    assert covered >= 0.85 * len(unwarned) > 15


@pytest.mark.parametrize(
    ("file", "settings", "is_warned"),
    [
        (TRANSFER, {"links.0.rate": "18 Mbit/s", "buffer": "5 MB"}, True),  # it only queues
        (TRANSFER, {"links.0.rate": "50 Mbit/s", "buffer": "99 kB"}, False),
        (TRACES / "call.pcap", {"links.0.rate": "30 kbit/s"}, False),
    ],
)
def test_captured_tcp_is_warned_of_only_where_it_would_react(file, settings, is_warned):
    run = measured("link", arrivals=file, **settings)
    assert ("tcp-not-reacting" in run.warning_codes) == is_warned


def test_backpressure_is_warned_of_before_the_run(cli):
    flows = "flows=[{from='a1', to='b1', tcp='cubic'}, {from='a2', to='b2', tcp='cubic'}]"
    starving = cli("run", "dumbbell", "--set", flows, "--duration", "20s", "--no-record", "--json")
    assert "can starve" in starving.err and "tcp-stalls" in starving.json["warning_codes"]
    assert starving.json["fairness"] < 0.6
    stalled = measured("power-line", model="practical", tcp="reno", warmup=0, slots=5000)
    assert "tcp-stalls" in stalled.warning_codes and not stalled.goodput_bps


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ({"tcp": "vegas"}, "flows[0].tcp: no TCP 'vegas'; choose from reno, cubic, bbr"),
        ({"connections": 0}, "flows[0].connections: is 0; make it at least 1"),
        ({"connections": 10**6}, "flows[0].connections: is 1000000; make it at most 100,000"),
        (transfers(tcp=None), "flows[0].transfers: goes with tcp"),
        ({"tcp": None}, "flows[0].arrivals: is missing"),
        ({"begin": "5 s", "end": 4000}, "flows[0].end: is not a slot or more after begin"),
        ({"utility": 1}, "flows[0].utility: TCP finds its own rate"),
        (transfers(arrivals=1), "flows[0].transfers: stands in place of arrivals"),
        (transfers(connections=2), "flows[0].connections: each transfer is a connection"),
        (transfers("3 GB"), "flows[0].transfers.size: is 3,000,000,000; make it at most"),
        (transfers({"poisson": 3}), "flows[0].transfers.size: runs from 0 to"),
        (transfers(1, "1 Gbit/s"), "flows[0].transfers.load: is 125,000 new connections a slot"),
        ({"arrivals": 1, "size": 52}, "flows[0].size: runs from 52 to 52 bytes; keep it from 53"),
        ({"tcp": None, "arrivals": 1, "acks": "ideal"}, "flows[0].acks: goes with tcp"),
        ({"tcp": None, "arrivals": 1, "min_rto": "5 ms"}, "flows[0].min_rto: goes with tcp"),
        ({"tcp": None, "arrivals": 1, "initial_window": 2}, "initial_window: goes with tcp"),
        ({"acks": "none"}, "flows[0].acks: "),
        ({"min_rto": 200}, "flows[0].min_rto: "),
        ({"initial_window": 0}, "flows[0].initial_window: is 0; make it at least 1"),
        ({"size": 500}, "flows[0].size: goes with arrivals"),
    ],
)
def test_bad_keys(flow, message):
    assert message in refusal(measured, over_a_link(flow))


@pytest.mark.parametrize(
    ("tcp", "rate", "buffer", "is_tiny"),
    [
        ("cubic", "20 Mbit/s", 9, True),
        ("cubic", "20 Mbit/s", 10, False),  # 6 ms
        ("reno", "20 Mbit/s", "14 kB", True),
        ("reno", "2 Mbit/s", 5, False),
        ("reno", "2 Mbit/s", 4, True),
        ("cubic", "200 Mbit/s", 63, True),
        ("cubic", "200 Mbit/s", 64, False),
        ("bbr", "20 Mbit/s", 9, False),
    ],
)
def test_a_tiny_buffer_is_warned_of(tcp, rate, buffer, is_tiny):
    run = measured(over_a_link({"tcp": tcp}, rate=rate, buffer=buffer, duration="3 s"))
    assert run.totals.dropped and ("tiny-buffer" in run.warning_codes) == is_tiny


def test_a_tiny_buffer_at_which_tcp_loses_nothing_is_not_warned_of():
    hog = {"from": "c", "tcp": None, "arrivals": "30 Mbit/s"}
    scenario = over_a_link({}, hog, buffer=50, duration="3 s")
    scenario["links"].append(scenario["links"][0] | {"from": "c", "buffer": 5})
    run = measured(scenario)
    assert all(flow.totals.dropped for flow in run.flows)
    assert "tiny-buffer" not in run.warning_codes


def test_size_says_when_its_answer_is_tiny():
    scenario = over_a_link({"connections": 8}, duration="30 s", warmup="5 s")
    sizing = fqemu.size(scenario, utilisation=0.9)
    assert "a tiny buffer" in sizing.answer and "tiny-buffer" in sizing.warning_codes


def test_sizing_for_what_cannot_be_had(cli):
    lossy = over_a_link({"tcp": "reno"}, loss=0.01, duration="60 s")
    assert "the link stays at 0.1" in fqemu.size(lossy, utilisation=0.9).answer
    assert "give a target" in cli("size", "download").err
    assert "no link 'x'" in cli("size", "download", "--utilisation", "90%", "--link", "x").err
    assert "at most 1" in cli("size", "download", "--utilisation", "95").err
