"""The verdicts of a stress test, on made-up draws whose truth is known."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from scenarios.studies.analysis.intervals import Resampling
from scenarios.studies.stress.assessment import (
    ALPHA,
    judge,
    of_means,
    of_percentiles,
    replicates,
    sign_after,
)


def evidence(before, after, is_paired=True, better=1):
    """From each draw's gain over a baseline of 100."""
    sides = [np.array([100 + better * g, 100 + 0 * g])[..., None] for g in (before, after)]
    return of_means(*sides, better, is_paired)


def ruling(gain, changed, spread=0.1, noise=0.1, draws=30, seed=0, **keys):
    rng = np.random.default_rng(seed)
    shared = rng.normal(0, spread, draws)
    before, after = (mean + shared + rng.normal(0, noise, draws) for mean in (gain, changed))
    return judge(evidence(before, after), 0.25, ALPHA / 10, **keys)


@pytest.mark.parametrize(
    ("gain", "changed", "verdict", "note"),
    [
        (18, 17, "holds", ""),  # a sure shift, but a small one
        (18, 5, "moves", ""),
        (18, 30, "moves", ""),
        (18, 0, "moves", "no clear gain left"),
        (18, 0.3, "moves", "no clear gain left"),
        (18, -3, "flips", ""),
        (-4, 4, "flips", ""),
        (0, -4, "moves", "now a clear loss"),
        (0, 0, "holds", "no clear gain either way"),
        (0.15, -0.15, "flips", ""),  # sure, though under the least margin
        (0.15, 0.2, "holds", "no clear gain either way"),
    ],
)
def test_plain_cases(gain, changed, verdict, note):
    found = ruling(gain, changed)
    assert (found.verdict, found.note) == (verdict, note)


def test_the_sign_is_sure_where_the_size_is_not_and_seldom_sure_of_nothing():
    rng = np.random.default_rng(5)
    loss = evidence(rng.normal(-21.5, 5, 8), rng.normal(-22.3, 5, 8))
    assert (judge(loss, 0.25, ALPHA / 10).verdict, sign_after(loss, ALPHA / 10)) == (
        "unclear",
        "loss",
    )
    signs = Counter(sign_after(evidence(*rng.normal(0, 1, (2, 8))), ALPHA) for _ in range(1000))
    assert 930 <= signs["unsure"] <= 970 and min(signs["gain"], signs["loss"]) >= 10
    agreeing = evidence(np.ones(3), np.ones(3))
    assert [sign_after(agreeing, ALPHA, exact) for exact in (False, True)] == ["unsure", "gain"]


def test_intervals_are_students_and_welchs():
    rng = np.random.default_rng(1)
    before, after = rng.normal(5, 1, 12), rng.normal(4, 3, 12)
    paired, welch = stats.ttest_rel(after, before), stats.ttest_ind(after, before, equal_var=False)
    for is_paired, test in ((True, paired), (False, welch)):
        shift = evidence(before, after, is_paired, better=-1).shift
        assert shift.interval(0.004) == pytest.approx(tuple(test.confidence_interval(0.996)))


def test_the_best_baseline_is_chosen_anew():
    before, after = (np.array(side)[:, None, None] for side in ([9, 7, 5], [9, 7, 10]))
    found = of_means(before, after, 1, True)
    assert (found.before.value, found.after.value, found.baselines) == (2, -1, (0, 1))


def test_few_draws_never_hold_and_the_draws_asked_for_mostly_do():
    few = [ruling(10, 10, noise=6, draws=8, seed=seed) for seed in range(100)]
    assert "holds" not in {one.verdict for one in few}
    needed = int(np.median([one.draws_needed for one in few if one.verdict == "unclear"]))
    enough = Counter(ruling(10, 10, noise=6, draws=needed, seed=s).verdict for s in range(100))
    assert enough["holds"] >= 70 and needed < 1000


def test_a_share_of_an_unsure_gain_does_not_hold():
    found = ruling(10, 11, spread=40, seed=4)
    assert (found.verdict, found.note) == ("unclear", "the gain itself is unsure")


def test_draws_that_all_agree_count_only_if_many_or_if_nothing_is_random():
    for changed, verdict in ((10, "holds"), (5, "moves"), (-1, "flips")):
        few = ruling(10, changed, spread=0, noise=0, draws=3)
        assert (few.verdict, few.draws_needed) == ("unclear", 10)
        assert ruling(10, changed, spread=0, noise=0, draws=10).verdict == verdict
        single = evidence(np.array([10]), np.array([changed]))
        assert judge(single, 0.25, ALPHA).verdict == "unclear"
        assert judge(single.exact(), 0.25, ALPHA, is_exact=True).verdict == verdict


def test_it_rarely_cries_wolf_and_rarely_misses_a_shift_as_large_as_the_margin():
    def verdicts(changed, seed):
        return {ruling(2, changed, 1, 1.5, 12, 10 * seed + one).verdict for one in range(10)}

    assert sum(bool(verdicts(2, seed) & {"moves", "flips"}) for seed in range(200)) <= 16
    edge = Counter(ruling(10, 7.5, noise=1, seed=seed).verdict for seed in range(300))
    assert edge["holds"] <= 6


@pytest.mark.parametrize("is_paired", [True, False])
def test_percentiles_rarely_cry_wolf_and_show_a_lost_gain(is_paired):
    draws, rng = 30, np.random.default_rng(2)
    resampling = Resampling(draws)

    def users():
        return rng.normal(0, 0.1, (draws, 1)) + rng.normal(0, 0.3, (draws, 12))

    def side(drop, gain):
        rates = (factor * np.exp(drop + rng.normal(0, 0.05, drop.shape)) for factor in (gain, 1))
        return [replicates(sample, resampling) for sample in rates]

    def verdict(changed):
        drop = users()
        sides = side(drop, 1.6), side(drop if is_paired else users(), changed)
        return judge(of_percentiles(*sides, resampling, is_paired), 0.25, ALPHA).verdict

    assert sum(verdict(1.6) in ("moves", "flips") for _ in range(40)) <= 2
    assert Counter(verdict(0.7) for _ in range(5))["flips"] >= 4
