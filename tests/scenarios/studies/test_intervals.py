"""A percentile's 95% interval, and its gain's, hold a known truth that often, or are absent."""

import csv
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

from scenarios import run_study
from scenarios.reports.study.caveats import warnings
from scenarios.reports.study.results import results_grid
from scenarios.runs.measures import METRICS
from scenarios.studies.analysis.aggregation import summarise
from scenarios.studies.analysis.budget import budgets
from scenarios.studies.analysis.intervals import Resampling, percentile_interval
from scenarios.studies.planning.columns import row_of
from scenarios.studies.storage.journal import Journal
from tests.support import SMALL, journal_of, plan_study, run

TRUTH = stats.norm.ppf(0.05)
STUDY = {
    "measure": "edge_rate",
    "baselines": ["none"],
    "budget": "latency",
    "axes": {"latency": {"key": "backhaul.latency", "values": [0, 0.01]}},
    "variants": {"ours": {}, "none": {"protocol.scheme": "none", "ignores": "latency"}},
}


def normal_users(rng, draws, users, likeness):
    """[draw, user], where two users of a draw have the correlation `likeness`."""
    shared, own = rng.normal(size=(draws, 1)), rng.normal(size=(draws, users))
    return np.sqrt(likeness) * shared + np.sqrt(1 - likeness) * own


def draw_of(users):
    return np.repeat(range(len(users)), users.shape[1])


def interval_of(users):
    return percentile_interval(users.ravel(), draw_of(users), 5)


def summary_of(rates, draws, measure="edge_rate"):
    """Of a study whose stored runs gave `rates`[point, draw, user]."""
    plan = plan_study(STUDY, {"draws": draws, "measure": measure}).plan
    row = dict.fromkeys(METRICS) | {"status": "tracking", "version": "", "notes": ""}
    with closing(sqlite3.connect(":memory:")) as database:
        journal = Journal(database, plan)
        journal.add(
            ((draw, point), row | {"user_rates": users.tolist(), "sum_rate": users.sum()})
            for point, of_point in enumerate(rates)
            for draw, users in enumerate(of_point)
        )
        return summarise(journal)


@pytest.mark.parametrize("likeness", [0, 0.1, 0.64])
@pytest.mark.parametrize("users", [2, 16, 100])
def test_a_percentiles_interval_misses_one_time_in_twenty_at_most(users, likeness):
    rng = np.random.default_rng(1)
    for draws in (2, 3, 5, 10, 20, 50):
        pools = (normal_users(rng, draws, users, likeness) for _ in range(200))
        given = [ends for ends in map(interval_of, pools) if not np.isnan(ends[0])]
        missed = sum(not low <= TRUTH <= high for low, high in given)
        assert missed <= stats.binom.ppf(0.999, len(given), 0.05)
        if draws == 50 and users > 2:
            assert len(given) > 190


def test_independent_users_get_the_textbooks_interval_and_copies_add_nothing():
    users = np.random.default_rng(2).permutation(1000).reshape(-1, 1) + 1.0  # their own ranks
    textbook = stats.quantile_test(users.ravel(), p=0.05).confidence_interval()
    assert interval_of(users) == pytest.approx(textbook, abs=1)
    assert interval_of(np.tile(users, 8)) == pytest.approx(textbook, abs=1)
    assert np.isnan(interval_of(np.tile(users[:70], 8))).all()  # 0.95 ** 70 is above 2.5%


@pytest.mark.parametrize(("draws", "likeness"), [(10, 0), (40, 0.64)])
def test_a_gains_interval_holds_where_one_schemes_tail_decides_it(draws, likeness):
    """A scheme that halves every distance from the median. Plain resampling covers 90% here."""
    rng, resampling, covered = np.random.default_rng(3), Resampling(draws), []
    for _ in range(200):
        users = normal_users(rng, draws, 16, likeness)
        replicates = resampling.percentiles(users.ravel(), draw_of(users), 5)
        ours = resampling.stretched(replicates / 2, *interval_of(users / 2))
        _, low, high = resampling.estimate(
            ours - resampling.stretched(replicates, *interval_of(users))
        )
        if not np.isnan(low):
            covered.append(low <= -TRUTH / 2 <= high)
    assert len(covered) > 100 and np.mean(covered) >= 0.94


