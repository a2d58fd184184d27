"""`gradient` under proportional fair scheduling, as a vectorised NumPy loop over the slots.

It does the simulator's work on the same fading, for stations that all update together. Only the
waves' random phases come from the product.
"""

import numpy as np

from scenarios.runs.build.channel import fading_of
from scenarios.runs.build.parts import Parts


def user_rates(scenario):
    parts = Parts(scenario)
    setup, noise, slot = parts.setup, scenario.radio.noise, scenario.channel.slot
    cells, subcarriers = len(setup.sites), scenario.radio.subcarriers
    period, window = round(scenario.protocol.period / slot), scenario.scheduling.window
    lag = int(np.ceil(scenario.backhaul.latency / scenario.protocol.period))
    cell, own = np.repeat(range(cells), parts.users.counts), np.arange(sum(parts.users.counts))
    # Users padded to [cell, user], so that choosing is one argmax.
    member = np.full((cells, max(parts.users.counts)), -1)
    for m in range(cells):
        member[m, : parts.users.counts[m]] = own[cell == m]
    charges = np.array([[j in site.neighbours for j in range(cells)] for site in setup.sites])
    budget, column = parts.powers[:, None], np.arange(subcarriers)
    opening = np.full((cells, subcarriers), 0.25)
    for site in setup.sites:
        opening[site.index, site.band] = 1
    opening *= budget / opening.sum(axis=1, keepdims=True)

    def choose(power, heard):
        direct = gain[cell, own]
        disturbance = noise + np.einsum("jn,jkn->kn", heard, gain) - heard[cell] * direct
        rate = np.log1p(power[cell] * direct / disturbance)
        metric = np.append(weights[:, None] * rate, np.full((1, subcarriers), -1), axis=0)
        user = np.take_along_axis(member, metric[member].argmax(axis=1), axis=1)
        return user, direct[user, column], disturbance[user, column], rate[user, column]

    power, worth, prices, sent = 0 * opening, 0 * opening, 0, []
    average, total = np.zeros((2, len(own)))
    first, last = round(scenario.protocol.warmup / slot), round(scenario.horizon / slot)
    for now, gain in zip(range(last), _gains(parts), strict=False):
        weights = 1 / (average + 1e-4)
        if now % period == 0:
            kept, held = np.exp(-period * slot / 0.02) * (now > period), power if now else opening
            user, direct, disturbance, _ = choose(held, power)
            latest = weights[user] * direct / (disturbance + held * direct)
            worth = kept * worth + (1 - kept) * latest
            if len(sent) >= lag:
                age = lag * period * slot * charges.any(axis=1, keepdims=True)
                step = np.minimum(period * slot / (0.02 + age), 1)
                held = _climb(held, worth, sent[-lag], step, budget)
            user, direct, disturbance, _ = choose(held, power)
            harm = weights[user] * held * direct / (disturbance * (disturbance + held * direct))
            prices = kept * prices + (1 - kept) * harm * gain[:, user, column]
            sent.append((prices * charges[..., None]).sum(axis=1))
            power = held
        user, _, _, rate = choose(power, power)
        rate = np.bincount(user.ravel(), rate.ravel(), len(own)) / (subcarriers * np.log(2))
        average += (
            np.expm1(-slot / window) / np.expm1(-(now + 1) * slot / window) * (rate - average)
        )
        total += rate * (now >= first)
    real = parts.users.place >= 0
    return total[real][parts.users.place[real].argsort()] / (last - first)


def _climb(power, worth, price, step, budget):
    low, high = 0 * budget, 4 * worth.max(axis=1, keepdims=True) + 1e-300
    for _ in range(40):
        multiplier = (low + high) / 2
        moved = power * np.clip((worth / (price + multiplier)) ** step, 0.5, 2)
        moved = np.maximum(moved, 1e-3 * budget / power.shape[1])
        total = moved.sum(axis=1, keepdims=True)
        low, high = np.where(total > budget, (multiplier, high), (low, multiplier))
    return moved * np.minimum(budget / np.maximum(total, 1e-300), 1)


def _gains(parts):
    fading = fading_of(parts.scenario, parts.users, parts.mean_gain)
    uniform = np.moveaxis(list(fading._uniforms(33)), -1, 0)
    angle = np.pi * (np.arange(32)[:, None, None, None] + uniform[0]) / 32
    turn = np.exp(2j * np.pi * fading.cycles_per_slot * np.cos(angle), order="C")
    waves = np.exp(2j * np.pi * uniform[1:], order="C") * np.sqrt(parts.mean_gain[..., None] / 32)
    while True:
        response = waves.sum(axis=0) @ fading.responses
        yield response.real**2 + response.imag**2
        waves *= turn
