"""The replay page, in a real browser if there is one."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from basestations import register_scheme
from tests.support import SCHEMES, SMALL, run

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
MOVE_THE_SLIDER = """<script>
slider.value = %d;
slider.dispatchEvent(new Event("input"));
const found = {
  now: byId("now").textContent,
  title: document.querySelector("h1").textContent,
  rows: [...byId("stations").rows].map((row) => [...row.cells].map((cell) => cell.textContent)),
  powers: byId("powers").data.map((trace) => trace.y),
  drawn: byId("messages").querySelectorAll(".scatterlayer .trace").length,
  fetched: performance.getEntriesByType("resource").length,
};
document.body.innerHTML = "<pre id=found></pre>";
byId("found").textContent = JSON.stringify(found);
</script>"""


def at_step(folder, step):
    page = folder / "moved.html"
    page.write_text((folder / "run.html").read_text("utf-8") + MOVE_THE_SLIDER % step, "utf-8")
    quiet = (
        "--disable-gpu --disable-background-networking --disable-component-update --no-first-run"
    )
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    profile = f"--user-data-dir={folder / 'profile'}"
    command = [
        BROWSER,
        "--headless",
        *quiet.split(),
        *as_root,
        profile,
        "--dump-dom",
        page.as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search('<pre id="found">(.*?)</pre>', shown)[1]))


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the PATH")
def test_the_slider_shows_that_steps_powers_and_knowledge(tmp_path):
    name = "</script><b>mine"
    register_scheme(name, type("Mine", (SCHEMES["average"],), {}))
    lose = {"backhaul.faults": [{"source": "BS2", "kind": "report", "action": "drop"}]}
    result = run(SMALL, lose, {"protocol.scheme": name}, trace=True)
    result.save(tmp_path)
    page, (_, second, third, *_) = at_step(tmp_path, 2), result.trace.updates
    assert page["now"].startswith("46 ms: BS1 updates (step 3 of")
    assert name in page["title"]
    assert [row[-1] for row in page["rows"]] == [
        "BS2: cross_gain, limit; 36 ms old",
        "BS1: cross_gain, limit; 10 ms old",
    ]
    on_air = np.array([third.allocation.power, second.allocation.power])
    np.testing.assert_allclose(page["powers"], 1e3 * on_air, rtol=1e-4)
    assert (page["drawn"], page["fetched"]) == (4, 0)


def test_a_long_run_is_capped_and_says_so(tmp_path):
    keys = {"channel.doppler": 5, "protocol.schedule": "periodic", "radio.subcarriers": 600}
    run(SMALL, keys, trace=True).save(tmp_path)
    page = (tmp_path / "run.html").read_text("utf-8")
    assert "the first 500 steps, to 249.5 ms of 1 s, and the first 500 of 2,000 messages" in page
    assert "means over 3 subcarriers" in page
    assert len(page) < 8e6
