from pytest import approx
from scipy import stats

from fqemu.metrics.intervals import count_ceiling
from fqemu.metrics.warnings.figures import across_seeds
from fqemu.model.warnings import CodedWarning


def test_bursts_of_one_size_are_a_poisson_count_of_bursts():
    for bursts in (0, 3, 40):
        exact = stats.chi2.ppf(0.975, 2 * bursts + 2) / 2
        assert count_ceiling(25 * bursts, 25**2 * bursts, 25) == approx(25 * exact)


def test_across_seeds_a_chance_warning_goes_and_a_shared_one_stays():
    drifts, short = CodedWarning("delay-drifts", ""), CodedWarning("too-short", "")
    assert across_seeds([[drifts, short], [], [], []]) == [[short], [], [], []]
    assert across_seeds([[drifts], [drifts], [], []]) == [[drifts], [drifts], [], []]
