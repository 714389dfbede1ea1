"""A mistake in a user's class is named with its line, and what numba would get wrong is not."""

from pathlib import Path

import pytest

import fqemu
from tests.examples.own import BLUE, line, written
from tests.support import measured, one_hop, refusal, warning_of

QUEUE = one_hop(1, slots=40, control="shortest-path")
TCP = line({"tcp": "reno"}, duration="1 s")


def _discipline(*body, fields="count: int = 0", method="on_arrival(self, queue, packet)"):
    """Its field is on line 3, its method on line 4, and the body follows."""
    lines = ["", "class Mine:", f"    {fields}", f"    def {method}:"]
    return written("\n".join(lines + [f"        {each}" for each in body]))


@pytest.mark.parametrize(
    ("parts", "body", "words"),
    [
        ({"method": "on_arival(self, queue, packet)"}, "pass", "4: a discipline has no method"),
        ({"method": "on_arival(self, queue, packet)"}, "pass", "did you mean 'on_arrival'"),
        ({"method": "enqueue(self, queue, packet)"}, "pass", "choose from on_arrival, on_leav"),
        ({"method": "on_ack(self, tcp)"}, "pass", "that is a congestion control's"),
        ({"method": "on_arrival(queue, packet)"}, "pass", "4: `on_arrival` has the wrong param"),
        ({"method": "__init__(self)"}, "self.count = 1", "4: fqemu never calls `__init__`"),
        ({"fields": "count = 0"}, "pass", "3: the field `count` has no type"),
        ({"fields": "count: int"}, "pass", "3: the field `count` has no first value"),
        ({"fields": "count: int = 0.5"}, "pass", "3: the field `count` is 0.5"),
        ({"fields": "count: float = '5 ms'"}, "pass", "3: the field `count` is '5 ms'"),
        ({}, "if queue.now > 99: queue.pakets", "5: `queue` has no attribute `pakets`; did you"),
        ({}, "packet.sise", "5: `packet` has no attribute `sise`; did you mean 'size'"),
        ({}, "self.cuont += 1", "5: the class has no field `cuont`; did you mean 'count'"),
        ({}, "self.fresh = 1", "5: the class has no field `fresh`; give it a type"),
        ({}, "packet.size -= 1", "5: `packet.size` can only be read"),
        ({}, "return (", "5: '(' was never closed"),
    ],
)
def test_a_mistake_is_found_before_the_run(parts, body, words):
    message = refusal(fqemu.run, QUEUE, discipline=_discipline(body, **parts))
    assert "mine.py, line " in message and words in message
    assert not Path("db").exists()


SLOW = "{}.get(0)"


@pytest.mark.parametrize("first", ["pass", SLOW], ids=["compiled", "python"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("return 2", "it returned 2; return fqemu.PASS"),
        ("return", "it returned None; return fqemu.PASS"),
        ("return 'drop'", "it returned 'drop'; return fqemu.PASS"),
        ("self.count = 1 // (self.count - 8)", "ZeroDivisionError"),
        ("self.count = (1, 2)[self.count]", "IndexError"),
        ("return math.sqrt(-self.count)", "ValueError: "),
        ("return math.log(self.count - 8)", "ValueError: "),
        ("raise ValueError(f'at {self.count}')", "ValueError: at 8"),
    ],
)
def test_a_failure_names_its_line_and_its_slot(first, fault, words):
    body = ["self.count += 1", "if self.count >= 8:", f"    {fault}", "return fqemu.PASS"]
    discipline = _discipline(first, *body)
    for engine in ("compiled", "frames"):
        message = refusal(measured, QUEUE, discipline=discipline, engine=engine)
        assert f"mine.py, line 8: in slot 7, Mine.on_arrival failed: {words}" in message


def test_a_variable_that_has_no_value_yet():
    discipline = _discipline("if queue.now > 1: verdict = fqemu.DROP", "return verdict")
    message = refusal(measured, QUEUE, discipline=discipline)
    assert "line 6: in slot 0, Mine.on_arrival failed: UnboundLocalError" in message


