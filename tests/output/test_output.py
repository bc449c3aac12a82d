import math
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from simsel import output
from simsel.errors import UsageError
from simsel.output import RunTooShort


def ar1(rng, phi, n, start=0.0):
    """Mean 0, and a mean of n values has variance about 1 / (n (1 - phi)^2)."""
    return scipy.signal.lfilter([1], [1, -phi], rng.normal(size=n), zi=[start])[0]


def waits(rng, utilisation, n):
    """M/M/1 from empty, by Lindley's recursion; the mean is utilisation / (1 - utilisation)."""
    service, gap = rng.exponential(size=(n - 1, 2)).T
    walk = np.concatenate([[0], np.cumsum(service - gap / utilisation)])
    return walk - np.minimum.accumulate(walk)


def assert_covers(intervals, truth, level=0.95):
    share = np.mean([interval.low <= truth <= interval.high for interval in intervals])
    assert abs(share - level) <= 3 * math.sqrt(level * (1 - level) / len(intervals))


def as_soon_as_allowed(run, seed, n=1024):
    """What a user gets who doubles the run until it is accepted."""
    try:
        return output.steady_mean(run(np.random.default_rng(seed), n=n))
    except RunTooShort:
        assert n < 2**22
        return as_soon_as_allowed(run, seed, 2 * n)


def test_batch_means_leave_out_an_incomplete_batch():
    assert output.batch_means([1, 3, 5, 9, 100], 2).tolist() == [2, 7]


@pytest.mark.parametrize("level", [0, -1e9])
def test_mser_is_the_deletion_with_the_least_standard_error(level):
    series = ar1(np.random.default_rng(1), 0.95, 3000, start=60)
    means = series.reshape(-1, 5).mean(axis=1)
    errors = [means[d:].var() / len(means[d:]) for d in range(300)]
    assert output.mser(series + level) == 5 * np.argmin(errors) > 0


def test_mser_ignores_a_quiet_spell_at_the_very_end():
    series = np.concatenate([np.random.default_rng(2).exponential(size=2000), np.zeros(100)])
    assert output.mser(series) < 200


def test_an_overloaded_queue_has_no_steady_state():
    with pytest.raises(RunTooShort, match="overloaded"):
        output.steady_mean(waits(np.random.default_rng(3), 1.2, 20_000))


def test_a_constant_series_is_steady_from_the_start():
    interval = output.steady_mean([0.1] * 1000)
    assert output.mser([0.1] * 1000) == 0
    assert (interval.estimate, interval.half_width) == (pytest.approx(0.1), 0)


@pytest.mark.parametrize("phi", [0.5, 0.9, 0.98])
def test_batches_are_long_enough_for_the_variance_to_be_right(phi):
    m = output.batch_size(ar1(np.random.default_rng(4), phi, 400_000))
    shortfall = 2 * phi * (1 - phi**m) / (m * (1 - phi**2))  # of m Var(batch mean), exactly
    assert shortfall < 0.03
    assert 20 * m <= 400_000


def test_a_slow_swing_is_found_under_noise():
    rng = np.random.default_rng(5)
    for _ in range(10):
        swing = 0.001 * np.sin(np.arange(200_000) / 30_000)
        with pytest.raises(RunTooShort):
            output.batch_size(0.03 * rng.normal(size=200_000) + swing)


def test_coverage_and_width_on_an_autoregression_started_far_away():
    run = partial(ar1, phi=0.7, start=100)
    intervals = [as_soon_as_allowed(run, seed, n=2**15) for seed in range(200)]
    assert_covers(intervals, 0)
    exact = scipy.stats.t.ppf(0.975, 19) / 0.3 / math.sqrt(2**15)
    assert np.median([i.half_width for i in intervals]) == pytest.approx(exact, rel=0.1)


def test_coverage_on_a_queue_run_just_until_it_is_accepted():
    run = partial(waits, utilisation=0.5)
    assert_covers([as_soon_as_allowed(run, seed) for seed in range(400)], 1)


def test_a_short_run_of_a_congested_queue_is_refused():
    rng = np.random.default_rng(8)
    for _ in range(50):
        with pytest.raises(RunTooShort, match="too short"):
            output.steady_mean(waits(rng, 0.9, 10_000))


def test_skewed_batch_means_widen_only_their_own_side():
    series = np.random.default_rng(9).lognormal(sigma=2, size=2000)
    plain = output.steady_mean(series, warm_up=0, batch=100)
    widened = output.steady_mean(series, warm_up=0)
    assert widened.low == plain.low
    assert widened.high > plain.high
    assert output.steady_mean(-series, warm_up=0).low == pytest.approx(-widened.high)


def test_given_settings_give_the_textbook_interval():
    series = waits(np.random.default_rng(10), 0.5, 1100)
    interval = output.steady_mean(series, warm_up=100, batch=50, confidence=0.9)
    test = scipy.stats.ttest_1samp(series[100:].reshape(20, 50).mean(axis=1), 0)
    assert (interval.low, interval.high) == pytest.approx(tuple(test.confidence_interval(0.9)))


def test_replication_with_deletion_covers_where_keeping_the_start_does_not():
    rng = np.random.default_rng(11)
    studies = [[ar1(rng, 0.9, 1000 + i, start=50) for i in range(10)] for _ in range(300)]
    intervals = []
    for runs in studies:
        with suppress(RunTooShort):  # MSER's false alarms
            intervals.append(output.replication_deletion(runs))
    assert len(intervals) > 0.95 * len(studies)
    assert_covers(intervals, 0)
    assert output.replication_deletion(studies[0], warm_up=0).low > 0


@pytest.mark.parametrize("table", [list, np.array, pd.DataFrame, iter])
def test_welch_averages_runs_then_neighbours(table):
    result = output.welch(table([[0, 2, 4, 12, 2], [2, 2, 8, 2, 2]]), window=1)
    assert result.curve == pytest.approx([1, 3, 5, 5])
    assert "too short" in str(result)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([-8.0, 2.0**-20, 2.0**30]), st.integers(-999, 999))
def test_the_warm_up_does_not_depend_on_units(seed, scale, shift):
    series = ar1(np.random.default_rng(seed), 0.5, 2000, start=40)
    assert output.mser(scale * (series + shift)) == output.mser(series)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: output.mser([]), RunTooShort, "0 values"),
        (lambda: output.batch_size([1, 2] * 20), RunTooShort, "at least 160"),
        (lambda: output.batch_means([1, 2], 3), RunTooShort, "one batch of 3"),
        (lambda: output.steady_mean([1, 2, 3], warm_up=0, batch=2), RunTooShort, "at least two"),
        (lambda: output.steady_mean([1, 2], warm_up=2), RunTooShort, "leaves none"),
        (lambda: output.welch([1, 2], window=1), RunTooShort, "smaller window"),
        (lambda: output.mser([1, math.nan]), UsageError, r"series\[1\] is nan"),
        (lambda: output.mser([[1, 2], [3, 4]]), UsageError, "one run"),
        (lambda: output.welch("waits"), UsageError, "'waits'"),
        (lambda: output.steady_mean([1, 2], warm_up=0.5), UsageError, "warm_up is 0.5"),
        (lambda: output.replication_deletion([1, 2, 3]), UsageError, "steady_mean"),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call()
