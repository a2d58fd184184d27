"""The manual's examples run, and its reference matches the code.

In a page, `python` blocks run as one script, and then the tests that they define. `console` blocks
run each `$ cellcoop` line and must find each line shown below it in the output. A `toml` block must
load; if it begins with a comment such as `# mine.toml`, it is saved under that name for the
examples that follow.
"""

import doctest
import importlib
import os
import pkgutil
import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown import markdown

from scenarios import load
from tests.support import ROOT, cellcoop

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
IN_THE_GALLERYS_TESTS = "calibration", "paper_claims"
TABLES = sorted(one for one in DOCS.glob("tables/*.py") if one.stem not in IN_THE_GALLERYS_TESTS)


def check_console(block, folder):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        command, _, target = command.partition(" > ")
        program, *arguments = shlex.split(command)
        assert program == "cellcoop"
        done = cellcoop(*arguments, cwd=folder)
        assert done.returncode == (2 if shown.startswith("Error") else 0), done.stderr
        if target:
            (folder / target).write_text(done.stdout)
        printed = " ".join((done.stdout + done.stderr).split())
        for line in shown.splitlines():
            assert line == "..." or " ".join(line.split()) in printed, done.stdout + done.stderr


def check_toml(block, folder):
    if name := re.match(r"# (\S+\.toml)\n", block):
        (folder / name[1]).write_text(block)
    else:
        load(tomllib.loads(block))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "example"}
    monkeypatch.chdir(tmp_path)
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "console":
            check_console(block, tmp_path)
        elif language == "toml":
            check_toml(block, tmp_path)
    for name in (name for name in names if name.startswith("test_")):
        names[name]()


def links_in(page):
    """As Markdown reads them, so also those by reference or in HTML, and none in code."""
    html = markdown(page.read_text(encoding="utf-8"), extensions=["fenced_code", "tables"])
    links = map(urlsplit, re.findall(r"""<\w+ [^>]*?\b(?:href|src)=["']([^"']*)""", html))
    return [(unquote(link.path), link.fragment) for link in links if not link.scheme]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in links_in(page):
        path = Path(os.path.normpath(page.parent / target)) if target else page
        assert path.exists(), target
        if page.is_relative_to(DOCS):
            assert is_on_the_site(path), f"{target} is no page or file of the manual's site"
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def is_on_the_site(path):
    is_excluded = path.suffix == ".py" or path.is_relative_to(DOCS / "tables")
    return path.is_file() and path.is_relative_to(DOCS) and not is_excluded


def test_the_navigation_lists_each_page_once():
    settings = (ROOT / "mkdocs.yml").read_text(encoding="utf-8")
    listed = re.findall(r"^ +- (?:.*: )?(\S+\.md)$", settings.partition("\nnav:")[2], re.MULTILINE)
    assert sorted(DOCS / name for name in listed) == sorted(DOCS.rglob("*.md"))


def test_the_generated_pages_are_current():
    generator = runpy.run_path(str(ROOT / "docs/generate.py"))
    for path, write in generator["PAGES"].items():
        assert path.read_text(encoding="utf-8") == write(), "run: python docs/generate.py"


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("script", TABLES, ids=lambda script: script.name)
def test_the_scripts_of_the_manuals_tables_run(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, "1"])
    runpy.run_path(str(script))
    assert capsys.readouterr().out


@pytest.mark.parametrize("package", ["basestations", "scenarios"])
def test_docstring_examples(package):
    paths = importlib.import_module(package).__path__
    modules = [found.name for found in pkgutil.walk_packages(paths, f"{package}.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0
