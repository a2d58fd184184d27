"""Each script in `scenarios/scripts` gives the answer for which it is there."""

import re
import runpy
import sys

import numpy as np
import pytest

from tests.support import ROOT

SCRIPTS, TABLES = ROOT / "scenarios/scripts", ROOT / "docs/tables"


@pytest.fixture
def answer(request, tmp_path, monkeypatch, capsys):
    """Runs the script after which the test is named. Gives its variables and what it printed."""

    def of_script(*arguments, folder=SCRIPTS):
        script = folder / f"{request.node.name.removeprefix('test_')}.py"
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        monkeypatch.chdir(tmp_path)
        names = runpy.run_path(str(script), run_name="__main__")
        assert "figure" not in names or list(tmp_path.glob("*.png"))
        return names, capsys.readouterr().out

    return of_script


def lines(figure, panel=0):
    return {line.get_label(): np.array(line.get_data(), float) for line in figure.axes[panel].lines}


def test_every_script_has_its_test():
    assert {f"test_{script.stem}" for script in SCRIPTS.glob("*.py")} <= globals().keys()


def test_convergence(answer):
    titles = [axes.get_title() for axes in answer()[0]["figure"].axes]
    assert titles == ["turns: converged", "simultaneous: oscillating"]


def test_cycle(answer):
    drawn = lines(answer()[0]["figure"])
    assert drawn["max_switches = None: oscillating"][1, -4:].any()
    assert drawn["max_switches = 3: converged"][1, -1] == 0


def test_outage(answer):
    names, printed = answer()
    assert printed.count("converged") == 2
    sums = (lines(names["figure"], panel)["sum"] for panel in (0, 1))
    holding, fallen_back = (rates[times_ms < 280][-1] for times_ms, rates in sums)
    assert fallen_back > 1.3 * holding  # splitting the band beats the preset's limits


def test_protection(answer):
    drawn = lines(answer()[0]["figure"])
    assert drawn["2 ms timers"][1, -1] > drawn["taking turns"][1, -1] > 10
    assert drawn["2 ms timers, steered margin"][1] == pytest.approx(1, abs=0.6)


def test_prediction(answer):
    names, _ = answer()
    predicted, late = (
        lines(names["figure"])[f"auction, predict = {one}"][1] for one in (True, False)
    )
    assert (predicted[1:] > late[1:]).all()
    assert predicted[3] > names["baseline"] > late[3]


def test_cell_edge(answer):
    edges = dict(re.findall(r"(\S+): 5th percentile ([\d.]+)", answer()[1]))
    none, soft, prices = map(float, edges.values())
    assert none < soft < prices


def test_own_scheme(answer):
    rates = {name: result.sum_rate for name, result in answer()[0]["comparison"].items()}
    assert rates["half"] < rates["best offer"] < rates["optimal"]


def test_own_channel(answer):
    none, auction = map(float, re.findall(r"([\d.]+) bit/s/Hz", answer()[1]))
    assert auction > 1.2 * none


def test_learning(answer):
    rates = answer()[0]["rates"]
    gains = np.subtract(rates["learned"], rates["none"])
    assert gains.mean() > 5 * gains.std() / np.sqrt(len(gains))


def test_recovery(answer):
    """A restarted controller's word, the gains and its orders each take one latency."""
    names, _ = answer()
    drawn = lines(names["figure"])
    latencies, took = drawn["optimal: controller restarts"]
    assert took == pytest.approx(3 * latencies)
    assert (drawn["auction: BS1 restarts"][1] > drawn["optimal: BS1 restarts"][1]).all()


def test_calibration(answer, reference):
    _, printed = answer(str(reference / "uma_6ghz_calibration.csv"), folder=TABLES)
    counts = re.findall(r"(\d+) of (\d+) percentiles in range", printed)
    assert counts == [("19", "19")] * 2


def test_paper_claims(answer):
    _, printed = answer("out", "2", folder=TABLES)
    blocks = [block for block in printed.split("\n\n") if "as a share of optimum" in block]
    shares = [float(one) for block in blocks for one in re.findall(r"([\d.]+) ±", block)]
    assert len(blocks) == 5
    assert 30 < min(shares) < 70 < max(shares) <= 100.01
