import pytest

from fqemu.metrics.paths import figure_at, require_figure
from tests.support import measured, refusal

FIGURES = {
    "exact": True,
    "flows": [
        {"name": "web", "delay": {"p99": 1.5, "max": None}, "completion_ms": None},
        {"name": "web.delay", "delay": {"p99": 2.5}, "by_size": [{"count": 7}, {"count": 8}]},
        {"name": "0", "delay": {"p99": 3.5}},
    ],
    "links": [{"name": "St. Paul>10.0.0.1 [2]", "lost": 4}, {"name": "x[1]", "lost": 5}],
    "memories": [{"node": "switch", "peak": 6}],
}


@pytest.mark.parametrize(
    ("path", "figure"),
    [
        ("flows.web.delay.p99", 1.5),
        ("flows.web.delay.delay.p99", 2.5),
        ("flows.1.delay.p99", 2.5),
        ("flows[1].by_size[1].count", 8),
        ("flows.0.delay.p99", 3.5),  # a name beats a place
        ("links.St. Paul>10.0.0.1 [2].lost", 4),
        ("links.x[1].lost", 5),
        ("memories.switch.peak", 6),
        ("flows.web.delay.max", None),
        ("flows.web.completion_ms.p99", None),
    ],
)
def test_a_path_names_a_figure(path, figure):
    assert figure_at(FIGURES, path) == figure


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("flows.wbe.delay.p99", "the nearest are flows.web.delay.p99, "),
        ("flow.web.delay.p99", "the nearest are flows.web.delay.p99, "),
        ("flows[1].by_size.2.count", "flows.1.by_size.1.count"),
        ("memories.switch", "the nearest are memories.switch.peak"),
        ("flows.web.completion_ms.p99", "have no 'flows.web.completion_ms'"),
        ("memories.0.peak.p99", "'memories.0.peak' is a number itself"),
        ("flows.web.name", "is not a number"),
        ("exact", "is not a number"),
    ],
)
def test_a_path_that_names_no_figure_is_refused(path, words):
    assert words in refusal(require_figure, FIGURES, path)


def test_paths_reach_into_a_real_run():
    run = measured("tandem", slots=2000, warmup=0)
    link = run.links[-1]
    assert figure_at(run.to_dict(), f"links.{link.name}.utilisation") == link.utilisation
