"""A result's events, each beside what it cost."""

from typing import NamedTuple

from scenarios.runs.record import Record, Recovery
from scenarios.schema.events import EventKeys


class EventOutcome(NamedTuple):
    event: EventKeys
    recovery: Recovery
    back_s: float | None  # when its node returned, if it went down and did

    @property
    def came(self) -> bool:
        return self.recovery.broken_s is not None

    @property
    def end_s(self) -> float:
        """From when the network can recover."""
        return self.event.at if self.back_s is None else self.back_s

    @property
    def to_settle_s(self) -> float | None:
        return self._since_its_end(self.recovery.settled_s)

    @property
    def to_detect_s(self) -> float | None:
        return self._since_its_end(self.recovery.detected_s)

    @property
    def lost_bits(self) -> float | None:
        """In bit/Hz. Unlike `lost_rate`, it does not shrink as a recovery drags on."""
        lost_rate, settled_s = self.recovery.lost_rate, self.recovery.settled_s
        if lost_rate is None or settled_s is None:
            return None
        return lost_rate * (settled_s - self.event.at)

    def _since_its_end(self, time_s: float | None) -> float | None:
        return None if time_s is None else max(round(time_s - self.end_s, 9), 0.0)


def event_outcomes(result: Record) -> list[EventOutcome]:
    """In the scenario's order."""
    outcomes = []
    for keys, recovery in zip(
        result.scenario.get("events") or [], result.recoveries or [], strict=True
    ):
        event, back_s = EventKeys.model_validate(keys), None
        if event.down_for is not None and round(event.at + event.down_for, 9) <= result.duration_s:
            back_s = round(event.at + event.down_for, 9)
        outcomes.append(EventOutcome(event, recovery, back_s))
    return outcomes


def last_event(result: Record) -> EventOutcome | None:
    """The one that ended last. Of several, the one that began first, whose costs hold theirs."""
    came = [one for one in event_outcomes(result) if one.came]
    return max(came, key=lambda one: (one.end_s, -one.event.at), default=None)


def broken_s(result: Record, outcome: EventOutcome) -> float | None:
    """None where there is no limit to break."""
    has_limits = any(cell.limit_w is not None for cell in result.leakage)
    return outcome.recovery.broken_s if has_limits or outcome.recovery.broken_s else None
