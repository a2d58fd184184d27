"""Means and 95% intervals over draws, gathered in one pass, and percentiles point by point."""

from array import array
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from basestations.arrays import Floats, Ints
from scenarios.runs.measures import EDGE_PERCENTILE, LISTS, METRICS, MORE, POOLED, better_of
from scenarios.schema.errors import warning
from scenarios.studies.analysis import intervals
from scenarios.studies.analysis.intervals import LEAST_DRAWS, Estimate, Moments, Resampling
from scenarios.studies.analysis.tuning import Tuning, tunings_of
from scenarios.studies.planning.columns import FAILED, RESERVED, SHARES, Row
from scenarios.studies.planning.plan import Plan, Value
from scenarios.studies.storage.journal import Journal
from scenarios.studies.storage.provenance import CHANGED, Doubt, doubt_about, is_outdated

ERRORS_KEPT = 10
NOTES_KEPT = 3
#: How the runs' notes begin that a study makes itself, and only if it shows their measures.
TOLD_BY_STUDIES = "Beyond two cells", warning("users had")


class RunCounts:
    """What the stored runs say beyond their measures: how they ended, and what is amiss."""

    def __init__(self, plan: Plan, details: Collection[str]) -> None:
        self._plan, points = plan, len(plan.candidates)
        self.stored = self.failed = 0  # of all runs; the arrays count those that score a point
        self.runs = np.zeros(points, int)
        self.outcomes = {name: np.zeros(points, int) for name in SHARES.values()}
        #: For each column, the points that have runs from before it existed.
        self.lacks = {name: np.zeros(points, bool) for name in (*METRICS, *LISTS, *details)}
        #: For each column from the schemes' `details()`, how many of a point's runs give it.
        self.giving = {name: np.zeros(points, int) for name in details}
        self.doubts = Counter[Doubt]()
        self.changed = np.zeros(points, int)  # runs whose scheme surely was another
        self.errors: dict[int, str] = {}  # the first few that differ, by row
        self.noted = 0  # how many runs have notes of their own, beyond the plan's
        self.notes: dict[int, str] = {}  # the first few that differ, by row
        self.cut_short = 0  # how many runs missed `controller.gap`
        self.versions: set[str] = set()
        self.outdated = 0  # how many runs may hold results that have since been corrected
        self.users_with_traffic = self.users_with_files = 0

    def add(self, draw: int, point: int, row: Row, scores: int | None) -> None:
        """`scores` is the reported point that the run counts for, unless tuning passed it over."""
        plan, number = self._plan, self._plan.row_number(draw, point)
        doubt = doubt_about(row, plan.points[point].scheme, plan.fingerprints)
        self.stored += 1
        if scores is not None:
            self.runs[scores] += 1
            self.changed[scores] += doubt is not None and doubt[1] == CHANGED
            for name in filter(None, (row["status"], row.get("diagnosis"))):
                self.outcomes[name][scores] += 1
            for name, runs in self.giving.items():
                runs[scores] += row.get(name) is not None
            for name in self.lacks.keys() - row.keys() if row["status"] != FAILED else ():
                self.lacks[name][scores] = True
        if row["status"] == FAILED:
            self.failed += 1
            if len(self.errors) < ERRORS_KEPT and row["error"] not in self.errors.values():
                self.errors[number] = row["error"]
            return
        self.versions.add(row["version"])
        self.cut_short += row.get("is_cut_short", False)
        self.outdated += is_outdated(row["version"], plan.points[point].scenario)
        if doubt:
            self.doubts[doubt] += 1
        if row.get("files_per_user") is not None:
            self.users_with_traffic += len(row["user_rates"])
            self.users_with_files += len(row["perceived_throughputs_mbps"])
        notes = (note for note in row["notes"].splitlines() if not note.startswith(TOLD_BY_STUDIES))
        if own := " ".join(note for note in notes if note not in plan.notes):
            self.noted += 1
            if own not in self.notes.values() and len(self.notes) < NOTES_KEPT:
                self.notes[number] = own


