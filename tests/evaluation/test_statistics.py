import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mipdm_gym.evaluation import statistics


def ends(estimate):
    return estimate["low"], estimate["high"]


@given(st.lists(st.booleans(), min_size=1, max_size=60))
def test_rate_is_wilsons(hits):
    expected = stats.binomtest(sum(hits), len(hits)).proportion_ci(method="wilson")
    assert ends(statistics.rate(np.array(hits))) == pytest.approx(tuple(expected))


@settings(max_examples=30)
@given(st.integers(0, 1000), st.integers(2, 50))
def test_means_and_differences_are_students(seed, n):
    first, second = np.random.default_rng(seed).normal([[0.5], [0.0]], 1.0, (2, n))
    alone, paired = stats.ttest_1samp(first, 0.0), stats.ttest_rel(first, second)
    assert ends(statistics.mean(first)) == pytest.approx(tuple(alone.confidence_interval()))
    difference = statistics.mean_difference(first, second)
    assert ends(difference) == pytest.approx(tuple(paired.confidence_interval()))
    assert difference["p"] == pytest.approx(paired.pvalue)
    assert difference["significant"] == (paired.pvalue < 0.05)


@given(st.integers(0, 15), st.integers(1, 15), st.integers(0, 30))
def test_rate_difference_tests_only_the_seeds_that_differ(wins, losses, ties):
    first = np.array([1] * wins + [0] * losses + [1] * ties)
    second = np.array([0] * wins + [1] * losses + [1] * ties)
    expected = stats.binomtest(wins, wins + losses).pvalue
    assert statistics.rate_difference(first, second)["p"] == pytest.approx(expected)


def test_the_interval_of_a_rate_difference_covers_the_truth():
    draws = np.random.default_rng(0).random((2000, 40))
    estimates = [statistics.rate_difference(row < 0.9, row > 0.3) for row in draws]
    assert 0.93 < np.mean([e["low"] <= 0.2 <= e["high"] for e in estimates]) < 0.98


def test_too_little_evidence_is_not_significant():
    one, two = np.ones(1), np.ones(2)
    assert ends(statistics.mean(one)) == (None, None)
    assert not statistics.mean_difference(one, 0 * one)["significant"]
    assert not statistics.mean_difference(two, 0 * two)["significant"]
    assert statistics.mean_difference(np.ones(9), np.ones(9))["p"] == 1.0
    assert statistics.rate_difference(np.ones(9), np.ones(9))["p"] == 1.0
