"""Runs across schemes, schedules, faults and channels, whose numbers a seed must keep.

`python -m tests.released.recorded_runs` adds the numbers of new cases to the record. It never
changes those of an old one: a correction is made by hand, with a line in docs/upgrading.md.
"""

import json
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from scenarios import load, simulate

RECORD = Path(__file__).with_suffix(".json")
SCHEMES = ["none", "half", "average", "peak", "pricing", "auction", "optimal"]
SCHEDULES = ["turns", "simultaneous", "periodic"]
SMALL = {"radio.subcarriers": 16, "cells.*.users": 3, "protocol.max_rounds": 80}
WEAK = {"channel.mean_gain": [[1, 0.02], [0.02, 1]]}
MOVING = {"channel.doppler": 20, "protocol.horizon": 0.08, "protocol.warmup": 0.0105}
FAULTS = {"backhaul.loss": 0.2, "backhaul.jitter": "4 ms", "backhaul.duplication": 0.1}
WEIGHTS = {"cells.*.weights": [1, 2.5, 0.6]}
FILE = {"channel": {"file": "h.npz", "axes": ["time", "station", "user", "subcarrier"]}}
HUB = [{"ends": [node, "hub"], "latency": "2 ms"} for node in ("BS1", "BS2", "controller")]
PERIODIC = {"protocol.schedule": "periodic"}
OUTAGE = {"backhaul.outages": [{"start": 0.025, "end": 0.07}], "protocol.fallback_after": 0.025}
SHORT = {"protocol.warmup": 0.0505, "protocol.horizon": 0.25, "protocol.period": "4.5 ms"}
FILES = {"traffic.arrivals": 25, "traffic.file_size": "20 kB"}
ROUGH = {"measurement.delay": "2 ms", "measurement.error": "-20 dB"}
PREDICTED = ROUGH | {"measurement.predict": True}
HELD = {"protocol.max_switches": 3}
STEERED = {"protocol.margin": "steered", "cells.*.limit": "1e-4 p"}
UMA = {
    "geometry": {"model": "uma", "sites": 3, "wrap": True},
    "radio": {"bandwidth": "10 MHz", "noise_density": "-165 dBm/Hz"},
    "cells": [{"power": "46 dBm", "limit": "-95 dBm"}],
    "channel": {"carrier": "2 GHz"},
}
KEPT = [
    *("status", "rounds", "cell_rates", "settled_s", "detected_s", "duration_s", "messages"),
    *("bytes", "optimal", "leakage", "age", "cycle", "details"),
    *("diagnosis", "reached_s", "held", "edge_rate", "geometric_mean_rate", "traffic"),
    *("lost_messages", "recoveries"),
]


def _scheme(name):
    return {"protocol.scheme": name}


def _cases():
    for scheme, schedule in product(SCHEMES, SCHEDULES):
        keys = _scheme(scheme) | {"protocol.schedule": schedule, "protocol.period": "7 ms"}
        yield f"{scheme}, {schedule}", "two-macro", keys | {"protocol.horizon": 2}
        keys |= MOVING | WEAK | {"protocol.period": "2 ms", "backhaul.latency": "3 ms"}
        if scheme not in ("none", "half") or schedule == "periodic":
            yield f"{scheme}, {schedule}, moving", "two-macro", keys
    for name in SCHEMES:
        scheme = _scheme(name)
        yield f"{name}, faults", "macro-femto", scheme | FAULTS | {"backhaul.report_bits": 6}
        yield f"{name}, weights", "two-macro", scheme | WEIGHTS | {"protocol.start": "full"}
        yield f"{name}, seven cells", "seven-macro", scheme | {"protocol.compute_time": "1 ms"}
        yield f"{name}, file", "two-macro", scheme | FILE | PERIODIC | FAULTS
    for name in ("average", "peak", "pricing", "optimal"):
        scheme = _scheme(name)
        moving = scheme | MOVING | PERIODIC
        yield f"{name}, outage", "two-macro", scheme | OUTAGE
        yield f"{name}, outage, moving", "two-macro", moving | OUTAGE | WEIGHTS
        yield f"{name}, femtocells, moving", "macro-femtos", moving | {"protocol.horizon": 0.03}
    for name in ("average", "peak"):
        yield f"{name}, negotiated", "two-macro", _scheme(name) | {"protocol.limits": "negotiated"}
    yield "by chance", "two-macro", {"protocol.update_probability": 0.5} | PERIODIC | MOVING
    yield "benchmark", "macro-femto", {"controller.enabled": True, "backhaul.links": HUB}
    yield "benchmark, moving", "two-macro", {"controller.enabled": True} | MOVING | WEAK
    yield "slow link", "two-macro", PERIODIC | MOVING | {"backhaul.rate": "1 Mbit/s"}
    yield "fine slots", "two-macro", PERIODIC | MOVING | {"channel.slot": "0.07 ms"}
    yield "eva", "two-macro", MOVING | {"channel.profile": "eva", "protocol.compute_time": 0.0004}
    yield "BS2 first", "two-macro", _scheme("auction") | {"protocol.order": ["BS2", "BS1"]}
    yield "fallback, seven cells", "seven-macro", FAULTS | {"protocol.fallback_after": 0.15}


