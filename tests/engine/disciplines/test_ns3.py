"""Against ns-3 3.37, on a link of 20 Mbit/s and 20 ms, from second 10 to second 70."""

import pytest
from pytest import approx

from tests.examples.tcp import over_a_link
from tests.support import measured

THIN = {"tcp": None, "arrivals": {"poisson": "0.2 Mbit/s"}, "size": 200}
HOG = {"tcp": None, "arrivals": {"poisson": "25 Mbit/s"}}
ONE = {"tcp": "cubic"}
FOUR = {"tcp": "cubic", "connections": 4}
# Under CoDel, four of Linux's CUBIC connections lose 0.32%, and ns-3's lose 0.11%.
LINUX_OVER_NS3 = 0.32 / 0.11


# Each flow has its Mbit/s, its delay in ms and its loss.
@pytest.mark.parametrize(
    ("discipline", "buffer", "ecn", "flows"),
    [
        ("tail-drop", 200, False, [(FOUR, 19.8, 120, 0.0014), (THIN, 0.2, 120, 0.0058)]),
        ("codel", 1000, False, [(FOUR, 19.8, 25.6, 0.0011), (THIN, 0.2, 25.4, 0.0016)]),
        ("codel", 1000, True, [(FOUR, 19.7, 25.2, 0), (THIN, 0.2, 25.0, 0.0015)]),
        ("pie", 1000, False, [(FOUR, 19.7, 34.1, 0.0014), (THIN, 0.2, 33.7, 0.0023)]),
        ("fq-codel", 1000, False, [(FOUR, 19.7, 25.3, 0.005), (THIN, 0.2, 21.3, 0)]),
        (
            "fq-codel",
            1000,
            False,
            [(ONE, 9.6, 23.9, 0.0006), (HOG, 10.1, 434, 0.6), (THIN, 0.2, 21.1, 0)],
        ),
        ("fq-codel", 200, False, [(HOG, 19.8, 86.6, 0.21), (THIN, 0.2, 20.9, 0)]),
        ("pie", 1000, False, [(HOG, 19.8, 36.3, 0.208), (THIN, 0.2 * 0.787, 35.6, 0.213)]),
    ],
)
def test_each_flow_fares_as_in_ns3(discipline, buffer, ecn, flows):
    scenario = over_a_link(*(flow for flow, *_ in flows), duration="70 s", warmup="10 s")
    run = measured(scenario, discipline=discipline, buffer=buffer, ecn=ecn)
    for figures, (flow, megabits, delay, loss) in zip(run.flows, flows, strict=True):
        assert figures.throughput_bps / 1e6 == approx(megabits, rel=0.05)
        assert figures.delay_ms.mean == approx(delay, rel=0.15, abs=1.5)
        lost = 1 - figures.reliability
        if loss > 0.1:
            assert lost == approx(loss, rel=0.05)
        else:
            expected = loss * (LINUX_OVER_NS3 if discipline in ("codel", "pie") else 1)
            factor = 3 if flow is THIN else 2  # whose figure rests on a few dozen drops, or fewer
            assert expected / factor <= lost <= factor * expected
