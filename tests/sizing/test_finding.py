import numpy as np
import pytest

from fqemu.sizing.finding import finding_of, interval_of
from fqemu.sizing.requirement import Requirement

UNDER_2 = Requirement("delay.p99", "<", 2, ("delay", "p99"))


def found(values, requirement=UNDER_2, greatest=None):
    pairs = zip(values, greatest or [99] * len(values), strict=True)
    runs = [{"exact": False, "delay": {"p99": p99, "max": most}} for p99, most in pairs]
    return finding_of(requirement, runs, []).required


@pytest.mark.parametrize("seeds", [12, 48])
@pytest.mark.parametrize("count", [100, 400])
def test_the_interval_covers_a_heavy_tails_p99(seeds, count):
    draws = np.random.default_rng(1).pareto(1.1, (500, seeds, count))
    percentiles = np.percentile(draws, 99, axis=2, method="inverted_cdf")
    truth = 100 ** (1 / 1.1) - 1
    assert np.mean([low <= truth <= high for low, high in map(interval_of, percentiles)]) > 0.95


def test_a_second_peak_that_just_holds_the_p99_is_seldom_passed():
    slow = np.random.default_rng(1).binomial(400, 0.0101, (500, 12))
    verdicts = [found(np.where(counts > 4, 25, 1).tolist()).verdict for counts in slow]
    assert verdicts.count("meets") < 0.025 * len(verdicts)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([1] * 12, "meets"),
        ([1] * 4, "unclear"),
        ([1] * 11 + [25], "unclear"),
        ([1] * 11 + [None], "unclear"),
        ([2] * 12, "misses"),
        ([25] * 4, "misses"),
        ([None] * 4, "misses"),
    ],
)
def test_a_requirement_is_met_only_by_all_of_twelve_runs(values, verdict):
    assert found(values).verdict == verdict


def test_a_lower_limit_goes_by_the_low_end():
    over_2 = UNDER_2._replace(sign=">")
    verdicts = [found(list(range(least, least + 12)), over_2).verdict for least in (3, 2, -9)]
    assert verdicts == ["meets", "unclear", "misses"]


def test_a_percentile_of_too_few_values_has_no_upper_limit():
    values = np.linspace(1, 1.5, 12).tolist()
    thin = found(values, greatest=values)
    assert (thin.verdict, thin.low, thin.high) == ("unclear", 1, None)
    assert found([1] * 12, greatest=[1] * 12).verdict == "meets"
