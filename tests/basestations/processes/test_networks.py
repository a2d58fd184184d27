"""More than two cells, on any graph of neighbours."""

from collections import defaultdict
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from scenarios import InputError, load, simulate
from tests.basestations.processes.test_faults import faults, milliseconds, watching
from tests.support import assert_equilibrium, plant, true_rates


@st.composite
def graphs(draw):
    graph = nx.empty_graph(draw(st.integers(1, 6)))
    graph.add_edges_from(pair for pair in combinations(graph, 2) if draw(st.booleans()))
    return graph


def network(graph, keys=(), strangers=0.0):
    """Neighbours couple by 0.1. The others couple by `strangers`, under the threshold."""
    gain = np.where(nx.to_numpy_array(graph) > 0, 0.1, strangers)
    np.fill_diagonal(gain, 1)
    base = {"channel": {"mean_gain": gain}, "radio": {"subcarriers": 6}}
    common = {"cells.*.users": 2, "protocol.neighbour_threshold": 5000, "protocol.max_rounds": 60}
    return load(base, common | dict(keys))


problems = st.fixed_dictionaries(
    {"seed": st.integers(0, 999), "protocol.scheme": st.sampled_from(["average", "peak", "none"])}
)


@settings(max_examples=60)
@given(graphs(), problems, faults)
def test_turns_reach_the_faultless_fixed_point(graph, problem, backhaul):
    faultless = simulate(network(graph, problem))
    faulty = simulate(network(graph, problem | {"backhaul": backhaul}))
    assert faultless.neighbours == [sorted(graph[station]) for station in graph]
    assert (faulty.status == "converged") == (faultless.status == "converged")
    if faultless.status == "converged":
        assert (faulty.allocation, faulty.rounds) == (faultless.allocation, faultless.rounds)


def never_false(graph, problem, backhaul, schedule, patience):
    timing = {"protocol.schedule": schedule, "protocol.period": "15 ms", "protocol.horizon": 2}
    timing["protocol.fallback_after"] = patience
    scenario = network(graph, problem | timing | {"backhaul": backhaul}, strangers=0.04)
    with watching(scenario) as (changes, beliefs):
        result = simulate(scenario)
    assert set(beliefs) <= {len(changes)}, "the air changed after a station's declaration"
    if result.status == "converged":
        assert_equilibrium(scenario, result, graph)
        rates = true_rates(scenario, result.allocation.user, result.allocation.power_w)
        assert result.cell_rates == pytest.approx(rates)


any_network = given(
    graphs(),
    problems,
    faults,
    st.sampled_from(["turns", "simultaneous", "periodic"]),
    st.sampled_from([None, None, "40 ms", "150 ms"]),
)


def test_convergence_is_never_declared_falsely_though_strangers_interfere():
    settings(max_examples=120)(any_network(never_false))()


def never_stalls(graph, problem, schedule, start):
    """One outage makes stations fall back, and then nothing keeps them from their next turn."""
    keys = {"protocol.schedule": schedule, "protocol.fallback_after": "90 ms"}
    calm = simulate(network(graph, problem | keys))
    links = [{"ends": [f"BS{station + 1}", "hub"], "latency": "5 ms"} for station in graph]
    outage = {"start": max(calm.duration_s - start, 0), "end": calm.duration_s + 0.3}
    links.append(
        {"ends": ["hub", f"BS{len(graph) // 2 + 1}"], "one_way": True, "outages": [outage]}
    )
    result = simulate(network(graph, problem | keys | {"backhaul.links": links}))
    assert result.status != "timeout" or result.rounds >= 50


any_outage = given(
    graphs(), problems, st.sampled_from(["turns", "simultaneous"]), milliseconds(100)
)


def test_a_late_fallback_never_stalls_the_network():
    settings(max_examples=80)(any_outage(never_stalls))()


def test_a_fallback_that_wakes_nobody_is_caught(monkeypatch):
    plant(monkeypatch, "a fallback wakes nobody")
    options = {"phases": [Phase.generate], "report_multiple_bugs": False}
    with pytest.raises(AssertionError):
        settings(max_examples=300, **options)(any_outage(never_stalls))()


def test_seven_cells_that_lose_messages_and_fall_back_still_converge():
    keys = {"draw": 25, "backhaul.loss": 0.1, "protocol.fallback_after": "100 ms"}
    result = simulate(load("seven-macro", keys), trace=True)
    assert "wake-up" in {message.kind for message in result.trace.messages}
    assert (result.status, result.sum_rate) == ("converged", pytest.approx(66.2, abs=0.05))


def test_a_detector_that_looks_only_at_its_neighbours_is_caught(monkeypatch):
    plant(monkeypatch, "only neighbours are waited for")
    options = {"phases": [Phase.generate], "report_multiple_bugs": False}
    with pytest.raises(AssertionError):
        settings(max_examples=300, **options)(any_network(never_false))()


@pytest.mark.parametrize("cells", [4, 8, 20])
def test_in_a_ring_strangers_update_together_and_messages_do_not_grow(cells):
    result = simulate(network(nx.cycle_graph(cells), {"protocol.scheme": "none"}), trace=True)
    assert result.status == "converged"
    assert result.messages == cells * result.rounds * 2 * 2  # two neighbours, and acknowledgements
    together = defaultdict(set)
    for update in result.trace.updates:
        together[update.time_s].add((int(update.station[2:]) - 1) % 2)
    assert [parities for _, parities in sorted(together.items())] == [{0}, {1}] * result.rounds


@pytest.mark.parametrize(
    ("graph", "shares"),
    [(nx.wheel_graph(7), [2] * 7), (nx.star_graph(3), [3] * 4), (nx.empty_graph(2), [6, 6])],
)
def test_half_is_frequency_reuse_by_a_colouring(graph, shares):
    used = np.array(simulate(network(graph, {"protocol.scheme": "half"})).allocation.power_w) > 0
    assert used.sum(axis=1).tolist() == shares
    assert not any((used[a] & used[b]).any() for a, b in graph.edges)


def test_messages_take_the_backhauls_routes_not_the_graphs():
    chain = [{"ends": ["BS1", "BS3"]}, {"ends": ["BS3", "BS2"]}]
    result = simulate(network(nx.path_graph(3), {"backhaul.links": chain}), trace=True)
    delays = {
        (m.source, m.target): round((m.delivered_s - m.sent_s) * 1e9)
        for m in result.trace.messages
        if m.delivered_s and m.target == "BS2"
    }
    assert delays == {("BS1", "BS2"): 20_000_000, ("BS3", "BS2"): 10_000_000}


def test_the_benchmark_says_that_it_is_only_the_best_found():
    result = simulate(network(nx.complete_graph(3), {"controller.enabled": True}))
    assert result.sum_rate <= result.optimal.upper_bound
    assert "not a proven optimum" in result.notes[-1]


def test_negotiation_refuses_a_third_cell():
    with pytest.raises(InputError, match="two cells"):
        network(nx.complete_graph(3), {"protocol.limits": "negotiated"})
