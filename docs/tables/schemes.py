"""How near the distributed schemes get to the optimum: python docs/tables/schemes.py [DRAWS]."""

import sys

import numpy as np

from scenarios import load, simulate

DRAWS = int(sys.argv[1]) if sys.argv[1:] else 20
AUCTION, PRICING = ({"protocol.scheme": name} for name in ("auction", "pricing"))
NEGOTIATED = {"protocol.limits": "negotiated"}
BOUND = {"protocol.scheme": "optimal"}
AT_20_DB = {"radio.noise_density": "-70 dBm/Hz"}
WEIGHTS = {"cells.0.weights": [1, 2, 3, 4] * 2, "cells.1.weights": [0.5, 1, 1, 2, 1, 1, 2, 1]}


def macrocells(g, cells=2):
    gains = np.where(np.eye(cells), 1, g).tolist()
    return {"cells": [{"users": 8, "power": "1 W"}] * cells, "channel": {"mean_gain": gains}}


def run(source, keys, draws=DRAWS):
    keys = {"seed": 41, "protocol.max_rounds": 500} | keys
    return [simulate(load(source, keys | {"draw": draw})) for draw in range(draws)]


def rate_after(result, rounds):
    return sum(result.history[:rounds][-1].cell_rates)


def rates(results):
    """A run that timed out counts with its mean rate or that of round 100, whichever is higher."""
    return np.array(
        [
            max(one.sum_rate, rate_after(one, 100)) if one.status == "timeout" else one.sum_rate
            for one in results
        ]
    )


def median_rounds(results):
    return np.median([one.rounds for one in results])


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|")


def header(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def two_cells():
    settings = {
        "g = 0.001": (macrocells(0.001), {}),
        "g = 0.02": (macrocells(0.02), {}),
        "g = 0.2": (macrocells(0.2), {}),
        "g = 1": (macrocells(1), {}),
        "g = 0.2, 20 dB": (macrocells(0.2), AT_20_DB),
        "g = 0.02, weights": (macrocells(0.02), WEIGHTS),
        "femtocell, 0.02 W": ("macro-femto", {"cells.1.power": "0.02 W"}),
        "femtocell, 2 W": ("macro-femto", {"cells.1.power": "2 W"}),
    }
    names = "`average`, negotiated", "`pricing`", "`auction`"
    header("Setting", "`none`", "`half`", *names)
    for name, (source, keys) in settings.items():
        bound = [one.optimal.upper_bound for one in run(source, keys | BOUND)]
        plain = [run(source, keys | {"protocol.scheme": one}) for one in ("none", "half")]
        talking = [run(source, keys | scheme) for scheme in (NEGOTIATED, PRICING, AUCTION)]
        row(
            name,
            *(f"{np.mean(rates(one) / bound):.1%}" for one in plain),
            *(f"{np.mean(rates(one) / bound):.1%} ({median_rounds(one):.0f})" for one in talking),
        )


def more_cells():
    keys = {"radio.subcarriers": 2} if DRAWS == 1 else {}  # only to try the script
    shares = {}
    for cells in (3, 7):
        network = keys | {"geometry.cells": cells}
        proofs = run("seven-macro", network | BOUND | {"controller.gap": "0.2 %"}, (DRAWS + 1) // 2)
        bound = [one.optimal.upper_bound for one in proofs]
        for scheme in ("none", "half", "average", "peak", "pricing", "wmmse", "auction", "optimal"):
            own = {"protocol.scheme": scheme}
            own |= {"protocol.max_switches": 5} if scheme in ("average", "peak") else {}
            results = run("seven-macro", network | own, len(bound))
            share = rates(results) / bound
            text = f"{share.mean():.1%} ({share.min():.1%} to {share.max():.1%})"
            shares.setdefault(scheme, []).append(text)
        print(
            f"{cells} cells: {sum(bool(one.optimal.cut_short) for one in proofs)} proofs cut short"
        )
    header("Scheme", "3 cells", "7 cells")
    for scheme, texts in shares.items():
        row(f"`{scheme}`", *texts)


two_cells()
more_cells()
