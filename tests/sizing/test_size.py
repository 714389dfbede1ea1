import pytest
from pytest import approx

import fqemu
from tests.support import measured, one_hop, refusal


def test_size_of_the_power_line(cli):
    found = cli("size", "power-line", "--reliability", 0.999, "--json").json
    assert found["buffer"] in (20, 21)
    assert (found["delay"], found["cost"]) == (approx(44, abs=3), approx(3.76, abs=0.01))
    verdicts = {trial["buffer"]: trial["verdict"] for trial in found["evidence"]}
    assert verdicts[found["buffer"]] == "meets" != verdicts[found["buffer"] - 1]


def test_size_without_chance_is_exact():
    assert fqemu.size(one_hop({"sequence": [11, *[0] * 19]}, slots=200), 1).buffer == 11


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
    assert "not the long-run answer" in fqemu.size("power-line", 0.999, slots=20_000).answer
