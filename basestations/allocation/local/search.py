"""Choose the users when their weights differ, by branch and bound on the Lagrange dual.

The dual optimum may share a few subcarriers between two tied users; that is the duality gap.
Such a subcarrier is given to the lighter users in one branch and to the heavier in the other.

A branch's bound allows time sharing, which gives the concave envelope of a subcarrier's rates.
With unequal weights the best user depends on the power. Two users' curves w ln(1 + q p) cross at
most once, and the heavier wins beyond the crossing. So the envelope is a chain of arcs in order
of weight, joined by straight bridges. Each piece is itself a capped logarithm, a bridge being one
with almost no curvature, so `fill` solves the relaxation as if pieces were subcarriers.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from basestations.allocation.local.power import Filled, fill
from basestations.allocation.local.table import CAP, PRICE, QUALITY, WEIGHT
from basestations.arrays import Floats, Ints
from basestations.compiled import kernel, routine

LEAD = 1e-6  # of the weight: a narrower win is a tie, which is for branch and bound to decide
AWARDS = 4  # if the winners still change, users are taking turns on a subcarrier
BRANCHINGS = 16  # a fixed number keeps the time linear in the size of the problem
CLOSED = 1e-7  # a relative gap at which the search stops

Bars = tuple[tuple[int, Ints], ...]  # a branch: subcarriers, each with the users it may not have
BEND = 1e-9  # of a bridge's slope, from one end to the other
TILT = 1e-8  # raises bridges unequally, so that identical subcarriers do not all share time


class LocalProblem(NamedTuple):
    quality: Floats  # [user, subcarrier]
    weights: Floats
    table: Floats  # for its caps and prices
    budget: float
    leakage: Floats
    limit: Floats

    def relax(self, bars: Bars) -> tuple[float, Floats, list[Bars]]:
        """Return a branch's bound, its powers with time sharing, and the branches it splits to."""
        quality, order = self.quality.T.copy(), self.weights.argsort(kind="stable")
        for subcarrier, users in bars:
            quality[subcarrier, users] = 0
        cap = np.minimum(self.table[CAP], self.budget)
        pieces, owner, heavier = envelope(self.weights[order], quality.take(order, axis=1), cap)
        if not len(pieces):
            return 0.0, np.zeros_like(cap), []
        table = self.table.take(owner, axis=1)
        table[:PRICE] = pieces.T
        stretch = len(owner) / len(cap)  # `fill` takes its means over the pieces
        table[WEIGHT] *= stretch
        leakage = self.leakage.take(owner, axis=1) * stretch if len(self.limit) else self.leakage
        power, rate, gap, _, _ = fill(table, owner.copy(), self.budget, leakage, self.limit)

        shared = np.where(heavier >= 0, np.minimum(power, table[CAP] - power), 0)
        shared[power > table[CAP] * (1 - 1e-11)] = 0
        worst = (shared * table[QUALITY] * table[WEIGHT]).argmax()
        sides = np.split(order, [heavier[worst]]) if shared[worst] > 0 else []
        branches = [(*bars, (owner[worst], users)) for users in sides]
        total = np.bincount(owner, power, len(cap)).astype(np.float64)
        return float(rate + gap - table[PRICE] @ power), total, branches

    def assign(self, power: Floats) -> tuple[float, Ints, Filled]:
        """Take each subcarrier's best user at this power; return their worth, them and powers."""
        quality = self.quality.T
        rates = np.where(power[:, None] > 0, np.log1p(quality * power[:, None]), quality)
        user = (self.weights * rates).argmax(axis=1)
        table = self.table.copy()
        table[WEIGHT], table[QUALITY] = self.weights[user], quality[np.arange(len(user)), user]
        filled = fill(table, user, self.budget, self.leakage, self.limit)
        return float(filled[1] - table[PRICE] @ filled[0]), user, filled


def choose_users(problem: LocalProblem, user: Ints) -> tuple[Ints, Filled, float]:
    """Return the best users found, their powers, and the most that other users could add."""
    quality, weights, table, budget, leakage, limit = problem
    # Start from the best users at an even spread of free power.
    _award(quality, weights, budget / len(user), 0.0, limit[:0], leakage, table, user)
    for _ in range(AWARDS):
        served = user.copy()
        filled = fill(table, served, budget, leakage, limit)
        *_, multiplier, multipliers = filled
        if _award(quality, weights, budget, multiplier, multipliers, leakage, table, user):
            return served, filled, 0.0
    return _branch_and_bound(problem)


def _branch_and_bound(problem: LocalProblem) -> tuple[Ints, Filled, float]:
    bound, power, branches = problem.relax(())
    best = problem.assign(power)
    leaves = [(-bound, 0, branches)]  # a heap, with the greatest bound first
    for branching in range(BRANCHINGS):
        if -leaves[0][0] <= best[0] * (1 + CLOSED) or not leaves[0][2]:
            break
        for side, bars in enumerate(heapq.heappop(leaves)[2]):
            bound, power, branches = problem.relax(bars)
            heapq.heappush(leaves, (-bound, 2 * branching + side, branches))
            if bound > best[0]:
                best = max(best, problem.assign(power), key=lambda found: found[0])
    return best[1], best[2], -leaves[0][0] - best[0]


