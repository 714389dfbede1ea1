import pytest
from pytest import approx

import fqemu
from benchmarks.queues import Queue
from fqemu.sizing import stages
from tests.examples.tcp import both_ways
from tests.support import TRACES, measured, one_hop, refusal, warning_of


@pytest.mark.long
def test_size_of_the_power_line(cli):
    found = cli("size", "power-line", "--reliability", 0.999, "--json").json
    assert found["buffer"] in (20, 21)
    assert (found["delay"], found["cost"]) == (approx(44, abs=3), approx(3.76, abs=0.01))
    verdicts = {trial["buffer"]: trial["verdict"] for trial in found["evidence"]}
    assert verdicts[found["buffer"]] == "meets" != verdicts[found["buffer"] - 1]


def test_size_without_chance_is_exact():
    assert fqemu.size(one_hop({"sequence": [11, *[0] * 19]}, slots=200), 1).buffer == 11


@pytest.mark.parametrize(
    "chance",
    [
        {"links.0.loss": 0.001},
        {"discipline": "red"},
        {"flows.0.size": {"values": [100, 1500], "probabilities": [0.5, 0.5]}},
    ],
)
def test_size_allows_for_chance_beside_constant_arrivals(chance):
    last = fqemu.size(one_hop({"sequence": [2, 0, 0]}, slots=6000), 0.99, **chance).evidence[-1]
    assert last.seeds == 4 and last.low < last.reliability


@pytest.mark.parametrize(
    ("scenario", "settings", "words"),
    [
        ("tandem", {"slots": 20_000, "warmup": 5000, "max_delay": 5}, "within a mean delay of 5"),
        (one_hop({"poisson": 2}, slots=2000), {}, "overloaded"),
        (one_hop({"bernoulli": 0.1}, slots=100), {"reliability": 1}, "can be shown"),
    ],
)
def test_size_says_plainly_that_none_does(scenario, settings, words):
    found = fqemu.size(scenario, **{"reliability": 0.9} | settings)
    assert found.buffer is None and words in found.answer


def test_size_refuses_what_it_cannot_answer():
    assert "at most 1" in refusal(fqemu.size, "power-line", 99.9)
    assert "no buffer to size" in refusal(fqemu.size, "power-line", 0.9, discipline="lifo")


def test_size_is_not_fooled_by_backlogs_that_grow():
    chain = one_hop(
        {"bernoulli": 0.55},
        slots=3000,
        interference="node-exclusive",
        links=[{"path": ["a", "m", "b"]}],
    )
    assert "overloaded" in fqemu.size(chain, 0.99).answer
    assert "overloaded" in measured(chain).warnings[0]


@pytest.mark.long
def test_size_runs_on_until_the_backlogs_have_settled():
    found = fqemu.size("power-line", 0.99, slots=20_000)
    assert (found.buffer, found.cost, found.warnings) == (9, approx(3.76, abs=0.01), [])


def test_size_says_so_if_they_never_do(monkeypatch):
    monkeypatch.setattr(stages, "_MOST_WORK", 0)
    assert "not the long-run answer" in fqemu.size("power-line", 0.9, slots=20_000).answer


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 20, 8))
def test_an_easy_queue_gets_its_exact_size_quietly(seed):
    queue = Queue(0.4)
    found = fqemu.size(queue.scenario(200_000), 0.999, seed=seed)
    assert 0 <= found.buffer - queue.smallest_buffer(0.999) <= 2 and found.warnings == []


@pytest.mark.long
def test_drops_that_come_in_bursts_take_longer_runs(monkeypatch):
    monkeypatch.setattr(stages, "_MOST_WORK", 2 * 10**8)  # a tenth, to keep this quick
    queue = Queue(0.475)
    assert (queue.smallest_buffer(0.999), queue.smallest_buffer(0.9999)) == (40, 63)
    found = fqemu.size(queue.scenario(20_000), 0.9999)
    assert 63 <= found.buffer <= 75 and max(trial.slots for trial in found.evidence) > 10**6


@pytest.mark.long
def test_size_waits_for_a_rare_outage():
    queue = Queue(0.5, channel=(5e-4, 0.1))
    found = fqemu.size(queue.scenario(200), 0.999)
    assert 1 <= found.buffer / queue.smallest_buffer(0.999) < 1.25 and found.warnings == []


def test_an_outage_too_rare_to_wait_for_is_warned_of(monkeypatch):
    monkeypatch.setattr(stages, "_MOST_WORK", 10**7)
    found = fqemu.size(Queue(0.5, channel=(5e-6, 0.001)).scenario(100_000), 0.999)
    assert "--slots 6000000 would do" in warning_of(found, "too-short")