def test_a_failure_in_a_helper_and_a_bad_rank():
    discipline = written(
        """
        class Mine:
            all: list[int] = [1]
            def rank(self, queue, packet):
                return self.of(packet)
            def of(self, packet):
                return self.all[5]
        """
    )
    message = refusal(measured, QUEUE, discipline=discipline)
    assert "line 7: in slot 0, Mine.rank failed: IndexError" in message
    discipline = _discipline("return math.nan", method="rank(self, queue, packet)")
    message = refusal(measured, QUEUE, discipline=discipline)
    assert "line 5: in slot 0, Mine.rank failed: it returned NaN; return a number" in message


@pytest.mark.parametrize("first", ["pass", SLOW], ids=["compiled", "python"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("tcp.window = math.nan", "`tcp.window` is set to NaN"),
        ("tcp.window = '10'", "`tcp.window` is set to '10'"),
        ("tcp.window = None", "`tcp.window` is set to None"),
        ("tcp.ssthresh = math.inf - math.inf", "`tcp.ssthresh` is set to NaN"),
        ("tcp.pacing_rate = -1", "`tcp.pacing_rate` is set to -1"),
        ("return 12", "it returned 12; return nothing"),
    ],
)
def test_a_window_that_is_no_number(first, fault, words):
    tcp = _discipline(first, fault, "self.count += 1", method="on_ack(self, tcp)")
    message = refusal(measured, TCP, tcp=tcp)
    assert "mine.py, line 6: in slot " in message and f"Mine.on_ack failed: {words}" in message


@pytest.mark.parametrize(
    ("field", "step", "why"),
    [
        ("a: int = 0", "self.a += 0.5; n = self.a * 2", "`a` gets a number that its type cannot"),
        ("a: bool = False", "self.a += 1; n = self.a", "`a` gets a number that its type cannot"),
        ("a: list[int] = [0]", "self.a[0] += 0.5; n = 2 * self.a[0]", "a list gets a number"),
        ("a: list[int] = [0]", "self.a[0] += 1; n = (self.a + self.a)[0]", "a list is sliced"),
        ("a: list[int] = [0]", "self.a = [self.a[0] + 1]; n = self.a[0]", "`a` gets a new list"),
        (
            "a: int = 0",
            "self.a += 1; n = self.a * 2 ** -(self.a > 0) * 2",
            "a whole number is raised",
        ),
        ("a: list = []", "self.a.append(packet); n = len(self.a)", "`a` is no number, no list"),
        ("a: dict = {}", "self.a[queue.now] = 1; n = len(self.a)", "`a` is no number, no list"),
    ],
)
def test_what_numba_would_do_otherwise_runs_in_python(field, step, why):
    discipline = _discipline(step, "return fqemu.DROP if n > 10 else fqemu.PASS", fields=field)
    for _ in range(2):
        run = measured(QUEUE, discipline=discipline)
        assert run.totals.delivered == 10
    assert f"mine.py, line 5: {why}" in warning_of(run, "not-compiled")


def test_the_ways_in_which_people_write_classes_are_compiled():
    discipline = written(
        """
        from dataclasses import dataclass, field
        from typing import Final
        LIMIT = 5

        def heads(queue, bias=1.0):
            return queue.random() < bias

        @dataclass
        class Base:
            counts: list[int] = field(default_factory=lambda: [0, 0])
            def tally(self, flow, by=1):
                self.counts[flow] += by

        @dataclass
        class Mine(Base):
            '''A docstring.'''
            label: str = "unused"
            EXTRA: Final[int] = 5
            spare: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))
            def on_arrival(self, q: "Queue", p) -> int:
                self.tally(0 if heads(q) else 1, by=1 if p.size else 2)
                self.spare += 1
                assert math.log(8, 2) == 3 == math.log2(8) and math.log(1) == math.log10(1) == 0
                total = sum([self.counts[n] for n in range(len(self.counts))])
                if total > LIMIT + self.EXTRA and self.spare[1, 1] == total:
                    return fqemu.DROP
                elif total:
                    return fqemu.PASS
        """
    )
    run = measured(QUEUE, discipline=discipline)
    assert run.totals.delivered == 10 and "not-compiled" not in run.warning_codes, run.warnings
    source = Path("mine.py").read_text().replace("LIMIT = 5", "LIMIT = 7  # é")
    Path("mine.py").write_bytes(b"\xef\xbb\xbf" + source.replace("\n", "\r\n").encode())
    assert measured(QUEUE, discipline=discipline).totals.delivered == 12


