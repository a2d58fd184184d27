"""Routes and ports."""

from typing import NamedTuple

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from backhaul.clock import Clock
from backhaul.link import LinkSpec, Topology
from backhaul.network import Network
from backhaul.ports import NewestPort, ReliablePort
from backhaul.seeds import Seed

MS = 1_000_000


class Note(NamedTuple):
    number: int
    kind: str = "note"
    size: int = 100


def exchange(links, port, send_times, seed=0):
    """Send numbered notes from A to B, and return when each was delivered, and the network."""
    links = links | {ends[::-1]: spec for ends, spec in links.items() if ends[::-1] not in links}
    clock, received = Clock(), []
    network = Network(clock, Topology(links), Seed(seed), trace=True, faults=())
    sender = port(network, "A", lambda note: None)
    port(network, "B", lambda note: received.append((note.number, clock.now)))
    for number, time in enumerate(send_times):
        clock.alarm(time, 50).callbacks.append(lambda _, n=number: sender.send("B", Note(n)))
    clock.run(until=100_000 * MS)
    return received, network


faulty_links = st.builds(
    LinkSpec,
    latency_ns=st.integers(0, 20 * MS),
    jitter_ns=st.integers(0, 50 * MS),
    bit_rate=st.sampled_from([np.inf, 1e5]),
    queue=st.integers(0, 3),
    loss=st.floats(0, 0.8),
    duplication=st.floats(0, 1),
    outages_ns=st.sampled_from([(), ((3 * MS, 90 * MS),)]),
)


@given(faulty_links, faulty_links, st.integers(0, 99))
def test_reliable_delivery_is_once_and_in_order(there, back, seed):
    links = {("A", "B"): there, ("B", "A"): back}
    received, _ = exchange(links, ReliablePort, range(0, 12 * MS, MS), seed)
    assert [number for number, _ in received] == list(range(12))


@given(faulty_links, st.integers(0, 99))
def test_newest_wins_never_goes_back_and_misses_nothing_newer(link, seed):
    received, network = exchange({("A", "B"): link}, NewestPort, range(0, 30 * MS, MS), seed)
    numbers = [number for number, _ in received]
    arrived = [sent.packet.sequence - 1 for sent in network.trace if sent.fate == "delivered"]
    assert numbers == sorted(set(numbers))
    assert numbers[-1:] == sorted(arrived)[-1:]
    assert network.messages == 30


def test_a_faultless_link_costs_one_acknowledgement_a_message():
    link = LinkSpec(latency_ns=9 * MS, jitter_ns=30 * MS, bit_rate=1e4)
    _, network = exchange({("A", "B"): link}, ReliablePort, [0, 1000 * MS])
    assert (network.messages, network.bytes) == (4, 2 * (108 + 8))


def test_messages_go_round_a_failed_link_and_come_back_to_it():
    links = {
        ("A", "B"): LinkSpec(latency_ns=2, outages_ns=((100, 200),)),
        ("A", "router"): LinkSpec(latency_ns=5, outages_ns=((150, 160),)),
        ("router", "B"): LinkSpec(latency_ns=6),
    }
    received, network = exchange(links, NewestPort, [0, 99, 100, 155, 200])
    assert received == [(0, 2), (2, 111), (4, 202)]
    assert [network.trace[number].fate for number in (1, 3)] == ["outage", "no route"]


def test_another_link_leaves_a_links_faults_as_they_were():
    links = {("A", "B"): LinkSpec(loss=0.5, jitter_ns=9)}
    more = {("0", "A"): LinkSpec(loss=0.5)} | links
    alone, among = (exchange(graph, NewestPort, range(0, 900, 10))[0] for graph in (links, more))
    assert alone == among
