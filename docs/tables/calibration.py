"""Does the urban macro match 3GPP's calibration? python calibration.py [RANGE.csv]

The optional file has the companies' results, under measure, percentile, lowest and highest.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from scenarios import load, simulate

MEASURES = {"coupling_loss_db": "Coupling loss (dB)", "wideband_sinr_db": "Wideband SINR (dB)"}

quick = {"radio.subcarriers": 1, "protocol.scheme": "half"}  # neither measure depends on these
results = [simulate(load("uma-calibration", quick | {"draw": draw})) for draw in range(10)]
users = [user for result in results for user in result.rows()]
lines = Path(sys.argv[1]).read_text("utf-8").splitlines() if sys.argv[1:] else []
rows = list(csv.DictReader(lines))

figure = Figure(figsize=(9, 3.6), layout="constrained")
for axes, (measure, label) in zip(figure.subplots(1, 2), MEASURES.items(), strict=True):
    values = [user[measure] for user in users]
    axes.ecdf(values, label=f"cellcoop, {len(users):,} users")
    if own := [row for row in rows if row["measure"] == measure]:
        numbers = [[row["percentile"], row["lowest"], row["highest"]] for row in own]
        percent, low, high = np.array(numbers, dtype=float).T
        axes.fill_betweenx(percent / 100, low, high, color="0.8", label="range of the companies")
        ours = np.percentile(values, percent)
        inside = (low <= ours) & (ours <= high)
        print(f"{label}: {inside.sum()} of {len(own)} percentiles in range")
    axes.set(xlabel=label, ylabel="Share of users", xlim=np.percentile(values, [0.5, 99.5]))
    axes.legend(loc="upper left")
figure.savefig("calibration.png", dpi=130)
print("Wrote calibration.png")
