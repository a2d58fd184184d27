"""Shows that a scheme goes by its own inputs alone, by replaying them to it in isolation."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from basestations.processes.nodes import own_site
from basestations.processes.run import Run
from basestations.processes.setup import Setup
from basestations.protocol.messages import Report
from basestations.protocol.scheme import Scheme
from basestations.protocol.settings import node_name


class Call(NamedTuple):
    station: int
    method: str
    weights: Any  # which a scheduler changes between calls
    now: dict[str, Any]  # the attributes of `site.now`
    arguments: Any
    answer: Any


def hidden_knowledge(setup: Setup, elsewhere: Setup) -> str | None:
    """A run on the channel of `elsewhere` first overwrites whatever the stations may share."""
    calls: list[Call] = []
    recording = _recording(setup.scheme, calls)
    sites = [own_site(setup, site) for site in deepcopy(setup.sites)]
    Run(replace(setup, scheme=recording)).advance()
    recorded = calls.copy()
    for site in sites:
        Run(replace(elsewhere, scheme=recording)).advance()
        alone = recording(site)
        for number, call in enumerate(one for one in recorded if one.station == site.index):
            site.weights[:] = call.weights
            vars(site.now).update(call.now)
            try:
                is_same = _same(getattr(alone, call.method)(*call.arguments), call.answer)
            except Exception:  # as when it looks for a neighbour's entry that is not there
                is_same = False
            if not is_same:
                return (
                    f"hidden knowledge: given the same measurements and reports alone, "
                    f"{node_name(site.index)} answers otherwise in call {number + 1}, of "
                    f"{call.method}; look for a class attribute or a global that stations share"
                )
    return None


def _recording(scheme: type[Scheme], calls: list[Call]) -> type[Scheme]:
    def recorded(method: str) -> Any:
        copies: dict[int, tuple[Report, Report]] = {}  # a report that stays keeps its identity

        def call(self: Scheme, *arguments: Any) -> Any:
            held = arguments[1].values() if method == "decide" else ()
            known = {id(one): copies.setdefault(id(one), (one, deepcopy(one)))[1] for one in held}
            inputs = deepcopy((self.site.weights, vars(self.site.now), arguments), known)
            answer = getattr(scheme, method)(self, *arguments)
            calls.append(Call(self.site.index, method, *inputs, deepcopy(answer)))
            return answer

        return call

    class Recording(scheme):  # type: ignore[valid-type,misc]
        decide = recorded("decide")
        before_reports = recorded("before_reports")
        report = recorded("report")

    return Recording


def _same(one: Any, other: Any) -> bool:
    if one is None or other is None:
        return one is other
    if isinstance(one, Report):
        return bool(one.fingerprint() == other.fingerprint())
    return all(np.array_equal(ours, theirs) for ours, theirs in zip(one, other, strict=True))