class Summary(NamedTuple):
    """Each list and array has one entry a reported point."""

    plan: Plan
    as_run: Plan  # with its drawn and tuned axes
    tunings: list[Tuning]
    run_counts: RunCounts
    findings: list[str]
    columns: dict[str, Estimate]
    baseline: list[str | None]  # which one `gain` is measured against
    distributions: dict[str, Floats]  # [point, percentile from 0 to 100], for each of LISTS
    gain_replicates: Floats  # [point, replicate], for the budget; NaN where it cannot use them

    def place_of(self, point: int) -> dict[str, Value | None]:
        """With the values of the tuned axes that are best over all draws."""
        best = self.as_run.points[self.as_run.candidates[point][self.tunings[point].best]]
        return {a: value for a, value in best.place.items() if not self.as_run.axes[a].drawn}


def summarise(journal: Journal) -> Summary:
    plan, resampling = journal.plan.reported(), Resampling(journal.plan.draws)
    details = list(dict.fromkeys([*journal.details(), *plan.shown_details]))
    run_counts, gains = RunCounts(journal.plan, details), Gains(plan, resampling)
    tunings = tunings_of(journal)
    columns = _means(journal, tunings, [*METRICS, *details], run_counts, gains)
    for column, outcome in SHARES.items():
        columns[column] = intervals.wilson(run_counts.outcomes[outcome], run_counts.runs)
    edges, resampled, distributions = _pooled(journal, tunings, resampling)
    columns |= edges
    measure = columns[plan.measure]
    gain, optimal_gain, baseline, replicates = gains.over_best(measure.mean, resampled)

    # An unsure choice scores below the best value, so intervals reach further on that side.
    shortfall = np.array([tuning.shortfall for tuning in tunings])
    if better_of(plan.measure) == MORE:
        columns[plan.measure] = measure._replace(high=measure.high + shortfall)
    else:
        columns[plan.measure] = measure._replace(low=measure.low - shortfall)
    has_rival = baseline != np.arange(len(baseline))
    own, theirs = shortfall * has_rival, shortfall[baseline] * has_rival
    columns["gain"] = Estimate(gain.mean, gain.low - theirs, gain.high + own)
    columns["optimal_gain"] = optimal_gain
    for point in np.flatnonzero(shortfall + shortfall[baseline]) if plan.budget else ():
        _, low, high = (float(values[point]) for values in columns["gain"])
        replicates[point] = resampling.stretched(replicates[point], low, high)

    columns |= {name: columns.pop(name) for name in details}  # ours keep their places
    # A column that some stored runs lack would rest on fewer draws than the table says.
    lacks = run_counts.lacks.copy()
    lacks |= dict.fromkeys(SHARES.keys() - RESERVED, lacks["user_rates"])
    lacks["gain"] = lacks[plan.measure] | np.append(lacks[plan.measure], False)[baseline]
    for name in columns.keys() & lacks.keys():
        columns[name] = Estimate(*np.where(lacks[name], np.nan, columns[name]))
    for name, percentiles in distributions.items():
        percentiles[lacks[name]] = np.nan
    names = [plan.points[point].variant if point >= 0 else None for point in baseline]
    results = columns, names, distributions, replicates
    return Summary(plan, journal.plan, tunings, run_counts, journal.findings, *results)


def best_baseline(measures: Floats, better: int) -> Ints:
    """From each baseline's measure over all draws, [baseline, ...]."""
    return np.asarray(np.nan_to_num(better * measures, nan=-np.inf).argmax(axis=0))


def edge_replicates(pool: Floats, group: Ints, resampling: Resampling) -> Floats:
    """Of the 5th percentile over the users of all draws."""
    ends = intervals.percentile_interval(pool, group, EDGE_PERCENTILE)
    return resampling.stretched(resampling.percentiles(pool, group, EDGE_PERCENTILE), *ends)


