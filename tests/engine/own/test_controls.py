"""A user's own control as a class."""

import numpy as np
import pytest

import fqemu
from tests.examples.own import in_python, written
from tests.support import measured, refusal

SHORT = {"slots": 1500, "warmup": 0, "start": "warm"}


class Late:
    """Backpressure that sees the far end of each link so many slots late."""

    lag: int = 0

    def start(self, seen):
        self.past = np.zeros((self.lag + 1, *seen.backlog.shape))

    def gains(self, seen):
        rows = len(self.past)
        self.past[seen.slot % rows] = seen.backlog
        old = self.past[max(seen.slot - self.lag, 0) % rows]
        for link in range(len(seen.source)):
            fall = seen.backlog[seen.source[link], 0] - old[seen.target[link], 0]
            seen.gain[link, 0] = seen.capacity[link] * fall - seen.price[link] * seen.cost[link]
        return seen.gain


@pytest.mark.parametrize("lag", [0, 20])
@pytest.mark.long
def test_a_class_with_arrays_gives_the_events_of_staleness(lag):
    ours = measured("power-line", staleness=lag, **SHORT)
    settings = SHORT | {"settings": {"lag": lag}}
    theirs = measured("power-line", control=Late, **settings)
    assert theirs.fingerprint == ours.fingerprint and "not-compiled" not in theirs.warning_codes
    assert measured("power-line", control=Late, engine="frames", **settings) == theirs
    slow = measured("power-line", control=in_python(Late), **settings)
    assert slow.fingerprint == ours.fingerprint and "not-compiled" in slow.warning_codes


@pytest.mark.long
def test_each_run_begins_afresh():
    alone = measured("power-line", control=Late, settings={"lag": 9}, **SHORT)
    swept = fqemu.sweep("power-line", {"settings.lag": [5, 9]}, control=Late, jobs=1, **SHORT)
    first, second = (point["fingerprint"] for point in swept.points)
    assert first != second == alone.fingerprint


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return seen.gain + 1 // (seen.slot - 7)", "line 4: in slot 7, Mine.gains failed: Zero"),
        ("return seen.gain[:1]", "line 4: in slot 0, Mine.gains failed: it returned the wrong sh"),
        ("seen.gain[0, 0] = math.nan; return seen.gain", "line 4: in slot 0, Mine.gains failed"),
        ("return seen.backlgo", "line 4: `seen` has no attribute `backlgo`; did you mean"),
        ("return {}[seen.slot]", "mine.py, line 4: KeyError"),
    ],
)
def test_a_mistake_names_its_line(body, words):
    control = written(f"\nclass Mine:\n    def gains(self, seen):\n        {body}")
    assert words in refusal(measured, "power-line", control=control, **SHORT)


def test_a_class_needs_gains():
    control = written("\nclass Mine:\n    def start(self, seen): pass")
    assert "has no method `gains" in refusal(measured, "power-line", control=control)