def test_a_target_too_high_to_see_is_warned_of(monkeypatch):
    monkeypatch.setattr(stages, "_MOST_WORK", 10**7)
    assert "too-short" in fqemu.size(Queue(0.475).scenario(100_000), 0.9999).warning_codes


def test_a_recording_that_ends_vouches_only_for_what_its_length_allows():
    scenario = one_hop({"csv": str(TRACES / "bursts.csv")}, 2)
    found = fqemu.size(scenario, 0.999)
    assert found.buffer and "A recording of about" in found.warnings[-1]
    assert found.warning_codes[-1] == "too-short"
    assert "too-short" not in fqemu.size(scenario, 0.5).warning_codes


def in_bytes(arrivals):
    flow = {"from": "a", "to": "b", "arrivals": arrivals}
    link = {"from": "a", "to": "b", "rate": "10 Mbit/s"}
    return {"duration": "20 s", "buffer": "30 kB", "flows": [flow], "links": [link]}


def test_a_random_search_stops_within_a_packet():
    scenario = in_bytes({"poisson": "8 Mbit/s"})
    scenario["flows"][0]["size"] = {"values": [41, 1500], "probabilities": [0.5, 0.5]}
    found = fqemu.size(scenario, 0.99)
    below = max(trial.buffer for trial in found.evidence if trial.buffer < found.buffer)
    assert 750 <= found.buffer - below <= 1500


def test_a_search_without_chance_goes_to_the_byte_and_prints_a_short_table():
    scenario = in_bytes({"capture": str(TRACES / "web.pcap.gz")})
    del scenario["duration"]
    found = fqemu.size(scenario, 0.999)
    verdicts = {trial.buffer: trial.verdict for trial in found.evidence}
    assert (verdicts[found.buffer - 1], verdicts[found.buffer]) == ("misses", "meets")
    rows = [line.split() for line in str(found).splitlines() if line[:1] == " "]
    rows = {row[0]: row[1:] for row in rows if row[1] in ("meets", "misses")}
    assert len(rows) <= 6 < len(verdicts)
    assert float(rows[f"{found.buffer - 1:,}"][1]) < 0.999 <= float(rows[f"{found.buffer:,}"][1])


def test_a_nodes_own_buffer_is_sized_where_it_is_the_only_one_in_use():
    scenario = one_hop({"poisson": 0.7}, slots=5000, discipline="tail-drop")
    plain = fqemu.size(scenario, 0.99)
    own = fqemu.size(scenario | {"nodes": {"a": {"buffer": 200}}}, 0.99)
    assert own.buffer == plain.buffer > 3
    assert own.warning_codes[0] == "key-ignored" and "nodes.a.buffer" in own.warnings[0]


@pytest.mark.long
def test_phases_that_repeat_can_run_longer():
    visits = {"phases": [{"slots": 20, "constant": 6}, {"slots": 380, "constant": 0}]}
    scenario = one_hop({"bernoulli": 0.2}, visits, slots=8000, control="shortest-path")
    sizing = fqemu.size(scenario, 0.999)
    assert "recording" not in " ".join(sizing.warnings)
    assert max(trial.slots for trial in sizing.evidence) > 8000


def test_no_buffer_meets_a_target_whose_delay_it_misses():
    sizing = fqemu.size(one_hop({"poisson": 0.7}, slots=5000), 0.99, max_delay=1.2)
    assert sizing.buffer is None and {trial.verdict for trial in sizing.evidence} == {"misses"}
    assert "too slow" in str(sizing) and "meets" not in str(sizing)


def test_a_search_that_is_stopped_shows_what_it_had_tried(caplog):
    def stop_at_the_second(tried, _):
        if tried == 2:
            raise KeyboardInterrupt

    with caplog.at_level("INFO", "fqemu"), pytest.raises(KeyboardInterrupt):
        fqemu.size(one_hop({"poisson": 0.7}, slots=5000), 0.9, progress=stop_at_the_second)
    assert "The buffers tried so far" in caplog.text and caplog.text.count("meets") == 2


@pytest.mark.long
@pytest.mark.parametrize("target", [0.9, 0.93, 0.95])
def test_a_lower_utilisation_never_takes_more_than_the_answer(target):
    scenario = both_ways({"tcp": "reno"}, rate="20 Mbit/s", delay="60 ms")
    found = fqemu.size(scenario, utilisation=target, duration="320 s", warmup="20 s")
    assert found.buffer_range[0] <= found.buffer
