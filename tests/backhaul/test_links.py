"""One link against closed forms."""

from itertools import groupby

import numpy as np
import pytest

from backhaul.link import Burst, Link, LinkSpec
from backhaul.seeds import Seed

MS = 1_000_000


def link(seed=0, **settings):
    return Link(LinkSpec(**settings), Seed(seed))


def test_messages_sent_together_at_unlimited_rate_arrive_together():
    wire = link(latency_ns=7 * MS, queue=0)
    assert [wire.carry(0, 500)[0] for _ in range(10)] == [[7 * MS]] * 10


def test_a_bit_rate_spaces_messages_and_a_full_queue_drops_them():
    wire = link(latency_ns=5 * MS, bit_rate=1e6, queue=2)
    fates = [wire.carry(0, 125) for _ in range(4)]
    assert fates == [([6 * MS], ""), ([7 * MS], ""), ([8 * MS], ""), ([], "queue full")]
    assert wire.carry(1 * MS, 125) == ([9 * MS], "")


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_poisson_traffic_waits_as_in_an_m_d_1_queue(load):
    wire = link(bit_rate=1e6)
    sent = np.random.default_rng(1).exponential(MS / load, 200_000).cumsum().astype(int).tolist()
    waits = [wire.carry(time, 125)[0][0] - time - MS for time in sent]
    assert np.mean(waits) == pytest.approx(load / (2 * (1 - load)) * MS, rel=0.03)


@pytest.mark.parametrize(("good", "bad"), [(0, 1), (0.02, 0.6)])
def test_gilbert_elliott_mean_loss(good, bad):
    wire = link(loss=good, burst=Burst(enter=0.05, leave=0.2, loss=bad))
    lost = [not wire.carry(0, 1)[0] for _ in range(100_000)]
    assert np.mean(lost) == pytest.approx(0.8 * good + 0.2 * bad, rel=0.04)
    if bad == 1:
        bursts = [len(list(run)) for is_lost, run in groupby(lost) if is_lost]
        assert np.mean(bursts) == pytest.approx(1 / 0.2, rel=0.04)


def test_a_bursty_link_starts_in_its_stationary_state():
    lost = [not link(seed, burst=Burst(0.01, 0.03)).carry(0, 1)[0] for seed in range(2000)]
    assert np.mean(lost) == pytest.approx(0.25, abs=0.03)


def test_independent_loss_duplication_and_jitter():
    wire = link(latency_ns=MS, jitter_ns=4 * MS, loss=0.25, duplication=0.1)
    copies = [wire.carry(0, 1)[0] for _ in range(20_000)]
    shares = np.bincount([len(arrivals) for arrivals in copies]) / len(copies)
    np.testing.assert_allclose(shares, [0.25, 0.75 * 0.9, 0.75 * 0.1], atol=0.01)
    quartiles = np.quantile([time for arrivals in copies for time in arrivals], [0, 0.25, 0.5, 1])
    np.testing.assert_allclose(quartiles / MS, [1, 2, 3, 5], atol=0.06)


def test_an_outage_takes_every_message_that_it_finds_on_the_link():
    wire = link(latency_ns=10, outages_ns=((100, 200),))
    arrives = [bool(wire.carry(time, 1)[0]) for time in (89, 90, 150, 199, 200)]
    assert arrives == [True, False, False, False, True]