def _cases_with_slots():
    """Of schedulers, traffic, measurement, and all else that 0.2.0 added."""
    for name in ("none", "average", "pricing", "auction", "optimal", "rntp", "gradient"):
        keys = _scheme(name) | SHORT
        yield f"{name}, fair", "two-fair", keys
        yield f"{name}, fair, traffic", "two-fair", keys | FILES | {"controller.enabled": True}
    for name in ("soft-reuse", "rntp", "gradient"):
        yield f"{name}, seven cells", "seven-macro", _scheme(name) | WEIGHTS
    for name in ("average", "peak"):
        held = _scheme(name) | WEIGHTS | {"protocol.max_switches": 2}
        yield f"{name}, held", "two-macro", held | {"protocol.schedule": "simultaneous"}
        steered = _scheme(name) | STEERED | MOVING | PERIODIC | SHORT
        yield f"{name}, steered", "two-macro", steered
        yield f"{name}, steered, femtocells", "macro-femtos", steered | ROUGH | OUTAGE
    for name in ("pricing", "auction", "optimal"):
        yield f"{name}, predicted", "two-macro", _scheme(name) | MOVING | WEAK | SHORT | PREDICTED
    yield "max-rate", "two-fair", SHORT | WEIGHTS | FAULTS | {"scheduling.rule": "max-rate"}
    yield "fair, predicted, traffic", "two-fair", SHORT | PREDICTED | FILES | OUTAGE
    yield "fair, turns", "two-fair", SHORT | {"protocol.schedule": "turns", "backhaul.latency": 0}
    yield "traffic, no scheduler", "two-macro", SHORT | FILES | {"traffic.file_size": "2 MB"}
    yield "file, predicted", "two-macro", FILE | PERIODIC | PREDICTED
    yield "pricing, held, seven cells", "seven-macro", _scheme("pricing") | HELD
    yield "urban macro", UMA, _scheme("peak") | HELD
    fair = SHORT | PERIODIC | {"channel.doppler": 10, "scheduling.window": 0.05}
    yield "urban macro, gradient", UMA, fair | _scheme("gradient") | ROUGH
    pair = {"protocol.neighbours": [["BS1", "BS5"]]}
    yield "urban macro, a pair", UMA, fair | _scheme("auction") | pair | FILES


def _events(*listed):
    return {"events": [{"at": at, "node": node, **what} for at, node, what in listed]}


def _cases_with_events():
    """Of 0.3.0, as are those with lost blocks."""
    restart = _events((0.2, "BS2", {"down_for": 0.05}))
    for name in ("none", "average", "peak", "pricing", "wmmse", "auction", "optimal"):
        yield f"{name}, restart", "two-macro", _scheme(name) | WEAK | restart
    changes = _events((0.1, "BS1", {"power": 0.2}), (0.2, "BS2", {"weights": [3, 1, 1]}))
    yield "changes", "two-macro", changes | {"controller.enabled": True}
    yield "changes, negotiated", "two-macro", changes | {"protocol.limits": "negotiated"}
    yield "a new limit", "two-macro", _events((0.1, "BS1", {"limit": "1e-4 p"})) | FAULTS
    gone = _events((0.1, "BS3", {"down_for": "inf"}))
    yield "gone, seven cells", "seven-macro", gone | HELD | {"protocol.give_up_after": 0.2}
    absent = _events((0.015, "controller", {"down_for": 0.1}))
    yield "controller down", "two-macro", _scheme("optimal") | absent
    crash = _events((0.1, "BS1", {"down_for": 0.06}), (0.2, "BS2", {"power": 0.5}))
    moving = MOVING | WEAK | PERIODIC | SHORT | crash | {"backhaul.latency": "2 ms"}
    yield "crash, moving", "two-macro", moving | {"controller.enabled": True}
    yield "crash, fallback", "two-macro", moving | {"protocol.fallback_after": 0.02}
    yield "crash, fair, traffic", "two-fair", SHORT | FILES | crash


