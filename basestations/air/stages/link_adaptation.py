"""Link adaptation: a station guesses each user's rate, and a block that asks too much is lost.

A user's block is all that it is sent in one slot. It arrives if the true channel carried as many
bits as the station put in. An outer loop lowers the SINR that the station counts on by a margin,
which rises with each loss and falls with each success, in the ratio that gives the target.
A success at the cap on every subcarrier leaves it alone, since no lower margin could have failed.
"""

from typing import NamedTuple

import numpy as np

from basestations.air import signals
from basestations.air.signals import Knowledge, Signals, Span, Totals
from basestations.air.stages import Stage
from basestations.arrays import Flags, Floats, Ints
from basestations.compiled import routine
from basestations.radio.rates import IDLE

LEAST_MARGIN, MOST_MARGIN = 1e-2, 1e4


class AdaptationSettings(NamedTuple):
    block_error: float
    step_db: float  # of the margin after a loss
    most_sinr: float  # beyond which a subcarrier carries no more
    horizon_ns: int  # a block that it cuts short is judged then


class Estimated(NamedTuple):
    """The stations' idea of `Signals`."""

    lag: int  # 1 if the known gains are of the very slot, which is too new for this
    last_gains: Floats  # then those of the slot before the first at hand
    into: Floats
    disturbance: Floats  # times the margin
    rate: Floats  # [user]


class Feedback(NamedTuple):
    """Rings of [slot, user], as long as the CSI is old."""

    oldest: Ints  # [0]: the place of which the stations learn next
    rate: Floats
    step: Floats  # the factor for the margin
    files: Floats


class OuterLoop(NamedTuple):
    step_up: float  # the factor for the margin after a loss
    step_down: float  # and after a success
    estimated: Estimated
    feedback: Feedback
    # [0]:
    length: Floats  # of the slot so far
    scored: Floats
    left_ns: Floats  # to the horizon
    used_ns: Floats  # the scored time of all subcarriers that had power
    # [user]:
    margin: Floats
    chosen: Floats  # the block's size so far
    carried: Floats  # and what the channel could carry
    uncapped: Flags  # whether a lower margin would have made the block larger
    sent: Floats  # how many blocks were scored
    lost: Floats


class BlockErrors(NamedTuple):
    sent: Floats  # [user]
    lost: Floats
    swing_cost: float  # roughly the share of the rate that the step costs
    capped_share: float  # of the subcarriers in use at the end, those that could carry more


class LinkAdaptation(Stage[BlockErrors]):
    settles_by_slot = True

    def __init__(self, settings: AdaptationSettings, delay: int, users: int, air: Signals) -> None:
        ring, target = (max(delay, 1), users), settings.block_error
        into, disturbance = np.zeros_like(air.into), np.zeros_like(air.disturbance)
        last_gains = np.zeros((len(air.power), users, air.power.shape[1]))
        self.state = OuterLoop(
            step_up=10 ** (settings.step_db / 10),
            step_down=10 ** (-settings.step_db / 10 * target / (1 - target)),
            estimated=Estimated(int(delay == 0), last_gains, into, disturbance, np.zeros(users)),
            feedback=Feedback(np.zeros(1, np.int64), np.zeros(ring), np.ones(ring), np.zeros(ring)),
            length=np.zeros(1),
            scored=np.zeros(1),
            left_ns=np.full(1, float(settings.horizon_ns)),
            used_ns=np.zeros(1),
            margin=np.ones(users),
            chosen=np.zeros(users),
            carried=np.zeros(users),
            uncapped=np.zeros(users, bool),
            sent=np.zeros(users),
            lost=np.zeros(users),
        )

    def forget(self, known: Knowledge, cell: int, users: slice) -> None:
        self.state.margin[users] = self.state.feedback.step[:, users] = 1
        self.state.feedback.files[:, users] = 0

    def result(self, air: Signals, totals: Totals) -> BlockErrors:
        cells, is_on = np.arange(len(air.sent)), air.sent > 0
        sinr = (air.sent * air.into[cells, cells])[is_on] / air.disturbance[is_on]
        capped = float((sinr > air.most_sinr).mean()) if sinr.size else 0.0
        cost = self._swing_cost(air, totals.rates.sum())
        return BlockErrors(self.state.sent, self.state.lost, cost, capped)

    def _swing_cost(self, air: Signals, bits: float) -> float:
        """Once the margin is too low, every block under way is lost and raises it by a step.

        It then sinks back evenly, so on average it is too high by half of those steps, whatever
        the target. `bits` is the delivered rate times ns.
        """
        loop = self.state
        if not (bits > 0 and (arrived := 1 - loop.lost.sum() / loop.sent.sum())):
            return 0.0
        efficiency = bits / arrived / loop.used_ns[0] * air.power.shape[1]
        with np.errstate(over="ignore"):
            excess = min(np.power(loop.step_up, len(loop.feedback.step) / 2), MOST_MARGIN)
        steady = np.log2(1 + min((2**efficiency - 1) * excess, air.most_sinr))
        return float(1 - efficiency / steady)


