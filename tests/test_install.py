"""The package as users get it, run from a folder that holds no source."""

import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT, run


def call(*command, **options):
    words = list(map(str, command))
    done = subprocess.run(words, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done


def wheel(folder):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def libraries_without_extras():
    """The files and folders that `pip install .` would put beside cellcoop."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    waiting, found = list(project["dependencies"]), {}
    while waiting:
        needed = Requirement(waiting.pop())
        if needed.name not in found and (
            not needed.marker or needed.marker.evaluate({"extra": ""})
        ):
            found[needed.name] = distribution(needed.name)
            waiting += found[needed.name].requires or []
    return {file.parts[0] for one in found.values() for file in one.files} - {"..", "__pycache__"}


def installed(tmp_path, source):
    home = tmp_path / "venv"
    venv.create(home)
    packages = next(home.glob("lib/*/site-packages"))
    # Borrow this environment's tools. A path named in a .pth file has its own .pth files
    # ignored, so the editable cellcoop stays out of sight.
    (borrowed := packages / "tools.pth").write_text(ours := sysconfig.get_path("purelib"))
    install = "install", "--no-deps", "--no-build-isolation", "--ignore-installed"
    call(home / "bin/python", "-m", "pip", *install, source)
    assert (packages / "scenarios/py.typed").exists()
    borrowed.unlink()
    for name in libraries_without_extras():
        (packages / name).symlink_to(f"{ours}/{name}")
    return home


def test_an_install_from_git_runs(tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git and a clone")
    home = installed(tmp_path, f"git+{ROOT.as_uri()}")
    checked = call(home / "bin/cellcoop", "check", "two-macro", cwd=tmp_path, env={})
    assert "A valid scenario" in checked.stdout


def test_a_copy_without_extras_runs_on_a_bare_path_and_compiles_once(tmp_path):
    home = installed(tmp_path, wheel(tmp_path))
    # Unoptimised code is quicker to compile, and stays in this copy's own cache.
    elsewhere = {"cwd": tmp_path, "env": {"PATH": str(home / "bin"), "NUMBA_OPT": "0"}}
    first, second = (call(home / "bin/cellcoop", "run", "--json", **elsewhere) for _ in range(2))
    assert json.loads(first.stdout)["sum_rate"] == pytest.approx(run().sum_rate)
    assert "Compiling" in first.stderr
    assert (second.stdout, second.stderr) == (first.stdout, "")

    # Neither the command nor its workers look in the current folder.
    for name in ("scenarios", "basestations", "backhaul"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the file of a user')")
    (tmp_path / "s.toml").write_text("draws = 1")
    for command in (
        "study s.toml --out s --workers 1",
        "report s --mat",
        "rerun s 0 --out row",
    ):
        assert "Traceback" not in call(home / "bin/cellcoop", *command.split(), **elsewhere).stderr
    assert f">{run().sum_rate:.3g}<" in (tmp_path / "s/report.html").read_text("utf-8")


def test_an_install_with_nowhere_to_write_still_solves(tmp_path):
    shutil.copytree(
        ROOT / "basestations",
        tmp_path / "basestations",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # A file in a folder's place stops even root.
    for package in tmp_path.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (home := tmp_path / "home").touch()
    code = "from basestations.protocol.messages import close; print(close([1], [1], 0))"
    done = call(sys.executable, "-c", code, cwd=tmp_path, env={"HOME": str(home)})
    assert (done.stdout, "NUMBA_CACHE_DIR" in done.stderr) == ("True\n", True)
