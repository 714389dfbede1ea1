"""A discipline for one node."""

import pytest

import fqemu
from tests.support import measured, refusal

# Two packets come in each slot. The first hop carries two, and the second one.
LINE = {
    "slots": 500,
    "control": "shortest-path",
    "buffer": 200,
    "flows": [{"from": "a", "to": "c", "arrivals": 2}],
    "links": [{"from": "a", "to": "b", "channel": 2}, {"from": "b", "to": "c"}],
}


@pytest.mark.parametrize("discipline", ["codel", "fq-codel", "pie", "red", "infinite"])
def test_only_the_discipline_at_the_bottleneck_matters(discipline):
    everywhere = measured(LINE, discipline=discipline)
    there = fqemu.run(LINE, nodes={"b": {"discipline": discipline}}, capture=False)
    assert there.flows == everywhere.flows and fqemu.audit().passed
    elsewhere = measured(LINE, nodes={"a": {"discipline": discipline}})
    assert elsewhere.flows == measured(LINE).flows != there.flows


def test_a_node_keeps_the_usual_buffer_unless_it_has_its_own():
    sizes = [({}, 200), ({"buffer": 30}, 30)]
    for keys, most in sizes:
        run = measured(LINE, slots=900, nodes={"b": {"discipline": "floating", **keys}})
        assert run.delay.max == most


@pytest.mark.parametrize(
    ("keys", "node", "words"),
    [
        ({}, {"discipline": "codel"}, "nodes.b.discipline: floating keeps fake packets and codel"),
        ({"discipline": "pie"}, {"discipline": "lifo"}, "lifo keeps fake packets and pie"),
        ({"control": "shortest-path"}, {"discipline": "placeholder"}, "needs fake packets"),
        ({}, {"discipline": "cake"}, "nodes.b.discipline: no discipline 'cake'"),
        ({}, {}, "nodes.b: is empty"),
    ],
)
def test_what_cannot_be_mixed_is_refused(keys, node, words):
    assert words in refusal(measured, LINE | {"control": "backpressure"} | keys, nodes={"b": node})
