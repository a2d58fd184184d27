"""A folder is planned again from what it stores, and `check` reads what `--stress` would."""

import numpy as np
import pytest

from scenarios import InputError, run_study
from tests.support import cellcoop, journal_of, plan_again, plan_stress, plan_study, store_stress

STUDY = {
    "draws": 1,
    "baselines": ["none"],
    "radio": {"subcarriers": 4},
    "channel": {"doppler": 10},
    "protocol": {"schedule": "periodic", "horizon": 0.05},
    "axes": {"latency": {"key": "backhaul.latency", "values": [0, "20 ms"]}},
    "variants": {
        "pricing": {"protocol.scheme": "pricing", "ignores": ["latency"]},
        "peak": {"protocol.scheme": "peak"},
        "none": {"protocol.scheme": "none", "ignores": ["latency"]},
    },
    "figures": {"users": {"y": "user_rates", "at": {"latency": "20 ms"}}},
}
OWN_CHANGES = {"jitter": {"backhaul.jitter": "3 ms"}, "weak": {"cells.*.power": "10 dBm"}}


@pytest.mark.parametrize(
    "stress",
    [
        {},
        {"at": {"latency": "20 ms"}, "variants": "peak", "margin": 0.1},
        {"skip": "another seed", "changes": OWN_CHANGES},
    ],
)
def test_a_folder_gives_the_plans_that_its_file_gave(stress, tmp_path):
    planned = plan_study(STUDY | {"stress": stress}, {})
    with journal_of(tmp_path, STUDY | {"stress": stress}) as journal:
        store_stress(journal, stressed := plan_stress(planned).plan)
    again = plan_again(tmp_path, tmp_path, {})
    assert again.plan == planned.plan
    assert plan_stress(again).plan == stressed


def test_the_refusal_of_another_study_gives_a_command_that_resumes_this_one(tmp_path):
    run_study(STUDY, tmp_path / "convergence")
    refused = cellcoop("study", "convergence", "--out", "convergence", cwd=tmp_path)
    assert refused.returncode == 2
    command = refused.stderr.rpartition("cellcoop ")[2].split()
    resumed = cellcoop(*command, "--set", "draws=2", cwd=tmp_path)
    assert (resumed.returncode, "4 runs to do, 4 already stored" in resumed.stderr) == (0, True)
    assert "'pricing' ignores the axis" in " ".join(resumed.stdout.split())


def test_a_folder_keeps_its_points_and_its_place(tmp_path):
    with pytest.raises(InputError, match=r"no study\.json here"):
        run_study(tmp_path, tmp_path)
    with journal_of(tmp_path, STUDY):
        pass
    for key in ("seed", "axes.latency.values", "variants.peak.seed"):
        with pytest.raises(InputError, match=f"{key}: a folder keeps its stored points"):
            run_study(tmp_path, tmp_path, {key: 2})
    with pytest.raises(InputError, match="baselines: no variant 'non'"):
        run_study(tmp_path, tmp_path, {"baselines": "non"})
    with pytest.raises(InputError, match="only in place"):
        run_study(tmp_path, tmp_path / "other")


def test_a_folder_can_be_told_where_its_channel_file_went(tmp_path):
    gain, out = np.random.default_rng(0).uniform(0.1, 1, (2, 2, 2, 4)), tmp_path / "out"
    np.save(tmp_path / "a.npy", gain)
    axes = ["batch", "station", "user", "subcarrier"]
    channel = {"file": str(tmp_path / "a.npy"), "axes": axes, "serving": [0, 1]}
    with journal_of(out, {"draws": 1, "channel": channel}):
        pass
    moved = (tmp_path / "a.npy").rename(tmp_path / "b.npy")
    np.save(tmp_path / "c.npy", 2 * gain)
    with pytest.raises(InputError, match="not the file that was recorded"):
        run_study(out, out, {"channel.file": tmp_path / "c.npy"})
    assert run_study(out, out, {"channel.file": moved, "draws": 2})[0]["runs"] == 2
    with pytest.raises(InputError, match="holds only 2 draws"):
        run_study(out, out, {"draws": 3})


@pytest.mark.parametrize(
    ("key", "mend"),
    [
        ("axes.latency.lable", "did you mean 'label'"),
        ("axes.latency.unit", "use one of key, values, between, tune, label"),
        ("figures.users.variant", "did you mean 'variants'"),
    ],
)
def test_an_unknown_key_of_a_named_table_gets_its_mend(key, mend, tmp_path):
    with pytest.raises(InputError, match=f"{key}: unknown key; {mend}"):
        run_study(STUDY, tmp_path, {key: "x"})


def test_check_warns_of_each_unknown_name_under_stress():
    def said(*settings):
        done = cellcoop("check", "paper-fig3", *(f"--set={one}" for one in settings))
        assert done.returncode == 0
        return " ".join(done.stdout.split())

    wrong = said("stress.skip=jiter", "stress.variants=nobody", "stress.at.nothing=1")
    assert wrong.count("Warning: --stress would refuse") == 3
    assert all(word in wrong for word in ("did you mean 'jitter'", "'nobody'", "'nothing'"))
    assert "did you mean 'seed'" in said("baselines=none", "stress.changes.mine.sed=3")
    assert "--stress" not in said("baselines=none", "stress.skip=jitter")
