"""What a release stored still opens whole, and what it exported can still be called.

Each folder here was written by a release. Add one for a new format, and never edit an old one.
"""

import dataclasses
import inspect
import json
import shutil
from pathlib import Path

import pyarrow.csv
import pytest

import basestations
import scenarios.testing
from scenarios import load, load_result, load_row, run_study, simulate
from tests.released.recorded_runs import CASES, RECORD, numbers_of
from tests.support import Seam, sites_of

RELEASES = sorted(Path(__file__).parent.glob("v*"))
CALLS = {
    scenarios.compare: ["scenario"],
    scenarios.load: ["source", "overrides"],
    scenarios.load_result: ["path"],
    scenarios.load_row: ["folder", "row"],
    scenarios.report_study: ["folder", "mat"],
    scenarios.run_study: ["study", "out", "overrides", "workers", "scheduler", "mat"],
    scenarios.simulate: ["scenario", "trace"],
    basestations.register_scheme: ["name", "scheme"],
    basestations.solve_central: ["gain", "serving", "noise", "power", "weights"],
    basestations.solve_isp: ["gain", "interference", "leakage", "power", "limit", "weights"],
    basestations.solve_jsp: ["gain", "interference", "leakage", "power", "limit", "weights"],
    basestations.Allocation: ["user", "power"],
    basestations.Measurement: ["gain", "gain_from", "interference"],
    basestations.Report: ["values", "exact"],
    basestations.Scheme: ["site"],
    basestations.Scheme.decide: ["self", "seen", "reports", "current"],
    basestations.Scheme.report: ["self", "seen", "allocation", "neighbour"],
    scenarios.Result.save: ["self", "folder"],
    scenarios.Result.plot: ["self", "ax", "what"],
    scenarios.testing.check_scheme: ["name", "overrides"],
    scenarios.testing.explore: ["scenario", "faults", "messages"],
}


def assert_holds(new, old, rel=1e-6):
    """All of `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key], rel)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, rel)
    else:
        assert new == (pytest.approx(old, rel=rel, abs=0) if isinstance(old, float) else old)


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__qualname__)
def test_arguments_keep_their_names_and_new_ones_are_optional(call):
    parameters, released = list(inspect.signature(call).parameters.values()), CALLS[call]
    assert [parameter.name for parameter in parameters[: len(released)]] == released
    assert all(later.default is not later.empty for later in parameters[len(released) :])


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_stored_scenario_and_result_open_and_repeat(release):
    stored = json.loads((release / "result.json").read_text())
    assert_holds(load_result(release).to_dict(), stored)
    del stored["version"]
    notes = stored.pop("notes")  # a later version may warn of more
    for source in ("scenario.toml", "result.json"):
        result = simulate(load(release / source))
        assert_holds(result.to_dict(), stored)
        assert set(notes) <= set(result.notes)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_stored_study_resumes_with_nothing_to_do(release, tmp_path):
    def table(folder):
        return pyarrow.csv.read_csv(folder / "summary.csv").to_pylist()

    folder = shutil.copytree(release / "study", tmp_path / "study")
    with Seam.POOL.forbidden():
        rows = run_study(release / "study.toml", folder)
    stored = table(release / "study")
    # A correction: two draws gave a percentile, and its gain, an interval far too narrow.
    if release.name == "v1-fair":
        for row in stored:
            withdrawn = ["edge_rate", "edge_throughput_mbps"]
            if row["variant"] != row["baseline"]:
                withdrawn.append("gain")
            row.update({name + end: None for name in withdrawn for end in ("_low", "_high")})
    assert_holds(table(folder), stored)
    rates = [simulate(load_row(folder, row)).sum_rate for row in (0, 3)]
    assert sum(rates) / 2 == pytest.approx(rows[0]["sum_rate"])


@pytest.mark.parametrize("name", CASES)
def test_a_seed_keeps_its_numbers(name):
    new, old = numbers_of(name), json.loads(RECORD.read_text())[name]
    if old["status"] == "tracking":  # each slot's optimum is proven to 1e-4, from any start
        assert_holds(new["optimal"], old.pop("optimal"), rel=1e-4)
    for ours, theirs in zip(new["held"] or [], old.get("held") or [], strict=False):
        # A difference of two rates keeps their rounding, which differs between processors.
        assert ours["forgone_rate"] == pytest.approx(theirs.pop("forgone_rate"), 1e-6, 1e-13)
    assert_holds(new, old)


def test_a_column_that_old_runs_lack_is_blank_and_not_a_mean_of_the_new_ones(tmp_path):
    folder = shutil.copytree(RELEASES[0] / "study", tmp_path / "study")
    for row in run_study(RELEASES[0] / "study.toml", folder, {"draws": 3}, workers=1):
        assert row["runs"] == 3 and row["sum_rate"] > 0
        assert not any(row[name] and row[name] > 0 for name in ("mean_user_rate", "reached_s"))


def test_an_old_result_says_that_it_has_no_users_to_draw():
    with pytest.raises(scenarios.InputError, match="simulate it again"):
        load_result(RELEASES[0]).plot(what="users")


def test_a_scheme_is_handed_all_that_it_was():
    site = sites_of({"channel.doppler": 1})[1]
    released = "index power limit weights noise subcarriers band neighbours rules turn"
    assert [field.name for field in dataclasses.fields(site)][:10] == released.split()
    released = "schedule start compute_ns tolerance update_probability fallback_after_ns"
    assert all(hasattr(site.rules, name) for name in [*released.split(), "report_bits", "slot_ns"])
    assert site.rules.moving
