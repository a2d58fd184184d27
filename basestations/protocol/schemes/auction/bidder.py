"""One station's side of the auction: its bids, and its allocation given its neighbour's bids."""

import math

import numpy as np

from basestations.allocation.local import water_fill
from basestations.arrays import Floats, Ints
from basestations.protocol.messages import Report
from basestations.protocol.scheme import Allocation
from basestations.protocol.schemes.auction import bidding

LEAST_TRIAL = 0.01  # of P/N: a trial power of zero would never grow again
FORESIGHT = 0.6  # the share of its last step, in dB, that a trial power is expected to repeat
RELUCTANCE = 5  # nats that a change of award must gain, per unit of relative drift in the gains
FAST_DRIFT = 0.12  # of the gains in one update; beyond it, reluctance grows with its cube
SHARING_COST = 6  # nats that sharing must gain, per unit of drift


class Bidder:
    """`gain`, `cross` (from the neighbour) and `interference` are [user, subcarrier], over noise.

    Third stations count as noise, and `toll`[subcarrier] is what a watt costs them, in nats.
    """

    passes = 20  # of `clear`

    def __init__(self, power: float, weights: Floats, toll: Floats, band: slice | Ints) -> None:
        self.power, self._weights, self._toll, self._band = power, weights, toll, band
        subcarriers = len(toll)
        self._least_trial = LEAST_TRIAL * power / (subcarriers + toll * power)
        self._award = np.full(subcarriers, bidding.SHARED)
        self._multiplier = 0.0
        self._has_opened = False
        self._heard: Report | None = None
        self._theirs: bidding.Bids | None = None
        self._expected = np.full(subcarriers, power / subcarriers)  # their next trial power

    def prepare(self, gain: Floats, theirs: Report | None) -> None:
        """Find a first price, and take in bids that are new."""
        if not self._has_opened:
            self._open(gain)
        if theirs is not None and theirs is not self._heard:
            self._heard, bids = theirs, {**theirs.values, **theirs.exact}
            self._hear(bidding.Bids._make(bids[name] for name in bidding.Bids._fields))

    def move(
        self, gain: Floats, cross: Floats, interference: Floats | None, has_bids: bool
    ) -> Allocation:
        """The leader has no use for `interference`, and gives none."""
        if not has_bids or (theirs := self._theirs) is None:
            return self._open(gain)
        if interference is None:  # take the best of all awards, and count on the other to follow
            self._clear(gain, cross, theirs, self._favour(gain, theirs, leads=True))
            interference = 1 + cross * (theirs.trial * (self._award == bidding.SHARED))
        else:  # take what the leader has left silent; elsewhere, choose to share or to stay off
            favour = bidding.bars(cross, interference) + self._favour(gain, theirs, leads=False)
            self._clear(gain, cross, theirs, favour)
        return self._fill(gain, interference, theirs.harm)

    def bid(self, gain: Floats, cross: Floats, has_data: bool = True) -> bidding.Bids:
        price, subcarriers = self._price(gain), len(self._award)
        if price == 0 or not has_data:
            return no_bids(subcarriers)
        owed = np.zeros(subcarriers) if self._theirs is None else self._theirs.harm
        alone, shared, harm, trial, mean_power = bidding.offers(
            gain, cross, self._weights, price + self._toll, owed, self._expected, self._least_trial
        )
        budget, spending = price * self.power, price * mean_power
        return bidding.Bids(alone, shared, harm, trial, price, budget, spending)

    def _hear(self, theirs: bidding.Bids) -> None:
        """Trial powers creep towards their end, so the next bids look a little ahead of them."""
        self._expected = theirs.trial
        if self._theirs is not None and self._theirs.price > 0:
            step = np.clip(theirs.trial / self._theirs.trial, 0.5, 2)
            self._expected = theirs.trial * step**FORESIGHT
        self._theirs = theirs

    def _open(self, gain: Floats) -> Allocation:
        """With no bids to go on, take the station's own share of the band."""
        self._has_opened, self._award[:] = True, bidding.THEIRS
        self._award[self._band] = bidding.MINE
        return self._fill(gain, np.ones_like(gain), np.zeros(len(self._award)))

    def _favour(self, gain: Floats, theirs: bidding.Bids, leads: bool) -> Floats:
        return np.zeros((3, len(self._award)))

    def _price(self, gain: Floats) -> float:
        """The damped λ of water-filling, but no less than spends all power on one subcarrier.

        It is zero only if the station can carry nothing.
        """
        least = bidding.least_price(gain, self._weights, self.power)
        return max(self._multiplier, least) if self.power > 0 else 0.0

    def _clear(self, gain: Floats, cross: Floats, theirs: bidding.Bids, favour: Floats) -> None:
        """`favour`[award, subcarrier] is added to the surplus; −∞ bars an award."""
        if (price := self._price(gain)) == 0:
            return
        surplus, spending = bidding.stakes(gain, cross, self._weights, price, self._toll, theirs)
        surplus += favour
        budget = price * self.power, theirs.budget
        self._award = bidding.clear(surplus, spending, budget, self._award, self.passes)

    def _fill(self, gain: Floats, interference: Floats, harm: Floats) -> Allocation:
        """Water-fill the station's share, paying for the harm done where it is shared."""
        nats = len(self._award) * math.log(2)  # in one bit/s/Hz
        toll = bidding.tolls(self._award, harm) + self._toll
        best = water_fill(gain, interference, self.power, self._weights, toll / nats)
        latest = best.power_multiplier * nats
        self._multiplier = (latest + (self._multiplier or latest)) / 2
        return Allocation(best.user, best.power)