def _cases_with_lost_blocks():
    moving = MOVING | WEAK | PERIODIC | SHORT
    lossy = moving | {"link_adaptation.block_error": 0.1}
    announced = {"protocol.announce": "11 ms"}
    for name in ("half", "average", "pricing", "auction", "optimal"):
        yield f"{name}, lost blocks", "two-macro", _scheme(name) | lossy
        yield f"{name}, announced", "two-macro", _scheme(name) | lossy | announced | PREDICTED
    yield "announced late", "two-macro", lossy | ROUGH | {"protocol.announce": "4 ms"} | FAULTS
    yield "announced, ideal", "two-macro", _scheme("optimal") | moving | announced
    yield "a cap", "two-macro", lossy | _scheme("none") | {"link_adaptation.max_efficiency": 11}
    fair = SHORT | FILES | {"link_adaptation.block_error": 0.03}
    yield "fair, lost blocks", "two-fair", fair | ROUGH | announced
    listening = SHORT | FILES | {"protocol.listen": True}
    for name in ("average", "pricing", "gradient", "optimal"):
        yield f"{name}, listening", "two-fair", _scheme(name) | listening
    wmmse = _scheme("wmmse")
    yield "wmmse", "two-macro", wmmse | WEIGHTS | WEAK
    yield "wmmse, faults", "macro-femto", wmmse | FAULTS | {"protocol.schedule": "simultaneous"}
    yield "wmmse, moving", "two-macro", wmmse | moving
    ratio = {"protocol.options.power_ratio": "-7 dB"}
    for name in ("soft-reuse", "rntp"):
        yield f"{name}, option", "two-fair", _scheme(name) | SHORT | ratio
    yield "steered, as an option", "two-macro", moving | {"protocol.options.margin": "steered"}
    yield "random offsets", "two-macro", moving | {"cells.*.offset": "random", "draw": 2}
    yield "random offsets, still", "macro-femtos", PERIODIC | HELD | {"cells.*.offset": "random"}


_ALL = *_cases(), *_cases_with_slots(), *_cases_with_events(), *_cases_with_lost_blocks()
CASES = {name: (preset, keys) for name, preset, keys in _ALL}


def numbers_of(name):
    preset, keys = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        if "channel" in keys:
            gain = np.random.default_rng(1).exponential(size=(40, 2, 6, 16)).cumsum(axis=0) / 20
            np.savez(path := Path(folder, "h.npz"), gain=gain, serving=[0, 0, 0, 1, 1, 1])
            keys = keys | {"channel": keys["channel"] | {"file": str(path)}}
        result = simulate(load(preset, SMALL | keys)).to_dict()
    allocation = result["allocation"]
    summed = {
        "users": (np.array(allocation["user"]) @ np.arange(1, 17)).tolist(),
        "powers": (np.array(allocation["power_w"]) @ np.arange(1, 17)).tolist(),
        "history": np.sum([one["cell_rates"] for one in result["history"]], axis=0).tolist(),
    }
    of_users = "rate", "file_rate", "perceived_rate", "block_error"
    by_user = {key: [user[key] for user in result["users"]] for key in of_users}
    return {key: result[key] for key in KEPT} | summed | {"by_user": by_user}


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    record |= {name: numbers_of(name) for name in CASES if name not in record}
    rounded = json.loads(json.dumps(record), parse_float=lambda text: float(f"{float(text):.10g}"))
    lines = [f"{json.dumps(name)}: {json.dumps(run)}" for name, run in rounded.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
