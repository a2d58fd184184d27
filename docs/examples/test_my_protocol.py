"""Protocol tests as a user writes them: `pytest test_my_protocol.py`."""

import numpy as np
import pytest

from basestations import Allocation, Report, Scheme, register_scheme, solve_isp
from scenarios import load, simulate
from scenarios.testing import check_scheme, explore


class Courtesy(Scheme):
    """Keeps off the quarter of the band where it would harm its neighbours most."""

    def report(self, seen, allocation, neighbour):
        return Report({"harm": seen.gain_from[neighbour].mean(axis=0)})

    def decide(self, seen, reports, current):
        site, barred = self.site, np.zeros(self.site.subcarriers)
        for report in reports.values():
            harm = report.values["harm"]
            barred[harm > np.quantile(harm, 0.75)] = 1
        best = solve_isp(seen.gain, seen.interference, barred, site.power, 0, site.weights)
        return Allocation(best.user, best.power)


@pytest.fixture(autouse=True)
def courtesy():
    register_scheme("courtesy", Courtesy)


def test_what_every_scheme_must_pass():
    check_scheme("courtesy", strict=True)


def test_a_lost_report_is_sent_again_and_changes_only_the_time():
    keys = {"protocol.scheme": "courtesy"}
    lose = {"source": "BS2", "kind": "report", "nth": 2, "action": "drop"}
    usual = simulate(load("two-macro", keys))
    result = simulate(load("two-macro", keys | {"backhaul.faults": [lose]}), trace=True)

    sent = [m for m in result.trace.messages if m.source == "BS2" and m.kind == "report"]
    assert [m.fate for m in sent[:3]] == ["delivered", "lost", "delivered"]
    assert np.array_equal(sent[1].report.values["harm"], sent[2].report.values["harm"])
    assert result.allocation == usual.allocation
    assert result.detected_s > usual.detected_s


def test_a_station_that_has_heard_its_neighbour_keeps_off_a_quarter_of_the_band():
    result = simulate(load("two-macro", {"protocol.scheme": "courtesy"}), trace=True)
    informed = [update for update in result.trace.updates if update.age_s is not None]
    assert informed
    assert all((update.allocation.power == 0).sum() >= 16 for update in informed)


def test_no_two_faults_among_the_first_messages_break_it():
    found = explore(load("two-macro", {"protocol.scheme": "courtesy"}), faults=2, messages=8)
    assert found.runs == 277
    assert not found.failures