class TrackingBidder(Bidder):
    passes = 1  # the next update carries on
    _best_gain: Floats | None = None  # at its last move

    def _hear(self, theirs: bidding.Bids) -> None:
        """With several reports under way, looking ahead would make the powers ring."""
        self._theirs, self._expected = theirs, theirs.trial

    def _favour(self, gain: Floats, theirs: bidding.Bids, leads: bool) -> Floats:
        """A handover wastes the subcarrier until the neighbour notices, more so if gains drift."""
        favour = super()._favour(gain, theirs, leads)
        if leads:
            reluctance = RELUCTANCE * self._drift(gain) * min(theirs.spending, self._weights.max())
            favour[self._award, np.arange(len(self._award))] = reluctance
        return favour

    def _drift(self, gain: Floats) -> float:
        """By what share the best gains have moved since the last call; at first, 0."""
        before, self._best_gain = self._best_gain, gain.max(axis=0)
        if before is None or not (total := before.sum()):
            return 0.0
        return float(abs(self._best_gain - before).sum() / total)


class PredictingBidder(TrackingBidder):
    """Predicted bids stay lively however fast the channel, so it must hold back by itself."""

    def _favour(self, gain: Floats, theirs: bidding.Bids, leads: bool) -> Floats:
        """Sharing counts on dips in the interference, which fade faster than anything else."""
        favour, drift = np.zeros((3, len(self._award))), self._drift(gain)
        cost = drift * min(theirs.spending, self._weights.max())
        if leads:
            reluctance = RELUCTANCE * cost * (1 + (drift / FAST_DRIFT) ** 2)
            is_unshared = self._award != bidding.SHARED
            favour[self._award, np.arange(len(self._award))] = reluctance * is_unshared
        favour[bidding.SHARED] -= SHARING_COST * cost
        return favour


def no_bids(subcarriers: int) -> bidding.Bids:
    return bidding.Bids._make((*np.zeros((4, subcarriers)), 0.0, 0.0, 0.0))


def as_report(bids: bidding.Bids, **news: float) -> Report:
    named = list(bids._asdict().items())
    return Report(dict(named[:4]), dict(named[4:]) | news)
