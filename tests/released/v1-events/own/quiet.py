from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from basestations import Allocation, Scheme, register_scheme

SHARES = {"best": 0.5, "first": 0.25}


class Quiet(Scheme):
    @dataclass(frozen=True)
    class Options:
        pick: Literal["best", "first"] = "first"

    def decide(self, seen, reports, current):
        subcarriers = self.site.subcarriers
        user = seen.gain.argmax(axis=0) * (self.options.pick == "best")
        power = SHARES[self.options.pick] * self.site.power / subcarriers
        return Allocation(user, np.full(subcarriers, power))

    def details(self):
        return {"share": SHARES[self.options.pick]}


register_scheme("quiet", Quiet)
