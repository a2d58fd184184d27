import numpy as np
import pytest

from basestations import Allocation, Report, Scheme, register_scheme
from scenarios import InputError, load
from tests.support import SCHEMES, SMALL, cross_gain, run, started

ANNOUNCED = {"protocol.announce": "5 ms", "backhaul.latency": "5 ms"}
MOVING = {"channel.doppler": 2, "measurement.delay": "4 ms", "link_adaptation": {}}
MOVING |= {"protocol.schedule": "periodic", "protocol.period": "2 ms"}
SHORT = {"protocol.horizon": "60 ms"}


class Hopping(Scheme):
    """It sends on a random half of the band."""

    cooperates = False

    def decide(self, seen, reports, current):
        is_on = self.site.rng.permutation(12) < 6
        return Allocation(np.zeros(12, int), is_on * self.site.power / 6)


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize("scheme", list(SCHEMES))
def test_powers_go_on_the_air_when_and_as_they_were_announced(scheme, schedule):
    keys = {"protocol.scheme": scheme, "protocol.schedule": schedule, "backhaul.latency": "3 ms"}
    one = traced(SMALL | MOVING | ANNOUNCED | SHORT | keys | {"protocol.compute_time": "0.25 ms"})
    on_air = {(u.time_ns, u.station): u.allocation.power for u in one.monitor.updates}
    on_air |= {(f.time_ns, f.station): f.power[f.station] for f in one.monitor.frames}
    checked = 0
    for transit in one.network.trace:
        message = transit.packet.payload
        if message and (news := message.announcement) and news.start_ns < one.end_ns:
            assert news.start_ns == transit.sent_ns + 5_000_000
            assert message.size == 16 + message.report.size(None) + 8 + 8 * 12
            for station, power in news.powers.items():
                assert on_air[news.start_ns, station] == pytest.approx(power)
                checked += 1
    assert checked >= 2


def traced(keys):
    return started(load("two-macro", keys), trace=True).advance()


ORDERED = SMALL | MOVING | SHORT | {"protocol.scheme": "optimal", "backhaul.latency": "3 ms"}


@pytest.mark.parametrize("schedule", ["turns", "simultaneous", "periodic"])
@pytest.mark.parametrize("compute_ms", [0, 0.25, 1.9, 3.3])
@pytest.mark.parametrize("announce_ms", [2, 3, 3.1, 8], ids=["late", "just", "tight", "early"])
def test_orders_start_when_announced_or_else_on_arrival(schedule, compute_ms, announce_ms):
    keys = {"protocol.compute_time": compute_ms * 1e-3, "protocol.announce": announce_ms * 1e-3}
    one = traced(ORDERED | keys | {"protocol.schedule": schedule})
    on_air = {(f.time_ns, f"BS{f.station + 1}"): f.power[f.station] for f in one.monitor.frames}
    due = {"BS1": [], "BS2": []}
    for transit in one.network.trace:
        packet, start_ns = transit.packet, transit.sent_ns + round(max(announce_ms, 3) * 1e6)
        if packet.kind == "assignment" and start_ns < one.end_ns:
            ordered = packet.payload.report.exact["power"]
            assert on_air[start_ns, packet.target] == pytest.approx(ordered)
            due[packet.target].append((start_ns, ordered))
    assert min(map(len, due.values())) >= 2
    for (time_ns, station), power in on_air.items():  # nor does anything else come between
        if started := [ordered for start_ns, ordered in due[station] if start_ns <= time_ns]:
            assert power == pytest.approx(started[-1])


@pytest.mark.parametrize(("compute_ms", "period_ms"), [(1.9, 2), (3.3, 4)])
def test_orders_neither_hasten_nor_displace_a_stations_own_updates(compute_ms, period_ms):
    keys = {"protocol.compute_time": compute_ms * 1e-3, "protocol.announce": "3 ms"}
    one = traced(ORDERED | keys | {"cells.*.offset": 0})
    gains = [t for t in one.network.trace if (t.packet.kind, t.packet.source) == ("gains", "BS1")]
    sent_ms = np.arange(4 + compute_ms, 60, period_ms)
    assert [transit.sent_ns / 1e6 for transit in gains] == pytest.approx(sent_ms)
    assert one.monitor.rounds == pytest.approx(len(sent_ms), abs=1)


def test_a_follower_that_crashes_as_it_computes_sends_nothing():
    keys = {"protocol.compute_time": "1.5 ms", "protocol.announce": "3 ms", "cells.*.offset": 0}
    one = traced(ORDERED | keys | {"events": [{"at": "21 ms", "node": "BS1", "down_for": "inf"}]})
    assert max(t.sent_ns for t in one.network.trace if t.packet.source == "BS1") == 19_500_000


def test_only_a_neighbour_that_is_told_in_time_is_not_surprised():
    register_scheme("hopping", Hopping)
    keys = SMALL | MOVING | {"protocol.scheme": "hopping", "channel.doppler": 0}
    keys |= {"protocol.warmup": 0.5, "protocol.horizon": 2, "measurement.delay": 0}
    ideal = run(keys, {"link_adaptation": None, "measurement.error": 1e-12}).sum_rate
    untold = run(keys).sum_rate
    in_time, late = (run(keys, ANNOUNCED, {"backhaul.latency": t}).sum_rate for t in (5e-3, 20e-3))
    lost = run(keys, ANNOUNCED, {"backhaul.loss": 1}).sum_rate
    # On a still channel it then knows every SINR, and loses only what the outer loop probes with.
    assert in_time == pytest.approx(0.9 * ideal, rel=0.03)
    assert late == lost == pytest.approx(untold, rel=0.05)
    assert untold < 0.8 * in_time


