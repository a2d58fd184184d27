"""The auction among more than two cells, on any graph of neighbours."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios import InputError, simulate
from tests.basestations.processes.test_faults import faults, watching
from tests.basestations.processes.test_networks import graphs, network
from tests.support import MOST_LOTS_AMONG_OTHERS, SWEEPS, Seam, assert_budgets_kept, run, true_rates

AUCTION = {"protocol.scheme": "auction", "protocol.max_rounds": 400}

problems = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 999),
        "protocol.start": st.sampled_from(["silent", "full", "half"]),
        "protocol.tolerance": st.sampled_from([1e-6, 0.1]),
    }
)


def alike(cells, g):
    return {"cells": [{"users": 8}] * cells, "channel.mean_gain": g + (1 - g) * np.eye(cells)}


@settings(max_examples=20)
@given(graphs().filter(lambda graph: len(graph) > 2), problems, faults)
def test_always_stops_and_never_falsely_though_strangers_interfere(graph, problem, backhaul):
    scenario = network(graph, AUCTION | problem | {"backhaul": backhaul}, strangers=0.04)
    with watching(scenario) as (changes, beliefs):
        result = simulate(scenario)
    assert result.status == "converged"
    assert set(beliefs) == {len(changes)}, "the air changed after a station's declaration"
    assert_budgets_kept(scenario, result)
    rates = true_rates(scenario, result.allocation.user, result.allocation.power_w)
    assert result.cell_rates == pytest.approx(rates)


@settings(max_examples=10)
@given(graphs(), problems, faults)
def test_faults_only_delay_it(graph, problem, backhaul):
    faultless = simulate(network(graph, AUCTION | problem))
    faulty = simulate(network(graph, AUCTION | problem | {"backhaul": backhaul}))
    assert (faulty.allocation, faulty.rounds) == (faultless.allocation, faultless.rounds)


@pytest.mark.parametrize("tolerance", [1e-6, 0.1])
@pytest.mark.parametrize("seed", range(5))
def test_both_ends_of_every_edge_close_each_meeting_on_the_same_lot(monkeypatch, seed, tolerance):
    graph, meetings, decide = nx.gnp_random_graph(7, 0.4, seed), {}, Seam.MEETING.original

    def spy(meeting, *arguments):
        meetings[meeting] = meeting.site.index, meeting.partner
        return decide(meeting, *arguments)

    monkeypatch.setattr(Seam.MEETING, spy)
    order = [f"BS{index + 1}" for index in np.random.default_rng(seed).permutation(7)]
    simulate(network(graph, AUCTION | {"protocol.order": order, "protocol.tolerance": tolerance}))
    for a, b in graph.edges:
        here, there = (
            [meeting.lot for meeting, pair in meetings.items() if pair == ends and meeting.closed]
            for ends in ((a, b), (b, a))
        )
        assert here == there
        assert len(here) == SWEEPS


def test_stations_without_neighbours_stop_chasing_each_other(tmp_path):
    # Each drives the next off its subcarrier, round a ring of three, so none can ever rest.
    gain = (np.eye(3) + 100 * np.roll(np.eye(3), 1, axis=1))[..., None] * [1, 0.9]
    np.savez(tmp_path / "gain.npz", gain=gain, serving=[0, 1, 2])
    keys = {"channel.file": str(tmp_path / "gain.npz"), "protocol.neighbour_threshold": "200 dB"}
    assert run(keys, {"protocol.scheme": "none"}, preset={}).status == "oscillating"
    assert run(keys, AUCTION, preset={}).status == "converged"


@pytest.mark.parametrize("cells", [4, 8, 16])
def test_in_a_ring_a_stations_messages_do_not_grow(cells):
    result = simulate(network(nx.cycle_graph(cells), AUCTION), trace=True)
    assert result.messages == cells * result.rounds * 2 * 2  # two neighbours, and acknowledgements
    assert max(message.bytes for message in result.trace.messages) == 24 + 48 * 6 + 40
    meetings, confirming = 2 * SWEEPS + 1, cells
    assert result.rounds <= meetings * (MOST_LOTS_AMONG_OTHERS + 2) + confirming


@pytest.mark.parametrize(("cells", "g"), [(3, 0.02), (4, 0.2)])
def test_beats_pricing_in_as_many_rounds(cells, g):
    ratios = []
    for draw in range(5):
        ours = run(AUCTION, alike(cells, g), {"draw": draw})
        rival = {"protocol.scheme": "pricing", "protocol.max_rounds": ours.rounds, "draw": draw}
        ratios.append(ours.sum_rate / sum(run(rival, alike(cells, g)).history[-1].cell_rates))
    assert np.mean(ratios) > 1


def test_each_cell_gets_the_subcarrier_that_suits_it(tmp_path):
    gain = np.ones((3, 3, 3))
    gain[[0, 1, 2], [0, 1, 2], [2, 0, 1]] = 4
    np.savez(tmp_path / "gain.npz", gain=gain, serving=[0, 1, 2])
    keys = {"channel.file": str(tmp_path / "gain.npz"), "radio.bandwidth": "3 MHz"}
    result = run(AUCTION, keys, preset={})
    assert result.sum_rate == pytest.approx(np.log2(1 + 4 / 1e-7))


@pytest.mark.parametrize(
    "keys",
    [
        {"cells.0.power": 0},
        {"cells.*.power": 0},
        {"cells.1.weights": [0] * 8},
        {"cells.1.weights": [1, 2, 3, 4] * 2},
        {"backhaul.report_bits": 5},
        {"radio.subcarriers": 1},
        {"channel.mean_gain": np.eye(3)},
        {"channel.mean_gain": np.triu(np.ones((3, 3)))},
    ],
    ids=str,
)
def test_lopsided_cases(keys):
    ours, half = (run(alike(3, 0.2), keys, {"protocol.scheme": s}) for s in ("auction", "half"))
    assert ours.status == "converged"
    assert ours.sum_rate >= 0.99 * half.sum_rate


@pytest.mark.parametrize(
    ("keys", "mend"),
    [
        ({"protocol.schedule": "simultaneous"}, 'schedule = "turns"'),
        ({"protocol.schedule": "periodic"}, 'schedule = "turns"'),
        (
            {"channel.doppler": "2 Hz"},
            'two cells only; name pairs .* or set protocol.scheme = "pricing"',
        ),
        ({"protocol.update_probability": 0.5}, "update_probability = 1"),
        ({"protocol.fallback_after": 1}, "leave out protocol.fallback_after"),
    ],
)
def test_refusals_name_the_mend(keys, mend):
    with pytest.raises(InputError, match=mend):
        network(nx.complete_graph(3), AUCTION | keys)