class Gains:
    """Differences from each baseline on the same draw, whose interval is tighter than either's."""

    def __init__(self, plan: Plan, resampling: Resampling) -> None:
        self._plan, self._resampling = plan, resampling
        self._better = better_of(plan.measure)
        #: [baseline, point]: the baseline's point at the same place, or −1 unless all have one.
        self._rivals = np.full((max(len(plan.baselines), 1), len(plan.points)), -1)
        for number, point in enumerate(plan.points):
            self._rivals[:, number] = plan.baselines_of(point) or -1
        self._own, self._optimal = Moments(*self._rivals.shape), Moments(*self._rivals.shape)
        groups = resampling.groups if plan.budget else 1
        self._sums, self._sizes = np.zeros((2, *self._rivals.shape, groups))

    def add(self, draw: int, values: dict[str, Floats]) -> None:
        theirs = self._of_rivals(values[self._plan.measure])
        gain = self._better * (values[self._plan.measure] - theirs)
        self._own.add(gain)
        if self._plan.measure == "sum_rate":
            self._optimal.add(values["optimal_rate"] - theirs)
        group = draw % self._sums.shape[-1]
        self._sums[..., group] += np.nan_to_num(gain)
        self._sizes[..., group] += ~np.isnan(gain)

    def over_best(self, means: Floats, edges: Floats) -> tuple[Estimate, Estimate, Ints, Floats]:
        """The gain, the optimum's, each point's best baseline or −1, and the gain's replicates."""
        points = np.arange(len(self._plan.points))
        best = best_baseline(self._of_rivals(means), self._better), points
        baseline, gain = self._rivals[best], self._own.estimate(*best)
        if self._plan.measure in POOLED:
            replicates = edges - edges[baseline]
            replicates[baseline < 0] = np.nan
            replicates[baseline == points] = replicates[baseline == points, :1]  # an exact tie
            gain = self._resampling.estimate(replicates)
        elif self._plan.budget:
            replicates = self._resampling.means(self._sums[best], self._sizes[best])
            replicates[self._sizes[best].sum(axis=-1) < LEAST_DRAWS] = np.nan
        else:
            replicates = np.full((len(points), 1), np.nan)
        return gain, self._optimal.estimate(*best), baseline, replicates

    def _of_rivals(self, values: Floats) -> Floats:
        return np.where(self._rivals >= 0, values[self._rivals], np.nan)


def _means(
    journal: Journal, tunings: list[Tuning], names: list[str], run_counts: RunCounts, gains: Gains
) -> dict[str, Estimate]:
    """The one pass over the runs, which also fills `run_counts` and `gains`."""
    shape = len(names), len(tunings)
    choices = list(zip(journal.plan.candidates, tunings, strict=True))
    moments = Moments(*shape)
    for draw, rows in groupby(journal.rows(), key=lambda entry: entry[0][0]):
        values = np.full(shape, np.nan)
        scores = {points[one.choice_for(draw)]: at for at, (points, one) in enumerate(choices)}
        for (_, point), row in rows:
            if point in scores:
                values[:, scores[point]] = [row.get(name) for name in names]
            run_counts.add(draw, point, row, scores.get(point))
        moments.add(values)
        gains.add(draw, dict(zip(names, values, strict=True)))
    return {name: moments.estimate(index) for index, name in enumerate(names)}


def _pooled(
    journal: Journal, tunings: list[Tuning], resampling: Resampling
) -> tuple[dict[str, Estimate], Floats, dict[str, Floats]]:
    """Over the users of all draws: each percentile, the measure's replicates, each distribution."""
    points = len(tunings)
    edges = {name: np.full((3, points), np.nan) for name in POOLED}
    replicates = np.full((points, len(resampling.counts)), np.nan)
    distributions = {name: np.full((points, 101), np.nan) for name in LISTS}
    for point in range(points):
        values = {name: (array("d"), array("B")) for name in POOLED.values()}
        for draw, row in _scoring_rows(journal, point, tunings[point]):
            for source, (rates, groups) in values.items():
                rates.extend(own := row.get(source) or [])
                groups.extend([draw % resampling.groups] * len(own))
        for name, source in POOLED.items():
            pool, group = map(np.asarray, values[source])
            if not len(pool):
                continue
            distributions[source][point] = np.percentile(pool, range(101))
            ends = intervals.percentile_interval(pool, group, EDGE_PERCENTILE)
            edges[name][:, point] = distributions[source][point, EDGE_PERCENTILE], *ends
            if name == journal.plan.measure:
                replicates[point] = edge_replicates(pool, group, resampling)
    return {name: Estimate(*edge) for name, edge in edges.items()}, replicates, distributions


def _scoring_rows(journal: Journal, point: int, tuning: Tuning) -> Iterator[tuple[int, Row]]:
    for number, candidate in enumerate(journal.plan.candidates[point]):
        for draw, row in journal.rows_of(candidate):
            if tuning.choice_for(draw) == number:
                yield draw, row
