"""A gain before and after a change, and whether it holds, moves or flips, or that is unclear."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from basestations.arrays import Floats
from scenarios.runs.measures import MORE
from scenarios.studies.analysis.aggregation import best_baseline, edge_replicates
from scenarios.studies.analysis.intervals import LEAST_DRAWS, Resampling
from scenarios.studies.analysis.tuning import Sample, pooled

VERDICTS = FLIPS, MOVES, UNCLEAR, HOLDS = "flips", "moves", "unclear", "holds"  # worst first
SIGNS = LOSS, UNSURE, GAIN = "loss", "unsure", "gain"  # likewise
ALPHA = 0.05  # the chance that any interval of one kind misses, in a whole stress test
NEGLIGIBLE = 0.005  # of the baseline's measure: the least margin, for gains near zero
_ROUNDING = 1e-9
_SPARE = 1.4  # an interval that only just fits would decide only every other time
_MOST_DRAWS = 1e6


class Spread(NamedTuple):
    """An estimate, and its standard error on either side. That is NaN where it is not known."""

    value: float
    down: float = math.nan
    up: float = math.nan
    freedom: float = math.inf
    below: float = 0.0  # how much further its interval reaches, for unsure tuning
    above: float = 0.0

    def interval(self, alpha: float) -> tuple[float, float]:
        factor = float(special.stdtrit(self.freedom, 1 - alpha / 2))
        down, up = factor * self.down + self.below, factor * self.up + self.above
        return self.value - down, self.value + up


class Evidence(NamedTuple):
    before: Spread
    after: Spread
    shift: Spread
    draws: int
    baselines: tuple[int, int]  # which is the best, before and after
    levels: tuple[float, float]  # and its own measure

    @property
    def rounding(self) -> float:
        return _ROUNDING * max(abs(self.levels[0]), abs(self.before.value))

    def may_agree_by_luck(self, spread: Spread) -> bool:
        return max(spread.down, spread.up) <= self.rounding and self.draws < LEAST_DRAWS

    def sign_of(self, spread: Spread, alpha: float) -> int:
        low, high = spread.interval(alpha)
        return (low > self.rounding) - (high < -self.rounding)

    def exact(self) -> "Evidence":
        before, after, shift = (Spread(one.value, 0, 0) for one in self[:3])
        return self._replace(before=before, after=after, shift=shift)


def of_means(
    before: Sequence[Sample], after: Sequence[Sample], better: int, is_paired: bool
) -> Evidence:
    """Each side has the variant's sample and then the baselines', all on the same draws."""
    sides = [np.array(side, float)[..., 0] for side in (before, after)]
    means = [side.mean(axis=1) for side in sides]
    best = [int(best_baseline(one[1:], better)) for one in means]
    old, new = (better * (side[0] - side[1 + at]) for side, at in zip(sides, best, strict=True))
    shift = _mean(new - old) if is_paired else _welch(_mean(old), _mean(new))
    levels = float(means[0][1 + best[0]]), float(means[1][1 + best[1]])
    return Evidence(_mean(old), _mean(new), shift, len(old), (best[0], best[1]), levels)


def of_percentiles(
    before: Sequence[Floats], after: Sequence[Floats], resampling: Resampling, is_paired: bool
) -> Evidence:
    """As `of_means`, from the `replicates` of each sample. All our percentiles are of rates."""
    best = [int(best_baseline(np.array(side)[1:, 0], MORE)) for side in (before, after)]
    old, new = before[0] - before[1 + best[0]], after[0] - after[1 + best[1]]
    # In another order, one side's resamples are independent of the other's.
    shift = new - (old if is_paired else np.append(old[0], np.roll(old[1:], 1)))
    levels = float(before[1 + best[0]][0]), float(after[1 + best[1]][0])
    first, second, third = (_resampled(one, resampling) for one in (old, new, shift))
    return Evidence(first, second, third, int(resampling.groups), (best[0], best[1]), levels)


def replicates(sample: Sample, resampling: Resampling) -> Floats:
    return edge_replicates(*pooled(sample, resampling.groups), resampling)


def _mean(values: Floats) -> Spread:
    if len(values) < 2:
        return Spread(float(values[0]))
    error = float(values.std(ddof=1)) / math.sqrt(len(values))
    return Spread(float(values.mean()), error, error, len(values) - 1)


def _welch(old: Spread, new: Spread) -> Spread:
    error, freedom = math.hypot(old.up, new.up), old.freedom
    if error > 0:
        freedom /= (old.up / error) ** 4 + (new.up / error) ** 4
    return Spread(new.value - old.value, error, error, freedom)


def _resampled(values: Floats, resampling: Resampling) -> Spread:
    """The resamples are too few for a far tail, so Student's t extends their 95% interval."""
    if np.isnan(values[1:]).all():
        return Spread(float(values[0]))
    value, low, high = map(float, resampling.estimate(values))
    factor = float(special.stdtrit(resampling.groups - 1, 0.975))
    return Spread(value, (value - low) / factor, (high - value) / factor, resampling.groups - 1)


