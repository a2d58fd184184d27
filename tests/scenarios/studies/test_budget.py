"""Where a gain falls, from made-up gains."""

import numpy as np
import pytest

from scenarios.studies.analysis.budget import Budget, Crossing, budget_of, resampled
from scenarios.studies.analysis.intervals import Estimate, Resampling


def test_the_budget_is_where_the_gain_first_falls():
    latencies = [0, 0.01, 0.02, 0.04]

    def budget(*gain):
        gain = np.array(gain, dtype=float)
        return budget_of("", {}, latencies, Estimate(gain, gain - 0.5, gain + 0.5))

    falling = budget(4, 1, -1, 2)
    assert falling.beats == pytest.approx((0.015, 0.01, 0.02))
    assert falling.halves.latency == pytest.approx(0.01 * 2 / 3)
    assert falling.classes_within(falling.beats) == ["ideal", "fibre 3", "fibre 2"]
    assert budget(0.4, 3, 3, 3).verdict == "no budget"
    assert budget(4, 0.4, -0.4, -1).beats == pytest.approx((0.015, 0, 0.04))
    assert budget(4, 3, 3, np.nan).verdict == "too few runs"
    lasting = budget(4, 3, 2, 1)
    assert (lasting.verdict, lasting.halves.latency) == ("beyond the range", 0.02)
    assert "dsl" not in lasting.classes_within(lasting.beats)


def test_no_class_fits_beyond_the_latencies_swept():
    never = Crossing(np.inf, np.inf, np.inf)
    classes = Budget("auction", {}, 1, 0.04, True, never, never).classes_within(never)
    assert "cable" in classes and "dsl" not in classes


def test_the_budgets_interval_covers_the_true_crossing_and_narrows_with_draws():
    rng, latencies = np.random.default_rng(3), [0, 0.01, 0.02, 0.04]

    def crossing(draws):
        gains = (
            np.array([[3], [1], [-1], [-5]]) + rng.normal(size=draws) + rng.normal(size=(4, draws))
        )
        resampling = Resampling(draws)
        replicates = resampling.means(gains, np.ones_like(gains))
        budget = budget_of("", {}, latencies, resampling.estimate(replicates))
        return resampled(budget, latencies, replicates, draws).beats

    few = np.array([crossing(12) for _ in range(60)])
    assert ((few[:, 1] <= 0.015) & (few[:, 2] >= 0.015)).sum() >= 52
    _, low, high = crossing(192)
    assert high - low == pytest.approx(np.median(few[:, 2] - few[:, 1]) / 4, rel=0.35)