@routine
def choose(loop: OuterLoop | None, air: Signals, known: Knowledge, span: Span) -> None:
    """Each user's rate, for the SINR that its station counts on."""
    if loop is None:
        return
    estimated, served, margin = loop.estimated, air.served, loop.margin
    slot = span.slot - estimated.lag
    gain = known.gains[slot] if slot >= 0 else estimated.last_gains
    for cell in range(len(served)):
        for n in range(served.shape[1]):
            loop.used_ns[0] += span.scored if air.power[cell, n] > 0 else 0.0
        if air.stale[cell]:
            into, disturbance = estimated.into[cell], estimated.disturbance[cell]
            power = known.earlier_power[cell % len(known.earlier_power)]
            signals.gather(gain, served[cell], into)
            signals.add_up(cell, into, power, air.noise, disturbance)
            for n in range(len(disturbance)):
                k, signal = served[cell, n], air.power[cell, n] * into[cell, n]
                if k != IDLE:
                    disturbance[n] *= margin[k]
                    loop.uncapped[k] |= 0 < signal < air.most_sinr * disturbance[n]
    signals.set_rates(air, estimated.into, estimated.disturbance, estimated.rate)
    if estimated.lag and span.ends and span.slot == len(known.gains) - 1:
        for station in range(len(gain)):
            signals.copy(known.gains[span.slot, station], estimated.last_gains[station])


@routine
def observe(loop: OuterLoop | None, air: Signals, known: Knowledge, span: Span) -> None:
    """No rate is final until the slot ends. Then each block has arrived, or is lost."""
    if loop is None:
        return
    rate, chosen, carried = air.rates[span.slot], loop.chosen, loop.carried
    for k in range(len(rate)):
        chosen[k] += loop.estimated.rate[k] * span.length
        carried[k] += rate[k] * span.length
    length, scored = loop.length[0] + span.length, loop.scored[0] + span.scored
    loop.left_ns[0] -= span.length
    if not span.ends and loop.left_ns[0] > 0:
        loop.length[0], loop.scored[0] = length, scored
        air.settled[0] = air.settled[1] = 0.0
        return
    steps = loop.feedback.step[loop.feedback.oldest[0] - 1]
    for k in range(len(rate)):
        is_lost = chosen[k] > carried[k] * (1 + 1e-9)
        rate[k], steps[k] = 0.0 if is_lost else chosen[k] / length, 1.0
        if chosen[k] > 0:
            steps[k] = loop.step_up if is_lost else loop.step_down if loop.uncapped[k] else 1.0
            loop.sent[k] += scored > 0
            loop.lost[k] += scored > 0 and is_lost
        chosen[k], carried[k], loop.uncapped[k] = 0.0, 0.0, False
    loop.length[0] = loop.scored[0] = 0.0
    air.settled[0], air.settled[1] = length, scored


@routine
def learn(loop: OuterLoop | None, air: Signals, known: Knowledge, span: Span) -> None:
    """Feedback is as late as the CSI, and steers the margins."""
    if loop is None:
        return
    feedback, margin = loop.feedback, loop.margin
    rate, files, oldest = known.fed_back_rate, known.fed_back_files, feedback.oldest[0]
    for k in range(len(rate)):
        feedback.rate[oldest - 1, k], feedback.files[oldest - 1, k] = rate[k], files[k]
        rate[k], files[k] = feedback.rate[oldest, k], feedback.files[oldest, k]
        margin[k] = min(max(margin[k] * feedback.step[oldest, k], LEAST_MARGIN), MOST_MARGIN)
    feedback.oldest[0] = (oldest + 1) % len(feedback.rate)