def test_announcing_restores_the_auctions_gain_when_blocks_can_be_lost():
    keys = MOVING | cross_gain(0.02) | {"radio.subcarriers": 32, "backhaul.latency": "5 ms"}
    keys |= {"protocol.warmup": 0.5, "protocol.horizon": 1.5}

    def mean_rate(*more):
        return np.mean([run(keys, *more, {"draw": draw}).sum_rate for draw in range(3)])

    half = mean_rate({"protocol.scheme": "half"})
    assert mean_rate({"protocol.scheme": "auction"}, ANNOUNCED) > half + 0.3


def test_announcing_is_refused_where_stations_settle():
    with pytest.raises(InputError, match=r"protocol\.announce: .*\[link_adaptation\]"):
        load("two-macro", ANNOUNCED)


@pytest.mark.parametrize("delay_ms", [0, 7])
def test_a_listener_hears_each_neighbour_fall_silent_as_late_as_its_csi(delay_ms):
    class Listener(Scheme):
        """BS2 falls silent at 20 ms, and BS3 at 30 ms, but they go on reporting."""

        def __init__(self, site):
            super().__init__(site)
            self.idle_from = {}

        def decide(self, seen, reports, current):
            now_ms = round(self.site.now.time_s * 1e3)
            for neighbour, report in reports.items():
                if now_ms > 18 and not report.values["claim"].any():
                    self.idle_from.setdefault(neighbour, now_ms)
            is_on = now_ms < (99, 20, 30)[self.site.index]
            return Allocation(np.zeros(12, int), np.full(12, is_on * self.site.power / 12))

        def report(self, seen, allocation, neighbour):
            return Report({"claim": np.ones(12)})

        def details(self):
            return {str(key): value for key, value in self.idle_from.items()}

    register_scheme("listener", Listener)
    keys = SMALL | SHORT | {"channel.mean_gain": (0.1 + np.eye(3)).tolist(), "cells.*.offset": 0}
    keys |= {"protocol.scheme": "listener", "protocol.schedule": "periodic", "channel.doppler": 5}
    keys |= {"measurement.delay": delay_ms * 1e-3, "measurement.error": 0.1}
    heard = run(keys, {"protocol.listen": True}, preset={}).details[0]
    assert heard == {"1": 20 + max(delay_ms, 1), "2": 30 + max(delay_ms, 1)}
    assert run(keys, preset={}).details[0] == {}


@pytest.mark.parametrize("scheme", [name for name, one in SCHEMES.items() if one.cooperates])
def test_with_a_slow_backhaul_and_light_load_every_scheme_gains_by_listening(scheme):
    keys = {"protocol.scheme": scheme, "traffic.arrivals": 0.75, "backhaul.latency": "100 ms"}
    keys |= {"protocol.horizon": 8}

    def mean_rate(listens):
        users = run(keys, {"protocol.listen": listens}, preset="two-fair").users
        return np.mean([one.file_rate for one in users if one.file_rate])

    assert mean_rate(True) > mean_rate(False)


@pytest.mark.parametrize(
    ("arrivals", "horizon", "least_edge"), [("inf", 2, 1.15), (1.5, 8, 1.1), (0.75, 8, 0.97)]
)
def test_listening_prices_help_the_edge_at_every_load_and_keep_the_mean(
    arrivals, horizon, least_edge
):
    """The bounds allow for so few draws. `cellcoop study cell-edge` gives the gains."""
    keys = {"seed": 23, "traffic.arrivals": arrivals, "protocol.horizon": horizon}
    keys |= {"cells.*.offset": "random", "backhaul.latency": "50 ms"}

    def rates(more):
        runs = [run(keys, more, {"draw": draw}, preset="two-fair") for draw in range(6)]
        found = [one.file_rate if r.traffic else one.rate for r in runs for one in r.users]
        return [rate for rate in found if rate is not None]

    none = rates({"protocol.scheme": "none"})
    pricing = rates({"protocol.scheme": "pricing", "protocol.listen": True})
    assert np.percentile(pricing, 5) > least_edge * np.percentile(none, 5)
    assert np.mean(pricing) > 0.96 * np.mean(none)


def test_a_busy_neighbour_that_is_too_weak_to_hear_is_not_taken_for_idle():
    keys = {"channel.mean_gain": [[1, 0.5], [1e-7, 0.05]], "protocol.schedule": "periodic"}
    keys |= SHORT | {"channel.doppler": 2, "protocol.scheme": "pricing"}
    deaf, listening = (run(keys, {"protocol.listen": on}, preset="macro-femto") for on in (0, 1))
    assert listening.cell_rates == deaf.cell_rates


def test_announcements_that_come_late_and_listening_in_vain_draw_notes():
    keys = SMALL | MOVING | ANNOUNCED | SHORT | {"protocol.scheme": "gradient"}
    assert not any("announcements" in note for note in run(keys).notes)
    notes = " ".join(run(keys, {"backhaul.latency": "6 ms", "protocol.listen": True}).notes)
    assert "100% of the announcements" in notes and "up to 6 ms" in notes
    assert "protocol.listen changed nothing" in notes
