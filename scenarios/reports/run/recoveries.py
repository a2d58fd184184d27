"""Events and their recoveries, in words."""

import math

from scenarios.reports.wording import TimeWording, dbm, duration, limit_text, listed
from scenarios.runs.events import EventOutcome, broken_s, event_outcomes
from scenarios.runs.record import Record
from scenarios.schema.events import EventKeys

EVENTS_SHOWN = 8


def event_text(event: EventKeys, time: TimeWording = duration) -> str:
    deeds = []
    if event.down_for == 0:
        deeds.append("restarts")
    elif event.down_for == math.inf:
        deeds.append("goes down for good")
    elif event.down_for is not None:
        deeds.append(f"goes down for {time(event.down_for)}")
    if event.limit is not None:
        deeds.append(f"gets a new limit ({limit_text(event.limit)})")
    if event.power is not None:
        deeds.append(f"gets a new power ({dbm(event.power)})")
    if event.weights is not None:
        deeds.append("gets new weights")
    return f"at {time(event.at)}, {event.node} {listed(deeds)}"


def recovery_facts(result: Record, time: TimeWording = duration) -> dict[str, str]:
    episodes = event_outcomes(result)
    facts = {
        f"events.{number}": f"{event_text(one.event, time)}: {_aftermath(result, one, time)}"
        for number, one in enumerate(episodes[:EVENTS_SHOWN])
    }
    if more := episodes[EVENTS_SHOWN:]:
        facts["More events"] = f"{len(more):,}, which the result has under `recoveries`"
    return facts


def _aftermath(result: Record, episode: EventOutcome, time: TimeWording) -> str:
    if not episode.came:
        is_late = episode.event.at >= result.duration_s
        return "the run ended before that" if is_late else "no controller takes part"
    lost_rate = episode.recovery.lost_rate
    if lost_rate is not None:
        since = "later" if episode.back_s is None else "after its return"
        parts = [
            f"settled {time(episode.to_settle_s)} and detected {time(episode.to_detect_s)} {since}"
        ]
        if rounded := round(lost_rate, 3):
            side = "below" if rounded > 0 else "above"
            parts.append(
                f"until then the sum rate averaged {abs(rounded):.3f} {side} where it settled"
            )
    elif result.status == "tracking":
        parts = ["nothing settles in a run that tracks"]
    else:
        parts = ["no convergence was detected before the next event or the end"]
    if (broken := broken_s(result, episode)) is not None:
        harm = f"a limit was broken for {time(broken)}" if broken else "no limit was broken"
        parts.append(f"after this event, {harm}")
    return "; ".join(parts)
