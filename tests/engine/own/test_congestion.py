"""A user's own congestion control, against the built-in ones and against theory."""

import pytest

import fqemu
from benchmarks.own import Reno
from tests.examples.own import VEGAS, in_python, line
from tests.support import apart_from_keys, assert_engines_agree, measured


class TextbookReno(Reno):
    def on_loss(self, tcp):
        tcp.window = max(int(tcp.window / 2), 2)

    def on_timeout(self, tcp):
        tcp.ssthresh = max(int(tcp.window / 2), 2)
        tcp.window = 1


class Nothing:
    pass


def _varied(tcp, **settings):
    transfers = {"load": "2 Mbit/s", "size": {"cdf": [[0, 0], [60000, 1]]}}
    flows = [{"connections": 3}, {"transfers": transfers}, {"arrivals": "1 Mbit/s", "size": 400}]
    return line(*(flow | {"tcp": tcp} for flow in flows), **settings)


CASES = {
    "plain": {},
    "timeouts": {"loss": 0.08, "duration": "30 s"},
    "marks": {"discipline": "codel", "ecn": True},
    "outage": {"outages": [{"link": "a>b", "begin": "2 s", "end": "5 s"}]},
    "small": {"rate": "4 Mbit/s", "delay": "1 ms", "buffer": 4},
    "large": {"rate": "100 Mbit/s", "delay": "100 ms", "buffer": 400},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("own", [Reno, TextbookReno, Nothing])
def test_reno_as_a_class_gives_the_built_ins_events(own, case):
    ours = measured(_varied("reno", **CASES[case]))
    theirs = measured(_varied(own, **CASES[case]))
    assert theirs.fingerprint == ours.fingerprint and (ours.retransmissions or ours.marked)
    assert apart_from_keys(theirs).warnings == apart_from_keys(ours).warnings


class Everything:
    """Each thing that it is shown bears on what it does."""

    stirred: float = 0.0

    def stir(self, tcp):
        self.stirred += tcp.window + tcp.acked / 3 + tcp.marked / 7 + tcp.in_flight / 11
        self.stirred += 97 * tcp.rtt + 89 * tcp.min_rtt + 83 * tcp.srtt + 79 * tcp.now
        self.stirred += tcp.delivery_rate / 1e6 + tcp.recovering / 2 + tcp.pacing_rate / 1e7
        self.stirred = (self.stirred + tcp.random()) % 1
        return self.stirred

    def on_ack(self, tcp):
        tcp.window += self.stir(tcp)
        tcp.pacing_rate = 0 if self.stirred < 0.5 else 2e7 * self.stirred

    def on_loss(self, tcp):
        tcp.ssthresh = tcp.window * self.stir(tcp)

    def on_timeout(self, tcp):
        tcp.window = 3 * self.stir(tcp)


def test_both_engines_plain_python_and_the_audit_agree():
    settings = {"loss": 0.05, "duration": "1 s", "discipline": "step", "threshold": 5}
    run = assert_engines_agree(_varied(Everything, **settings))
    assert fqemu.audit().passed and fqemu.replay() == run
    assert run.marked and "not-compiled" not in run.warning_codes
    slow = measured(_varied(in_python(Everything), **settings))
    assert slow.fingerprint == run.fingerprint and "not-compiled" in slow.warning_codes


class Fixed:
    packets: float = 10.0
    rate: float = 0.0

    def on_ack(self, tcp):
        tcp.window = self.packets
        tcp.pacing_rate = self.rate


@pytest.mark.parametrize("megabits", [0.3, 3, 30])
def test_a_pacing_rate_is_kept(megabits):
    scenario = line({"tcp": Fixed}, rate="100 Mbit/s", buffer=1000, warmup="2 s")
    run = measured(scenario, settings={"packets": 500, "rate": megabits * 1e6})
    assert run.throughput_bps == pytest.approx(megabits * 1e6, rel=0.02)


class Echo:
    """It paces at half the rate of delivery, once that has been measured."""

    best: float = 0.0

    def on_ack(self, tcp):
        tcp.window = 100
        self.best = max(self.best, tcp.delivery_rate)
        if tcp.now > 2:
            tcp.pacing_rate = self.best / 2


@pytest.mark.parametrize(("megabits", "mtu"), [(1, 500), (10, 1500), (100, 9000)])
def test_the_delivery_rate_is_the_links(megabits, mtu):
    scenario = line({"tcp": Echo}, rate=f"{megabits} Mbit/s", buffer=200, warmup="5 s", mtu=mtu)
    assert measured(scenario).throughput_bps == pytest.approx(megabits * 5e5, rel=0.06)


class Dctcp:
    alpha: float = 1.0
    acked: float = 0.0
    marked: float = 0.0

    def on_ack(self, tcp):
        self.acked += tcp.acked
        self.marked += tcp.marked
        if self.acked >= tcp.window:
            self.alpha += (self.marked / self.acked - self.alpha) / 16
            self.acked = self.marked = 0
        tcp.window += tcp.acked if tcp.window < tcp.ssthresh else tcp.acked / tcp.window

    def on_loss(self, tcp):
        tcp.window *= 1 - self.alpha / 2 if tcp.marked else 0.5


def test_dctcp_as_a_class_is_near_the_built_in():
    settings = {"rate": "100 Mbit/s", "discipline": "step", "threshold": 30, "buffer": 500}
    ours, theirs, reno = (
        measured(line({"tcp": tcp, "connections": 2}, warmup="3 s", **settings))
        for tcp in ("dctcp", Dctcp, "reno")
    )
    assert theirs.goodput_bps == pytest.approx(ours.goodput_bps, rel=0.02)
    assert theirs.goodput_bps > 1.05 * reno.goodput_bps


class Deaf:
    def on_loss(self, tcp):
        pass


def test_a_class_that_sets_nothing_for_a_loss_keeps_its_window():
    deaf, reno = (measured(line({"tcp": tcp}, loss=0.02, buffer=5000)) for tcp in (Deaf, "reno"))
    assert deaf.goodput_bps > 2 * reno.goodput_bps


class Once:
    """If two connections shared this, the second would get a window of 1."""

    began_at: float = -1.0

    def on_ack(self, tcp):
        if self.began_at < 0:
            self.began_at = tcp.now
        tcp.window = 30 if tcp.now - self.began_at < 0.2 else 1


@pytest.mark.parametrize("own", [Once, in_python(Once)])
def test_each_connection_begins_afresh(own):
    scenario = line({"tcp": own, "transfers": {"load": "100 kbit/s", "size": "60 kB"}})
    run = measured(scenario, duration="100 s")
    assert run.totals.delivered > 500 and run.completion_ms.max < 200


@pytest.mark.parametrize(
    ("rate", "delay"),
    [
        ("10 Mbit/s", "10 ms"),
        ("1 Mbit/s", "10 ms"),
        ("100 Mbit/s", "10 ms"),
        ("10 Mbit/s", "100 ms"),
    ],
)
def test_vegas_fills_a_link_and_keeps_a_few_packets_queued(rate, delay):
    scenario = line({"tcp": VEGAS}, rate=rate, delay=delay, buffer=300, slot_ms=0.1)
    run = measured(scenario, duration="60 s", warmup="40 s")
    assert run.links[0].utilisation > 0.99 and not run.drop_rate
    assert 1 < run.queues[0].real_backlog / 1500 < 7
    assert not any("too short for TCP" in warning for warning in run.warnings)


@pytest.mark.parametrize(("own", "warns"), [(Fixed, False), (Reno, True)])
def test_without_a_loss_only_a_window_that_still_grows_needs_a_longer_run(own, warns):
    run = measured(line({"tcp": own}, buffer=300, duration="20 s", warmup="10 s"))
    assert not run.drop_rate and any("too short for TCP" in text for text in run.warnings) == warns
