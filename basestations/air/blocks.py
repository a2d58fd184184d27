"""Link adaptation: a station guesses each user's rate, and a block that asks too much is lost.

A user's block is all that it is sent in one slot. It arrives if the true channel carried as many
bits as the station put in. An outer loop lowers the SINR that the station counts on by a margin,
which rises with each loss and falls with each success, in the ratio that gives the target.
A success at the cap on every subcarrier leaves it alone, since no lower margin could have failed.
"""

from typing import NamedTuple

import numpy as np

from basestations.air.announcements import Announced, expected_by
from basestations.air.signals import Signals, Span, add_up, gather, set_rates
from basestations.arrays import Flags, Floats, Ints
from basestations.compiled import routine
from basestations.radio.rates import IDLE

LEAST_MARGIN, MOST_MARGIN = 1e-2, 1e4


class Adaptation(NamedTuple):
    block_error: float
    step_db: float  # of the margin after a loss
    most_sinr: float  # beyond which a subcarrier carries no more
    horizon_ns: int  # a block that it cuts short is judged then


class Guess(NamedTuple):
    """The stations' idea of `Signals`."""

    known: Floats  # [slot, station, user, subcarrier]: the gains as measured
    before: Floats  # the same for the slot before those
    lag: int  # 1 if `known` is of the very slot, which is too new for this
    into: Floats
    disturbance: Floats  # times the margin
    rate: Floats  # [user]


class Feedback(NamedTuple):
    """Rings of [slot, user], as long as the CSI is old."""

    oldest: Ints  # [0]: the place of which the stations learn next
    rate: Floats
    step: Floats  # the factor for the margin
    files: Floats


class Blocks(NamedTuple):
    penalty: float  # the factor for the margin after a loss
    relief: float  # and after a success
    guess: Guess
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
    files: Floats  # how many it waits for; with full buffers, always 1
    known_files: Floats  # the same in the slot of which the stations have just learned


def blocks_of(adaptation: Adaptation, delay: int, files: Floats, air: Signals) -> Blocks:
    users, ring, target = len(files), (max(delay, 1), len(files)), adaptation.block_error
    into, disturbance = np.zeros_like(air.into), np.zeros_like(air.disturbance)
    before = np.zeros((len(air.power), users, air.power.shape[1]))
    return Blocks(
        penalty=10 ** (adaptation.step_db / 10),
        relief=10 ** (-adaptation.step_db / 10 * target / (1 - target)),
        guess=Guess(before[None], before, int(delay == 0), into, disturbance, np.zeros(users)),
        feedback=Feedback(np.zeros(1, np.int64), np.zeros(ring), np.ones(ring), np.zeros(ring)),
        length=np.zeros(1),
        scored=np.zeros(1),
        left_ns=np.full(1, float(adaptation.horizon_ns)),
        used_ns=np.zeros(1),
        margin=np.ones(users),
        chosen=np.zeros(users),
        carried=np.zeros(users),
        uncapped=np.zeros(users, bool),
        sent=np.zeros(users),
        lost=np.zeros(users),
        files=files,
        known_files=np.zeros(users),
    )


def forget_margins(blocks: Blocks | None, users: slice) -> None:
    if blocks is not None:
        blocks.margin[users] = blocks.feedback.step[:, users] = 1
        blocks.feedback.files[:, users] = 0


def swing_cost(blocks: Blocks, air: Signals, bits: float) -> float:
    """Roughly the share of the rate that the step costs. `bits` is the delivered rate times ns.

    Once the margin is too low, every block under way is lost and raises it by a step. It then
    sinks back evenly, so on average it is too high by half of those steps, whatever the target.
    """
    if not (bits > 0 and (arrived := 1 - blocks.lost.sum() / blocks.sent.sum())):
        return 0.0
    efficiency = bits / arrived / blocks.used_ns[0] * air.power.shape[1]
    with np.errstate(over="ignore"):
        excess = min(np.power(blocks.penalty, len(blocks.feedback.step) / 2), MOST_MARGIN)
    steady = np.log2(1 + min((2**efficiency - 1) * excess, air.most_sinr))
    return float(1 - efficiency / steady)


@routine
def choose_rates(
    blocks: Blocks | None, air: Signals, span: Span, heard: Floats, announced: Announced | None
) -> None:
    if blocks is None:
        return
    guess, served, margin = blocks.guess, air.served, blocks.margin
    gain = guess.known[span.slot - guess.lag] if span.slot >= guess.lag else guess.before
    for cell in range(len(served)):
        for n in range(served.shape[1]):
            blocks.used_ns[0] += span.scored if air.power[cell, n] > 0 else 0.0
        if air.stale[cell]:
            into, disturbance = guess.into[cell], guess.disturbance[cell]
            gather(gain, served[cell], into)
            add_up(cell, into, expected_by(announced, heard, cell), air.noise, disturbance)
            for n in range(len(disturbance)):
                k, signal = served[cell, n], air.power[cell, n] * into[cell, n]
                if k != IDLE:
                    disturbance[n] *= margin[k]
                    blocks.uncapped[k] |= 0 < signal < air.most_sinr * disturbance[n]
    set_rates(air, guess.into, guess.disturbance, guess.rate)


@routine
def judge(blocks: Blocks | None, air: Signals, span: Span) -> Span:
    """The time whose rates are now known: none until the slot ends, and then all of it."""
    if blocks is None:
        return span
    rate, chosen, carried = air.rates[span.slot], blocks.chosen, blocks.carried
    for k in range(len(rate)):
        chosen[k] += blocks.guess.rate[k] * span.length
        carried[k] += rate[k] * span.length
    length, scored = blocks.length[0] + span.length, blocks.scored[0] + span.scored
    blocks.left_ns[0] -= span.length
    if not span.ends and blocks.left_ns[0] > 0:
        blocks.length[0], blocks.scored[0] = length, scored
        return Span(span.slot, False, False, 0.0, 0.0)
    steps = blocks.feedback.step[blocks.feedback.oldest[0] - 1]
    for k in range(len(rate)):
        is_lost = chosen[k] > carried[k] * (1 + 1e-9)
        rate[k], steps[k] = 0.0 if is_lost else chosen[k] / length, 1.0
        if chosen[k] > 0:
            steps[k] = blocks.penalty if is_lost else blocks.relief if blocks.uncapped[k] else 1.0
            blocks.sent[k] += scored > 0
            blocks.lost[k] += scored > 0 and is_lost
        chosen[k], carried[k], blocks.uncapped[k] = 0.0, 0.0, False
    blocks.length[0] = blocks.scored[0] = 0.0
    return Span(span.slot, True, True, length, scored)


@routine
def learn(blocks: Blocks | None, air: Signals, span: Span) -> Floats:
    """The users' rates of which the stations learn now, and by which they steer the margins."""
    rate: Floats = air.rates[span.slot]
    if blocks is None:
        return rate
    feedback, margin = blocks.feedback, blocks.margin
    oldest = feedback.oldest[0]
    for k in range(len(rate)):
        feedback.rate[oldest - 1, k], feedback.files[oldest - 1, k] = rate[k], blocks.files[k]
        margin[k] = min(max(margin[k] * feedback.step[oldest, k], LEAST_MARGIN), MOST_MARGIN)
        blocks.known_files[k] = feedback.files[oldest, k]
    feedback.oldest[0] = (oldest + 1) % len(feedback.rate)
    known: Floats = feedback.rate[oldest]
    return known
