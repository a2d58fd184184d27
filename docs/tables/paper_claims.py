"""Measures the claims in docs/findings/reproduction.md: python paper_claims.py [FOLDER [DRAWS]].

It runs, or resumes, the studies paper-fig3 and paper-fig4 in FOLDER, and compares their variants
draw by draw.
"""

import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from scipy import stats

from scenarios import run_study

AVERAGE, PEAK, OPTIMUM = "average, negotiated", "peak, negotiated", "optimum"
RATIOS = {
    ("paper-fig3", "g"): [
        (AVERAGE, OPTIMUM),
        ("average, 0.1 p", AVERAGE),
        ("average, 0.01 p", AVERAGE),
        ("half", OPTIMUM),
        ("none", OPTIMUM),
        (AVERAGE, PEAK),
        (AVERAGE, "half"),
    ],
    ("paper-fig4", "power"): [
        (AVERAGE, "none"),
        (PEAK, "none"),
        (AVERAGE, PEAK),
        (AVERAGE, OPTIMUM),
        (PEAK, OPTIMUM),
        (AVERAGE, "half"),
    ],
}

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
for (study, axis), ratios in RATIOS.items():
    run_study(study, folder / study, {"draws": sys.argv[2]} if len(sys.argv) > 2 else {})
    rates: dict[str, dict[float, list[float]]] = {}
    for row in pq.read_table(folder / study / "runs.parquet").to_pylist():
        rates.setdefault(row["variant"], {}).setdefault(row[axis], []).append(row["sum_rate"])
        if row["variant"] == "none":
            rates.setdefault(OPTIMUM, {}).setdefault(row[axis], []).append(row["optimal_rate"])
    for top, bottom in ratios:
        print(f"\n{study}: {top} as a share of {bottom}")
        for value in rates[top]:
            share = 100 * np.divide(rates[top][value], rates[bottom][value])
            margin = stats.t.ppf(0.975, len(share) - 1) * stats.sem(share)
            print(f"  {axis} = {value:<8g}{share.mean():7.2f} ± {margin:.2f} %")
