"""One station's side of the auction: its bids, and its allocation given its neighbour's bids."""

import math

import numpy as np

from basestations.allocation.local import LocalSolution, water_fill
from basestations.arrays import Floats, Ints
from basestations.protocol.schemes.auction.bidding import (
    MINE,
    SHARED,
    THEIRS,
    Bids,
    bars,
    least_price,
    offers,
    stakes,
    tolls,
)
from basestations.protocol.schemes.auction.clearing import clear

LEAST_TRIAL = 0.01  # of P/N: a trial power of zero would never grow again
FORESIGHT = 0.6  # the share of its last step, in dB, that a trial power is expected to repeat
PASSES = 20  # of `clear`; when tracking there is one, and the next update carries on
RELUCTANCE = 5  # nats that a change of award must gain, per unit of relative drift in the gains


class Bidder:
    """`gain`, `cross` (from the neighbour) and `interference` are [user, subcarrier], over noise.

    Third stations count as noise, and `toll`[subcarrier] is what a watt costs them, in nats.
    """

    def __init__(self, power: float, weights: Floats, toll: Floats, tracks: bool) -> None:
        self._power, self._weights, self._toll, self._tracks = power, weights, toll, tracks
        self._heaviest = weights.max()
        subcarriers = len(toll)
        self._subcarrier = np.arange(subcarriers)
        self._least_trial = LEAST_TRIAL * power / (subcarriers + toll * power)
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
        owed = np.zeros(subcarriers) if self._theirs is None else self._theirs.harm
        alone, shared, harm, trial, mean_power = offers(
            gain, cross, self._weights, price + self._toll, owed, self._expected, self._least_trial
        )
        return Bids(alone, shared, harm, trial, price, price * self._power, price * mean_power)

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
            weight = min(self._theirs.spending, self._heaviest)
            favour[self._award, self._subcarrier] = RELUCTANCE * self._drift(gain) * weight
        self._clear(gain, cross, self._theirs, favour)
        power = self._theirs.trial * (self._award == SHARED)
        return self._fill(gain, 1 + cross * power, self._theirs.harm)

    def follow(self, gain: Floats, cross: Floats, interference: Floats) -> LocalSolution:
        """Take what the neighbour has left silent; elsewhere, choose to share or to stay off."""
        assert self._theirs is not None
        self._clear(gain, cross, self._theirs, bars(cross, interference))
        return self._fill(gain, interference, self._theirs.harm)

    def _price(self, gain: Floats) -> float:
        """The damped λ of water-filling, but no less than spends all power on one subcarrier.

        It is zero only if the station can carry nothing.
        """
        least = least_price(gain, self._weights, self._power)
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
        surplus, spending = stakes(gain, cross, self._weights, price, self._toll, theirs)
        surplus += favour
        budget = price * self._power, theirs.budget
        self._award = clear(surplus, spending, budget, self._award, 1 if self._tracks else PASSES)

    def _fill(self, gain: Floats, interference: Floats, harm: Floats) -> LocalSolution:
        """Water-fill the station's share, paying for the harm done where it is shared."""
        nats = len(self._award) * math.log(2)  # in one bit/s/Hz
        toll = tolls(self._award, harm) + self._toll
        best = water_fill(gain, interference, self._power, self._weights, toll / nats)
        latest = best.power_multiplier * nats
        self._multiplier = (latest + (self._multiplier or latest)) / 2
        return best