class Assessment(NamedTuple):
    verdict: str
    margin: float = math.nan
    draws_needed: int | None = None
    note: str = ""


def sign_after(evidence: Evidence, alpha: float, is_exact: bool = False) -> str:
    """Whether the changed gain is surely a gain, or surely a loss."""
    if evidence.may_agree_by_luck(evidence.after) and not is_exact:
        return UNSURE
    return SIGNS[1 + evidence.sign_of(evidence.after, alpha)]


def judge(evidence: Evidence, share: float, alpha: float, is_exact: bool = False) -> Assessment:
    """`share` of the gain is the margin, and `alpha` is this comparison's part of `ALPHA`."""
    before, after, shift = evidence[:3]
    least = max(NEGLIGIBLE * abs(evidence.levels[0]), evidence.rounding)
    margin = max(share * abs(before.value), least)
    if math.isnan(shift.up):
        needed = LEAST_DRAWS if evidence.draws < LEAST_DRAWS else 2 * evidence.draws
        return Assessment(UNCLEAR, margin, needed, "too few draws for an interval")
    if evidence.may_agree_by_luck(shift) and not is_exact:
        return Assessment(UNCLEAR, margin, LEAST_DRAWS, "so few draws may agree by luck")
    was, now = evidence.sign_of(before, alpha), evidence.sign_of(after, alpha)
    if was * now < 0:
        return Assessment(FLIPS, margin)
    if evidence.sign_of(shift, alpha) and abs(shift.value) > margin:
        return Assessment(MOVES, margin, note=_what_moved(was, now, abs(after.value) <= least))
    reach = max(map(abs, shift.interval(alpha)))
    # A share of the gain means nothing while the gain itself may be zero.
    if reach <= (margin if was else least):
        is_a_tie = not was or abs(before.value) <= least
        return Assessment(HOLDS, margin, note="no clear gain either way" if is_a_tie else "")
    note = "" if was else "the gain itself is unsure"
    return Assessment(UNCLEAR, margin, _draws_needed(evidence, margin, least, alpha), note)


def _what_moved(was: int, now: int, is_negligible: bool) -> str:
    words = {1: "gain", -1: "loss"}
    if was and (is_negligible or not now):
        return f"no clear {words[was]} left"
    return f"now a clear {words[now]}" if now and not was else ""


def _draws_needed(evidence: Evidence, margin: float, least: float, alpha: float) -> int:
    """For a verdict, if the estimates stay as they are."""

    def to_narrow(spread: Spread, room: float) -> float:
        draws = np.geomspace(evidence.draws + 1, max(_MOST_DRAWS, 2 * evidence.draws), 500)
        error = max(spread.down, spread.up) * np.sqrt(evidence.draws / draws)
        is_enough = _SPARE * special.stdtrit(draws - 1, 1 - alpha / 2) * error <= room
        return float(draws[is_enough.argmax() if is_enough.any() else -1])

    def to_hold(within: float) -> float:
        return to_narrow(shift, max(within - abs(shift.value), within / 4))

    before, shift = evidence.before, evidence.shift
    if abs(shift.value) > margin:
        needed = to_narrow(shift, abs(shift.value))
    else:
        needed = min(max(to_hold(margin), to_narrow(before, abs(before.value))), to_hold(least))
    step = 10 ** max(math.floor(math.log10(needed)) - 1, 0)
    return int(math.ceil(needed / step) * step)
