"""Events and recoveries as they are shown, saved and swept."""

import json
import math
import re

import pytest
from matplotlib.figure import Figure

from scenarios import InputError, load, load_result, run_study, simulate
from tests.support import SMALL, cellcoop, cross_gain, facts_of, measures_of, run, told

KEYS = SMALL | cross_gain(0.02)
CRASH = {"at": 0.5, "node": "BS2", "down_for": 0.3}
TIGHTER = {"at": 1.5, "node": "BS1", "limit": "1e-5 p"}


def test_the_account_and_the_notebook_count_from_the_nodes_return():
    result = run(KEYS, {"events": [CRASH, TIGHTER, TIGHTER | {"at": 9}], "protocol.horizon": 5})
    facts, first = facts_of(result), result.recoveries[0]
    settled, detected = (round(1e3 * (time - 0.8)) for time in (first.settled_s, first.detected_s))
    assert facts["events.0"].startswith(
        f"at 500 ms, BS2 goes down for 300 ms: settled {settled} ms and detected {detected} ms"
    )
    assert "a limit was broken for" in facts["events.1"]
    assert facts["events.2"].endswith("the run ended before that")
    assert facts["events.0"] in told(result)
    assert measures_of(result)["recovery_detected_s"] == pytest.approx(result.detected_s - 1.5)


def test_the_last_event_is_the_one_that_ends_last():
    result = run(KEYS, {"events": [CRASH, TIGHTER | {"at": 0.6}]})
    found, recovery = measures_of(result), result.recoveries[0]
    assert found["recovery_settled_s"] == pytest.approx(result.settled_s - 0.8)
    assert found["recovery_lost_bits"] == pytest.approx(
        recovery.lost_rate * (result.settled_s - 0.5)
    )
    for never in ("inf", 10):
        result = run(KEYS, {"events": [CRASH | {"down_for": never}], "protocol.horizon": 5})
        assert measures_of(result)["recovery_settled_s"] == pytest.approx(result.settled_s - 0.5)
    calm = measures_of(run(KEYS))
    assert {math.isnan(calm[name]) for name in calm if name.startswith("recovery")} == {True}


def test_a_scheme_without_limits_is_not_said_to_have_kept_them():
    result = run(KEYS, {"events": [CRASH], "protocol.scheme": "auction"})
    assert math.isnan(measures_of(result)["recovery_broken_s"])
    assert "limit" not in facts_of(result)["events.0"]


def test_a_final_limit_in_p_is_of_the_final_power():
    result = run(KEYS, {"events": [{"at": 1, "node": "BS1", "power": 0.1}]})
    assert measures_of(result)["bs1_limit_p"] == pytest.approx(0.01)


def test_the_remedy_names_the_event_that_cut_a_station_off():
    keys = {"protocol.give_up_after": "inf", "protocol.horizon": 2}
    result = run(KEYS, keys, {"events": [TIGHTER, CRASH | {"down_for": "inf"}]})
    assert "events.1.down_for or protocol.give_up_after" in facts_of(result)["Remedy"]


def test_the_trace_has_the_events_and_its_file_belongs_to_runs_that_have_some(tmp_path):
    keys = {"events": [TIGHTER, CRASH], "protocol.give_up_after": 0.1}
    result, plain = run(KEYS, keys, trace=True), run(KEYS, trace=True)
    times, *what = zip(*(vars(one).values() for one in result.trace.events), strict=True)
    assert what == [("BS2", "BS2", "BS2", "BS1"), ("down", "given up", "up", "limit")]
    assert times == pytest.approx((0.5, 0.6, 0.8, 1.5), abs=0.01)
    path = tmp_path / "events.jsonl"
    path.write_text('{"format_version": 1, "time_s": 3, "mine": true}')
    with pytest.raises(InputError, match=r"events\.jsonl: this file may be your own"):
        result.save(tmp_path)
    plain.save(tmp_path)
    assert "mine" in path.read_text()
    path.unlink()
    result.save(tmp_path)
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    assert lines == [{"format_version": 1, **vars(one)} for one in result.trace.events]
    assert facts_of(load_result(tmp_path)) == facts_of(result)
    plain.save(tmp_path)
    assert not path.exists()


def test_the_figure_shades_the_time_in_which_a_node_is_down():
    axes = run(KEYS, {"events": [CRASH]}, trace=True).plot(Figure().subplots())
    (band,) = axes.patches
    assert (band.get_x(), band.get_width()) == pytest.approx((500, 300))


def test_check_lists_them(tmp_path, monkeypatch):
    keys = {"link_adaptation": {}, "protocol.announce": "5 ms", "protocol.listen": True}
    scenario = load({}, keys | {"events": [CRASH | {"at": 0, "power": "20 dBm"}]})
    (path := tmp_path / "s.json").write_text(json.dumps(scenario.to_dict()))
    monkeypatch.setenv("COLUMNS", "200")
    shown = dict(
        re.findall(r"^(\S+(?: \S+)*)  +(.*\S)", cellcoop("check", path).stdout, re.MULTILINE)
    )
    assert shown["Events"] == "at 0 s, BS2 goes down for 300 ms and gets a new power (20.0 dBm)"
    assert "5 ms" in shown["Announce"] and shown["Listen"] == "yes"
    assert shown["Block error target"] == "10%"


@pytest.mark.parametrize(
    ("key", "values", "label", "ticks", "in_table"),
    [
        ("events.0.down_for", [0, "100 ms", "inf"], "x (ms)", ["0", "100", "inf"], "100 ms"),
        ("events.0.at", ["200 ms", 1], "x (ms)", ["200", "1000"], "200 ms"),
        ("protocol.give_up_after", ["50 ms", "inf"], "x (ms)", ["50", "inf"], "50 ms"),
        ("events.0.limit", ["1e-3 p", "0.1 p"], "x (in p)", ["0.001", "0.1"], "0.001"),
        ("events.0.node", ["BS1", "BS2"], "x", ["BS1", "BS2"], "BS2"),
    ],
)
def test_a_study_sweeps_an_events_keys(tmp_path, key, values, label, ticks, in_table):
    axes = {"x": {"key": key, "values": values}, "L": {"key": "backhaul.latency", "values": [0.01]}}
    study = {"events": [CRASH | {"limit": "0.02 p"}], "axes": axes, "draws": 1}
    summary = run_study(study | {"measure": "recovery_detected_s"}, tmp_path, KEYS, workers=1)
    first = simulate(load({"events": study["events"]}, KEYS | {key: values[0]}))
    assert summary[0]["recovery_detected_s"] == measures_of(first)["recovery_detected_s"]
    drawn = summary.plot(ax=Figure().subplots())
    drawn.figure.draw_without_rendering()
    assert (drawn.get_xlabel(), [one.get_text() for one in drawn.get_xticklabels()]) == (
        label,
        ticks,
    )
    assert f">{in_table}</td>" in (tmp_path / "report.html").read_text("utf-8")
