"""One station's side of the auction: its bids, and its allocation given its neighbour's bids."""

import math
from typing import NamedTuple

import numpy as np

from basestations.allocation.local import LocalSolution, water_fill
from basestations.arrays import Floats, Ints
from basestations.protocol.schemes.auction.bidding import (
    MINE,
    SHARED,
    THEIRS,
    clear,
    demand,
    sharing_bid,
)

LEAST_TRIAL = 0.01  # of P/N: a trial power of zero would never grow again
FORESIGHT = 0.6  # the share of its last step, in dB, that a trial power is expected to repeat
PASSES = 20  # of `clear`; when tracking there is one, and the next update carries on
RELUCTANCE = 5  # nats that a change of award must gain, per unit of relative drift in the gains


class Bids(NamedTuple):
    """Worth is in weighted nats, as in `bidding`. The arrays are [subcarrier]."""

    alone: Floats  # the surplus with the neighbour silent
    shared: Floats  # at the trial power, the surplus is shared − harm · (the neighbour's power)
    harm: Floats
    trial: Floats  # W
    price: float  # λ
    budget: float  # λ P
    spending: float  # the mean λ p behind `alone`


class Bidder:
    """`gain`, `cross` (from the neighbour) and `interference` are [user, subcarrier], over noise.

    Third stations count as noise, and `toll`[subcarrier] is what a watt costs them, in nats.
    """

    def __init__(self, power: float, weights: Floats, toll: Floats, tracks: bool) -> None:
        self._power, self._weights, self._toll, self._tracks = power, weights, toll, tracks
        subcarriers = len(toll)
        self._subcarrier = np.arange(subcarriers)
        self._award = np.full(subcarriers, SHARED)
        self._multiplier = 0.0
        self._best_gain = np.zeros(subcarriers)  # when it last led
        self._theirs: Bids | None = None
        self._expected = np.full(subcarriers, power / subcarriers)  # their next trial power

    def hear(self, theirs: Bids) -> None:
        """Trial powers creep towards their end, so the next bids look a little ahead of them.

        Not when tracking: with several reports under way, that would make the powers ring.
        """
        self._expected = theirs.trial
        if not self._tracks and self._theirs is not None and self._theirs.price > 0:
            step = np.clip(theirs.trial / self._theirs.trial, 0.5, 2)
            self._expected = theirs.trial * step**FORESIGHT
        self._theirs = theirs

    def bid(self, gain: Floats, cross: Floats) -> Bids:
        price, subcarriers = self._price(gain), len(self._subcarrier)
        if price == 0:
            return Bids._make((*np.zeros((4, subcarriers)), 0.0, 0.0, 0.0))
        cost = price + self._toll
        alone = demand(gain, self._weights, cost)
        owed = 0.0 if self._theirs is None else self._theirs.harm
        _, user, power = demand(gain / (1 + cross * self._expected), self._weights, cost + owed)
        least = LEAST_TRIAL * self._power / (subcarriers + self._toll * self._power)
        trial = np.maximum(power, least)
        served = user, self._subcarrier
        worth, harm = sharing_bid(
            self._weights[user], gain[served] * trial, cross[served], self._expected
        )
        shared = np.maximum(worth - cost * trial, 0)
        spending = price * alone.power.sum() / max(np.count_nonzero(alone.power), 1)
        return Bids(alone.surplus, shared, harm, trial, price, price * self._power, spending)

    def open(self, gain: Floats, band: slice | Ints) -> LocalSolution:
        """With no bids to go on, take the station's own share of the band."""
        self._award[:] = THEIRS
        self._award[band] = MINE
        return self._fill(gain, np.ones_like(gain), np.zeros(len(self._award)))

    def lead(self, gain: Floats, cross: Floats) -> LocalSolution:
        """Take the best of all three awards, and count on the neighbour to follow."""
        assert self._theirs is not None
        favour = np.zeros((3, len(self._award)))
        if self._tracks:  # a handover wastes the subcarrier until the neighbour notices
            weight = min(self._theirs.spending, self._weights.max())
            favour[self._award, self._subcarrier] = RELUCTANCE * self._drift(gain) * weight
        self._clear(gain, cross, self._theirs, favour)
        power = self._theirs.trial * (self._award == SHARED)
        return self._fill(gain, 1 + cross * power, self._theirs.harm)

    def follow(self, gain: Floats, cross: Floats, interference: Floats) -> LocalSolution:
        """Take what the neighbour has left silent; elsewhere, choose to share or to stay off."""
        assert self._theirs is not None
        taken, audible = (interference > 1).any(axis=0), cross.any(axis=0)
        barred = np.array([taken, ~taken, ~taken]) & audible  # MINE, THEIRS, SHARED
        self._clear(gain, cross, self._theirs, np.where(barred, -np.inf, 0.0))
        return self._fill(gain, interference, self._theirs.harm)

    def _price(self, gain: Floats) -> float:
        """The damped λ of water-filling, but no less than spends all power on one subcarrier.

        It is zero only if the station can carry nothing.
        """
        best = gain.max(axis=1)
        least = float((self._weights * best / (1 + self._power * best)).max())
        return max(self._multiplier, least) if self._power > 0 else 0.0

    def _drift(self, gain: Floats) -> float:
        """By what share the best gains have moved since the last call; at first, 0."""
        before, self._best_gain = self._best_gain, gain.max(axis=0)
        total = before.sum()
        return float(abs(self._best_gain - before).sum() / total) if total > 0 else 0.0

    def _clear(self, gain: Floats, cross: Floats, theirs: Bids, favour: Floats) -> None:
        """`favour`[award, subcarrier] is added to the surplus; −∞ bars an award."""
        if (price := self._price(gain)) == 0:
            return
        cost = price + self._toll
        alone = demand(gain, self._weights, cost)
        shared = demand(gain / (1 + cross * theirs.trial), self._weights, cost + theirs.harm)
        surplus = np.array([alone.surplus, theirs.alone, shared.surplus + theirs.shared])
        surplus += favour
        spending = np.zeros((2, *surplus.shape))
        spending[0, MINE], spending[0, SHARED] = price * alone.power, price * shared.power
        spending[1, THEIRS] = theirs.spending * (theirs.alone > 0)
        spending[1, SHARED] = theirs.price * theirs.trial
        barred = np.isinf(favour[self._award, self._subcarrier])
        start = np.where(barred, surplus.argmax(axis=0), self._award)
        budget = np.array([price * self._power, theirs.budget])
        self._award = clear(surplus, spending, budget, start, 1 if self._tracks else PASSES)

    def _fill(self, gain: Floats, interference: Floats, harm: Floats) -> LocalSolution:
        """Water-fill the station's share, paying for the harm done where it is shared."""
        nats = len(self._award) * math.log(2)  # in one bit/s/Hz
        toll = np.where(self._award == THEIRS, np.inf, harm * (self._award == SHARED)) + self._toll
        best = water_fill(gain, interference, self._power, self._weights, toll / nats)
        latest = best.power_multiplier * nats
        self._multiplier = (latest + (self._multiplier or latest)) / 2
        return best