@pytest.mark.parametrize("draws", [3, 20, 40])
def test_a_gains_interval_holds_where_each_scheme_has_luck_of_its_own(draws):
    rng, resampling, ends = np.random.default_rng(6), Resampling(draws), []

    def replicates(users):
        resampled = resampling.percentiles(users.ravel(), draw_of(users), 5)
        return resampling.stretched(resampled, *interval_of(users))

    for _ in range(100):
        shared, ours, theirs = (normal_users(rng, draws, 16, 0.1) for _ in range(3))
        gain = replicates(0.8 * shared + 0.6 * ours + 1) - replicates(0.8 * shared + 0.6 * theirs)
        ends.append(resampling.estimate(gain)[1:])
    given = [(low, high) for low, high in ends if not np.isnan(low)]
    assert len(given) > 50 if draws >= 10 else not given
    assert sum(not low <= 1 <= high for low, high in given) <= 0.05 * len(given)


def test_a_gain_stays_paired_and_a_lopsided_interval_is_printed_by_its_ends():
    users = normal_users(np.random.default_rng(4), 40, 16, 0.1)
    summary = summary_of([users + 1, users - 1, users], 40)
    gains = np.transpose(summary.columns["gain"])
    assert gains == pytest.approx(np.array([[1] * 3, [-1] * 3, [0] * 3]))
    assert budgets(summary)[0].beats == pytest.approx([0.005] * 3)
    low, high = interval_of(users)
    headings, rows = results_grid(summary)
    assert rows[2][headings.index(METRICS["edge_rate"].label)].endswith(
        f"({low:.1f} to {high:.1f})"
    )
    assert warnings(summary) == []


def test_what_counts_is_the_draws_that_are_done_and_not_those_planned():
    users = normal_users(np.random.default_rng(5), 3, 100, 0)
    rates = [users * 1.01 + 1, users - 1, users]
    summary = summary_of(rates, 40)
    assert np.isnan(summary.columns["edge_rate"].low).all()
    assert budgets(summary)[0].verdict == "too few runs"
    (budget,) = budgets(summary_of(rates, 40, "sum_rate"))
    assert budget.beats[1:] == (0, 0.01)  # the swept latencies, since three cannot be resampled


@pytest.mark.parametrize(("draws", "warns"), [(3, True), (10, False)])
def test_a_few_draws_that_agree_are_not_taken_for_certainty(draws, warns):
    summary = summary_of(np.ones((3, draws, 2)), draws, "sum_rate")
    assert any("gave the same sum_rate" in line for line in warnings(summary)) == warns


def test_three_draws_give_no_interval_and_say_why(tmp_path, capsys):
    short = {"draws": 3, "measure": "edge_rate", "protocol.horizon": 0.2, "protocol.warmup": 0.1}
    run_study("two-fair", tmp_path, short, workers=1)
    (row,) = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    assert row["edge_rate"] and row["sum_rate_low"]
    assert row["edge_rate_low"] == row["edge_throughput_mbps_high"] == ""
    for said in (capsys.readouterr().err, (tmp_path / "report.html").read_text("utf-8")):
        assert "edge_rate has no 95% interval at 1 of 1 point: a 5th percentile needs 10" in said


def test_each_replicate_is_the_percentile_of_its_resampled_draws():
    rng, resampling = np.random.default_rng(1), Resampling(7)
    draws = [rng.exponential(size=rng.integers(1, 9)) for _ in range(7)]
    group = np.repeat(range(7), list(map(len, draws)))
    found = resampling.percentiles(np.concatenate(draws), group, 5)
    for counts, value in zip(resampling.counts[:50], found, strict=False):
        again = np.concatenate(
            [np.tile(one, count) for one, count in zip(draws, counts, strict=True)]
        )
        assert value == pytest.approx(np.percentile(again, 5))


def test_summing_up_keeps_only_the_users_rates_of_each_draw(tmp_path, monkeypatch):
    # The bootstrap's table has a fixed size of megabytes, which would hide growth.
    monkeypatch.setattr("scenarios.studies.analysis.intervals.RESAMPLES", 10)
    row = row_of(run(SMALL))

    def peak_bytes(draws):
        with journal_of(tmp_path, {"draws": draws}) as journal:
            journal.add(((draw, 0), row) for draw in range(draws))
            tracemalloc.start()
            try:
                assert summarise(journal).run_counts.runs.tolist() == [draws]
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    _, few, many = map(peak_bytes, (30, 500, 1500))  # the first pays for what is loaded once
    assert (many - few) / 1000 < 64 * 6  # bytes a draw, for six users' rates and their sorting
