"""Means and 95% intervals over draws, gathered in one pass, and percentiles point by point."""

from array import array
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from basestations.arrays import Floats, Ints
from scenarios.runs.measures import LISTS, METRICS, MORE, POOLED
from scenarios.runs.user_results import EDGE_PERCENTILE
from scenarios.studies.census import Census
from scenarios.studies.columns import RESERVED, SHARES
from scenarios.studies.details import asked_for
from scenarios.studies.intervals import (
    LEAST_DRAWS,
    Estimate,
    Moments,
    Resampling,
    percentile_interval,
    wilson,
)
from scenarios.studies.plan import Plan
from scenarios.studies.store import Journal
from scenarios.studies.stress.findings import Stressed, stress_findings


@dataclass(frozen=True)
class Summary:
    """Each list and array has one entry a point."""

    plan: Plan
    census: Census
    findings: list[str]
    columns: dict[str, Estimate]
    baseline: list[str | None]  # which one `gain` is measured against
    distributions: dict[str, Floats]  # [point, percentile from 0 to 100], for each of LISTS
    gain_replicates: Floats  # [point, replicate], for the budget; NaN where it cannot use them
    stress: Stressed | None  # if the folder has a stress test


def summarise(journal: Journal) -> Summary:
    plan, resampling = journal.plan, Resampling(journal.plan.draws)
    details = list(dict.fromkeys([*journal.details(), *asked_for(plan)]))
    census, gains = Census(plan, details), Gains(plan, resampling)
    columns = _means(journal, [*METRICS, *details], census, gains)
    columns |= {column: wilson(census.outcomes[one], census.runs) for column, one in SHARES.items()}
    edges, edge_replicates, distributions = _pooled(journal, resampling)
    columns |= edges
    gain_columns, baseline, replicates = gains.over_the_best(columns[plan.measure], edge_replicates)
    columns |= gain_columns
    columns |= {name: columns.pop(name) for name in details}  # ours keep their places
    # A column that some stored runs lack would rest on fewer draws than the table says.
    lacks = census.lacks | dict.fromkeys(SHARES.keys() - RESERVED, census.lacks["user_rates"])
    lacks["gain"] = lacks[plan.measure] | np.append(lacks[plan.measure], False)[baseline]
    for name in columns.keys() & lacks.keys():
        columns[name] = Estimate(*np.where(lacks[name], np.nan, columns[name]))
    for name, percentiles in distributions.items():
        percentiles[lacks[name]] = np.nan
    names = [plan.points[point].variant if point >= 0 else None for point in baseline]
    findings, stress = journal.findings, stress_findings(journal)
    return Summary(plan, census, findings, columns, names, distributions, replicates, stress)


class Gains:
    """Differences from each baseline on the same draw, whose interval is tighter than either's."""

    def __init__(self, plan: Plan, resampling: Resampling) -> None:
        self._plan, self._resampling = plan, resampling
        self._better = METRICS[plan.measure].better if plan.measure in METRICS else MORE
        self._rivals = _baseline_points(plan)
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

    def over_the_best(
        self, measure: Estimate, edge_replicates: Floats
    ) -> tuple[dict[str, Estimate], Ints, Floats]:
        """The columns, each point's best baseline or −1, and the gain's replicates."""
        merits = np.nan_to_num(self._better * self._of_rivals(measure.mean), nan=-np.inf)
        points = np.arange(len(self._plan.points))
        best = merits.argmax(axis=0), points
        baseline, gain = self._rivals[best], self._own.estimate(*best)
        if self._plan.measure in POOLED:
            replicates = edge_replicates - edge_replicates[baseline]
            replicates[baseline < 0] = np.nan
            replicates[baseline == points] = replicates[baseline == points, :1]  # an exact tie
            gain = self._resampling.estimate(replicates)
        elif self._plan.budget:
            replicates = self._resampling.means(self._sums[best], self._sizes[best])
            replicates[self._sizes[best].sum(axis=-1) < LEAST_DRAWS] = np.nan
        else:
            replicates = np.full((len(points), 1), np.nan)
        return {"gain": gain, "optimal_gain": self._optimal.estimate(*best)}, baseline, replicates

    def _of_rivals(self, values: Floats) -> Floats:
        return np.where(self._rivals >= 0, values[self._rivals], np.nan)


def _means(journal: Journal, names: list[str], census: Census, gains: Gains) -> dict[str, Estimate]:
    """The one pass over the runs, which also fills `census` and `gains`."""
    shape = len(names), len(journal.plan.points)
    moments = Moments(*shape)
    for draw, rows in groupby(journal.rows(), key=lambda entry: entry[0][0]):
        values = np.full(shape, np.nan)
        for (_, point), row in rows:
            values[:, point] = [row.get(name) for name in names]
            census.add(draw, point, row)
        moments.add(values)
        gains.add(draw, dict(zip(names, values, strict=True)))
    return {name: moments.estimate(index) for index, name in enumerate(names)}


def _pooled(
    journal: Journal, resampling: Resampling
) -> tuple[dict[str, Estimate], Floats, dict[str, Floats]]:
    """Over the users of all draws: each percentile, the measure's replicates, each distribution."""
    points = len(journal.plan.points)
    edges = {name: np.full((3, points), np.nan) for name in POOLED}
    replicates = np.full((points, len(resampling.counts)), np.nan)
    distributions = {name: np.full((points, 101), np.nan) for name in LISTS}
    for point in range(points):
        values = {name: (array("d"), array("B")) for name in POOLED.values()}
        for draw, lists in journal.lists(point, values):
            for (rates, groups), own in zip(values.values(), lists, strict=True):
                rates.extend(own)
                groups.extend([draw % resampling.groups] * len(own))
        for name, source in POOLED.items():
            pool, group = map(np.asarray, values[source])
            if not len(pool):
                continue
            distributions[source][point] = np.percentile(pool, range(101))
            ends = percentile_interval(pool, group, EDGE_PERCENTILE)
            edges[name][:, point] = distributions[source][point, EDGE_PERCENTILE], *ends
            if name == journal.plan.measure:
                resampled = resampling.percentiles(pool, group, EDGE_PERCENTILE)
                replicates[point] = resampling.stretched(resampled, *ends)
    return {name: Estimate(*edge) for name, edge in edges.items()}, replicates, distributions


def _baseline_points(plan: Plan) -> Ints:
    """[baseline, point]: the baseline's point at the same place, or −1 unless all have one."""
    rivals = np.full((max(len(plan.baselines), 1), len(plan.points)), -1)
    for number, point in enumerate(plan.points):
        found = [plan.find(baseline, point.place) for baseline in plan.baselines]
        if found and None not in found:
            rivals[:, number] = found
    return rivals
