"""People see one warning for each cause, and programs get every code."""

import re

import pytest

import fqemu
from fqemu.model.causes import by_cause
from fqemu.model.warnings import CodedWarning
from tests.support import measured, one_hop


def _shown(result):
    return " ".join(str(result).split()).split("Warning: ")[1:]


def test_an_overload_names_its_symptoms():
    run = measured(one_hop(2, discipline="infinite"), slots=5000, warmup="auto")
    assert run.warning_codes == ["overloaded", "long-warmup", "starved", "unsettled"]
    (shown,) = _shown(run)
    assert shown.startswith("The network is overloaded")
    assert "backlogs are still climbing" in shown and "still waiting" in shown


@pytest.mark.parametrize("seconds", [25, 60])
def test_a_short_run_gets_one_length_that_cures_it(seconds):
    run = measured("home", duration=f"{seconds} s")
    assert {"too-short", "few-transfers"} <= set(run.warning_codes)
    (shown,) = _shown(run)
    named = re.findall(r"--duration (\d+)s", " ".join(run.warnings))
    assert re.findall(r"--duration (\d+)s", shown) == [max(named, key=int)]


def test_a_diff_has_one_for_each_short_run():
    for duration in ("3 s", "5 s"):
        fqemu.run("home", duration=duration, warmup=0, capture=False)
    diff = fqemu.diff(1, 2)
    assert len(_shown(diff)) == 2 < len(diff.warning_codes)


def test_a_sweep_has_one_for_points_that_are_all_short():
    sweep = fqemu.sweep("home", {"buffer": ["200 kB", "250 kB"]}, seeds=1, duration="60 s")
    assert len(_shown(sweep)) == 1 < len(sweep.warning_codes)


def test_other_causes_keep_their_own_warnings():
    codes = ["key-ignored", "key-ignored", "tiny-buffer", "few-drops", "starved"]
    warnings = [CodedWarning(code, f"Sentence {place}.") for place, code in enumerate(codes)]
    assert by_cause(warnings) == warnings


def test_wandering_that_was_seen_replaces_that_which_was_foreseen():
    run = measured("backbone-tcp", control="backpressure", discipline="floating", duration="20 s")
    (sentence,) = (
        sentence
        for code, sentence in zip(run.warning_codes, run.warnings, strict=True)
        if code == "wandering"
    )
    assert sentence.startswith("Flow 'thin'")