def test_settings_that_no_class_has_or_can_take():
    run = measured(QUEUE, discipline=BLUE, settings={"step": 1, "freeze": 1})
    (warning,) = (text for text in run.warnings if "has no effect" in text)
    assert "`settings.step`" in warning and "step_up, step_down" in warning
    assert "freeze" not in warning
    assert "no field named step" in "".join(measured(QUEUE, settings={"step": 1}).warnings)
    assert "in seconds" in refusal(measured, QUEUE, settings={"freeze": "5 ms"})
    counts = _discipline("return fqemu.PASS")
    message = refusal(measured, QUEUE, discipline=counts, settings={"count": 0.5})
    assert "settings.count: is 0.5" in message and "mine.py, line 3" in message


def test_a_method_that_nothing_calls_and_a_name_that_is_no_class():
    discipline = written(
        """
        def plain(queue, packet): pass
        class Mine:
            def on_arrival(self, queue, packet): return fqemu.PASS
            def dequeue(self, queue, packet): return fqemu.DROP
        """
    )
    assert "`Mine.dequeue` has no effect" in "".join(
        measured(QUEUE, discipline=discipline).warnings
    )
    assert "is no class" in refusal(measured, QUEUE, discipline="mine.py:plain")
    assert "has no class 'Mien'; did you" in refusal(measured, QUEUE, discipline="mine.py:Mien")
    assert "FILE.py:NAME" in refusal(measured, QUEUE, discipline="mine.py")


def test_a_setting_that_would_not_reach_the_methods():
    discipline = written(
        """
        class Mine:
            target: float = 0.02
            limit: float = 2 * target
            spare: int = 0
            def on_arrival(self, queue, packet):
                return fqemu.DROP if packet.waited > self.limit else fqemu.PASS
        """
    )
    message = refusal(measured, QUEUE, discipline=discipline, settings={"target": 1})
    assert "line 4: the field `limit` is worked out from `target`" in message
    run = measured(QUEUE, discipline=discipline, settings={"spare": 1}, target="5 ms")
    assert "`settings.spare` has no effect: no method uses" in run.warnings[0]
    assert "your class's field is settings.target" in run.warnings[0]
    assert "`packet.waited` has no effect: it is 0 until `on_leaving`" in run.warnings[0]


@pytest.mark.parametrize(
    ("drawn", "warns"),
    [
        ("random.random()", True),
        ("np.random.rand()", True),
        ("flip()", True),
        ("q.random()", False),
    ],
)
def test_random_numbers_that_do_not_follow_the_seed(drawn, warns):
    discipline = written(
        f"""
        import random
        from random import gauss
        def flip(): return gauss(0, 1)
        class Mine:
            def rank(self, q, packet): return {drawn}
        """
    )
    assert ("not-seeded" in measured(QUEUE, discipline=discipline).warning_codes) == warns


def test_a_file_as_windows_may_save_it():
    Path("MINE.PY").write_text("class Mine: pass")
    assert measured(QUEUE, discipline="MINE.PY:Mine").totals.delivered
    Path("MINE.PY").write_text("class Mine: pass", "utf-16")
    assert "save it as UTF-8" in refusal(measured, QUEUE, discipline="MINE.PY:Mine")


@pytest.mark.parametrize("decorator", ["staticmethod", "numba.njit", "property"])
def test_a_method_that_a_decorator_would_hide(decorator):
    text = f"\nimport numba\nclass Mine:\n    @{decorator}\n    def rank(self, q, p): return 0"
    message = refusal(measured, QUEUE, discipline=written(text))
    assert "mine.py, line 4: `rank` is no plain method" in message


def test_a_class_whose_methods_have_slipped_out_of_it():
    discipline = written("\nclass Mine:\n    a: int = 0\ndef rank(self, q, p): return 0")
    assert "`Mine` has no effect: it has none" in measured(QUEUE, discipline=discipline).warnings[0]


def test_code_is_compiled_again_if_a_constant_in_an_enum_changes():
    text = """
        import enum
        Limit = enum.IntEnum("Limit", {"SLOTS": %d})
        class Mine:
            count: int = 0
            def on_arrival(self, queue, packet):
                self.count += 1
                return fqemu.DROP if self.count > Limit.SLOTS.value else fqemu.PASS
        """
    runs = [measured(QUEUE, discipline=written(text % limit)) for limit in (3, 5)]
    assert [run.totals.delivered for run in runs] == [3, 5]