@kernel()
def _award(
    quality: Floats,
    weights: Floats,
    most: float,
    multiplier: float,
    multipliers: Floats,
    leakage: Floats,
    table: Floats,
    user: Ints,
) -> bool:
    """Put the winners in `table` and `user`; return whether all were there, and won clearly.

    A winner gains most at these multipliers. If the users that gave the multipliers win, there is
    no duality gap to search. `quality` is [user, subcarrier], and no power is above `most`.
    """
    users, subcarriers = quality.shape
    settled = True
    for n in range(subcarriers):
        cost = (multiplier + table[PRICE, n]) * subcarriers
        for m in range(len(multipliers)):
            cost += multipliers[m] * leakage[m, n]
        cost *= math.log(2)
        level, cap = 1 / cost, min(table[CAP, n], most)
        held = winner = max(user[n], 0)
        power = min(weights[held] * level - 1 / quality[held, n], cap)
        power = power if power > 0 else 0.0
        snr = quality[held, n] * power
        nats = math.log(1 + snr) if snr > 1 else math.log1p(snr)
        best, tied = weights[held] * nats - cost * power, not cost < math.inf
        shrink = 1 / (1 + snr)
        for k in range(users):
            weight = weights[k] * (1 + LEAD)
            power = min(weight * level - 1 / quality[k, n], cap)
            # log(1 + x) <= x (6 + x) / (6 + 4x) rules most users out without a logarithm.
            rise = (quality[k, n] * power - snr) * shrink
            ceiling = nats + rise * (6 + rise) / (6 + 4 * rise)
            if (power > 0) & (k != held) & (not weight * ceiling - cost * power < best):
                rate = math.log1p(quality[k, n] * power)
                tied |= not weight * rate - cost * power < best
                if weights[k] * rate - cost * power > best:
                    best, winner = weights[k] * rate - cost * power, k
        if not best > 0:  # an idle subcarrier holds ready the user who would start first
            winner = 0
            for k in range(users):
                if weights[k] * quality[k, n] > weights[winner] * quality[winner, n]:
                    winner = k
        settled &= not tied and winner == user[n]
        user[n], table[WEIGHT, n], table[QUALITY, n] = winner, weights[winner], quality[winner, n]
    return settled


class Curve(NamedTuple):
    weight: float
    quality: float


@routine
def _rate(curve: Curve, power: float) -> float:
    return curve.weight * math.log1p(curve.quality * power)


@routine
def _power_at(curve: Curve, slope: float, cap: float) -> float:
    return min(max(curve.weight / slope - 1 / curve.quality, 0.0), cap)


@routine
def _bridge(light: Curve, heavy: Curve, cap: float) -> float:
    """The slope of the line that touches both curves, by Newton's method on its logarithm."""
    low, high = light.weight / (1 / light.quality + cap), heavy.weight * heavy.quality
    slope = math.sqrt(low) * math.sqrt(high)
    for _ in range(100):
        start, end = _power_at(light, slope, cap), _power_at(heavy, slope, cap)
        rise, run = _rate(heavy, end) - _rate(light, start), end - start
        lead = rise - slope * run
        if run > 0 and abs(lead) <= 1e-14 * _rate(heavy, end):
            break
        low, high = (slope, high) if lead > 0 else (low, slope)
        slope *= math.exp(lead / (slope * run))
        if not low < slope < high:
            slope = math.sqrt(low) * math.sqrt(high)
    return slope


@routine
def _chain(weights: Floats, quality: Floats, cap: float, users: Ints, slopes: Floats) -> int:
    """List the users on the envelope and the slope at which each takes over; return how many."""
    count, best, steepest = 0, 0.0, 0
    for k in range(len(weights)):
        if weights[k] * quality[k] > weights[steepest] * quality[steepest]:
            steepest = k
    for k in range(steepest, len(weights)):  # the lighter users start behind it, and stay there
        heavy = Curve(weights[k], quality[k])
        if not _rate(heavy, cap) > best:  # behind a lighter user at the cap, and so everywhere
            continue
        best, slope = _rate(heavy, cap), math.inf
        while count:
            light = Curve(weights[users[count - 1]], quality[users[count - 1]])
            if heavy.weight * heavy.quality < light.weight * light.quality:
                slope = _bridge(light, heavy, cap)
                if slope < slopes[count - 1]:
                    break
            count, slope = count - 1, math.inf
        users[count], slopes[count] = k, slope
        count += 1
    return count


@kernel()
def envelope(weights: Floats, quality: Floats, cap: Floats) -> tuple[Floats, Ints, Ints]:
    """Cut the envelope into pieces, given ascending `weights` and `quality` [subcarrier, user].

    Returns each piece's (weight, quality, cap), its subcarrier, and the user that it leads to if
    it is a bridge, or else -1.
    """
    subcarriers, most = quality.shape
    pieces = np.empty((2 * most * subcarriers, 3))
    owner, heavier = np.empty(len(pieces), np.int64), np.empty(len(pieces), np.int64)
    users, slopes, row = np.empty(most, np.int64), np.empty(most), 0
    for n in range(subcarriers):
        count, start = _chain(weights, quality[n], cap[n], users, slopes), 0.0
        for link in range(count):
            curve = Curve(weights[users[link]], quality[n, users[link]])
            arrival = _power_at(curve, slopes[link], cap[n])
            if arrival > start:
                run = arrival - start
                slope = slopes[link] * (1 + BEND + TILT * n / subcarriers)
                pieces[row, WEIGHT], pieces[row, QUALITY] = slope * run / BEND, BEND / run
                pieces[row, CAP], owner[row], heavier[row] = run, n, users[link]
                row, start = row + 1, arrival
            end = _power_at(curve, slopes[link + 1], cap[n]) if link + 1 < count else cap[n]
            if end > start:
                pieces[row, WEIGHT] = curve.weight
                pieces[row, QUALITY] = curve.quality / (1 + curve.quality * start)
                pieces[row, CAP], owner[row], heavier[row] = end - start, n, -1
                row, start = row + 1, end
    return pieces[:row], owner[:row], heavier[:row]
