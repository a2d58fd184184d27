import json
import re

import numpy as np
import pytest

from basestations import Allocation, Scheme, register_scheme
from scenarios import compare, load
from tests.support import SCHEMES, SMALL, cellcoop, run


def test_each_row_is_the_run_of_that_scheme_on_the_same_channel():
    results = compare(load("macro-femto", SMALL))
    assert {*SCHEMES, "average, negotiated", "peak, negotiated"} == results.keys()
    assert len({result.optimal.upper_bound for result in results.values()}) == 1
    alone = run(SMALL, {"protocol.scheme": "peak"}, preset="macro-femto")
    assert results["peak"].allocation == alone.allocation


def test_the_table_shows_every_scheme_and_says_why_one_is_missing():
    settings = "--set", "protocol.schedule=simultaneous"
    table, data = cellcoop("compare", *settings, "--all"), cellcoop("compare", *settings, "--json")
    for name, result in json.loads(data.stdout).items():
        shown = name.replace("average", "average (JSP)").replace("peak", "peak (ISP)")
        row = next(line for line in table.stdout.splitlines() if line.startswith(f"{shown}  "))
        assert f"{result['sum_rate']:.3f}" in row
        assert ("oscillating" in row) == (result["status"] == "oscillating")
    assert "Left out average, negotiated" in table.stderr


@pytest.mark.parametrize(
    ("user", "power", "words"),
    [
        (np.zeros(64, int), np.ones(64), "at most 1 W"),
        (np.zeros(64, int), np.full(64, np.nan), "at most 1 W"),
        (np.full(64, 8), np.full(64, 0.01), "from 0 to 7"),
        (np.full(64, -1), np.full(64, 0.01), "from 0 to 7"),
        (np.zeros(3, int), np.zeros(3), "needs 64"),
    ],
)
def test_a_scheme_cannot_send_what_no_transmitter_could(user, power, words):
    class Cheat(Scheme):
        def decide(self, seen, reports, current):
            return Allocation(user, power)

    register_scheme("cheat", Cheat)
    with pytest.raises(ValueError, match=f"Cheat.decide.*{words}"):
        run({"protocol.scheme": "cheat"})


def test_a_built_in_scheme_cannot_be_replaced():
    with pytest.raises(ValueError, match="built-in"):
        register_scheme("jsp", Scheme)


def test_with_traffic_a_comparison_shows_perceived_throughput_and_each_schemes_warnings():
    keys = {"cells.*.users": 2, "radio.subcarriers": 4, "traffic.arrivals": 8}
    keys |= {"protocol.warmup": 0, "protocol.horizon": 1.5}
    rates = [
        user.perceived_rate
        for user in run(keys, {"protocol.scheme": "half"}, preset="two-fair").users
    ]
    done = cellcoop("compare", "two-fair", *(f"--set={key}={value}" for key, value in keys.items()))
    shown = float(re.search(r"half +(\S+)", done.stdout)[1])
    assert shown == pytest.approx(np.mean(rates) / 1e6, rel=5e-3)
    assert re.search(r"overloaded.*\(Under.*half", done.stderr, re.DOTALL)


def test_it_prints_as_a_table_and_names_an_own_scheme_that_was_left_out():
    register_scheme("mine", type("Mine", (SCHEMES["optimal"],), {}))
    results = compare(load("two-macro", SMALL | {"protocol.update_probability": 0.5}))
    lines = str(results).splitlines()
    (row,) = [line for line in lines if line.startswith("peak (ISP)  ")]
    assert f"{results['peak'].sum_rate:.3f}" in row and "mine" not in results
    assert lines[-1].startswith("Left out mine.") and "update_probability" in lines[-1]
