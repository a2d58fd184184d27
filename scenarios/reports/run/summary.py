"""A run in words: the facts that the terminal, a notebook, the figure and the replay all show."""

import math
from statistics import fmean

from rich.console import Group
from rich.table import Table
from rich.text import Text

from basestations.protocol.settings import CONTROLLER, node_name
from scenarios.reports.wording import (
    TimeWording,
    counted,
    dbm,
    duration,
    limit_text,
    listed,
    mbps,
    share,
    table,
)
from scenarios.runs.measures import EventOutcome, broken_s, edge_rate, event_outcomes
from scenarios.runs.objective import (
    NO_BOUND_FOR_FILES,
    NOT_COMPUTED,
    UNREACHED,
    bound_on_objective,
    fair_doubts,
    file_throughputs,
    headline,
    objective_of,
)
from scenarios.runs.record import Record
from scenarios.schema.events import EventKeys

ROUNDS_SHOWN = 12
CELLS_SHOWN = 4
EVENTS_SHOWN = 8

BY_CHANCE = "--set protocol.update_probability=0.5"
HOLD = "--set protocol.max_switches=5"


def heading(result: Record, time: TimeWording = duration) -> str:
    protocol, backhaul = result.scenario["protocol"], result.scenario["backhaul"]
    links = (
        counted(len(backhaul["links"]), "backhaul link")
        if backhaul["links"]
        else f"latency {time(backhaul['latency'])}"
    )
    cells = counted(len(result.cell_rates), "cell")
    return f"{cells}, schedule {protocol['schedule']}, {links}"


def title(result: Record, time: TimeWording = duration) -> str:
    return f"Scheme {result.scenario['protocol']['scheme']}, {heading(result, time)}"


def outcome_text(result: Record, time: TimeWording = duration) -> str:
    rounds = counted(result.rounds, "round")
    if result.status == "converged":
        return (
            f"converged in {rounds}: settled at {time(result.settled_s)}, "
            f"detected at {time(result.detected_s)}"
        )
    if result.cycle is not None:
        period = counted(result.cycle.period_rounds, "round")
        return f"oscillating: a proven cycle of {period} ({time(result.cycle.period_s)})"
    if result.status == "timeout":
        why = f" ({result.diagnosis})" if result.diagnosis else ""
        return f"timeout{why}: not converged after {rounds} and {time(result.duration_s)}"
    return f"tracking for {time(result.duration_s)} ({rounds})"


def run_summary(result: Record) -> Group:
    parts: list[Table | Text] = [Text(title(result), "bold")]
    if result.history:
        parts += [Text("\nRates by round, bit/s/Hz"), _rounds(result)]
    facts = Table.grid(padding=(0, 2))
    for label, fact in facts_of(result).items():
        facts.add_row(Text(label, "bold"), Text(fact))
    return Group(*parts, Text(), _cells(result), Text(), facts)


def _rounds(result: Record) -> Table:
    cells = list(range(len(result.cell_rates))) if len(result.cell_rates) <= CELLS_SHOWN else []
    rows = [
        [
            str(number),
            duration(one.time_s),
            *(f"{one.cell_rates[cell]:.3f}" for cell in cells),
            f"{sum(one.cell_rates):.3f}",
        ]
        for number, one in enumerate(result.history[:ROUNDS_SHOWN], 1)
    ]
    if result.rounds > ROUNDS_SHOWN:
        rows.append(["..."])
    return table(["round", "time", *map(node_name, cells), "sum"], rows, left=0)


def _cells(result: Record) -> Table:
    rows = [
        [
            node_name(cell),
            f"{rate:.3f}",
            dbm(leak.leakage_w),
            dbm(leak.limit_w),
            f"{leak.broken_share:.1%} of the run, by ×{leak.broken_ratio:.3g}"
            if leak.broken_ratio
            else "–"
            if leak.limit_w is None
            else "never",
        ]
        for cell, (rate, leak) in enumerate(zip(result.cell_rates, result.leakage, strict=True))
    ]
    return table(["cell", "rate", "final leakage", "limit", "limit broken"], rows)


def facts_of(result: Record, time: TimeWording = duration) -> dict[str, str]:
    span = "time" if result.cycle is None else "one cycle"
    mean = "" if result.status == "converged" else f", the mean over {span}"
    lost = f" ({result.lost_messages:,} lost)" if result.lost_messages else ""
    facts = {
        "Outcome": outcome_text(result, time),
        **_recoveries(result, time),
        **_throughput(result),
        "Sum rate": f"{result.sum_rate:.3f} bit/s/Hz{mean}",
        "Optimum": _optimum(result),
        **(_users(result) if result.users else {}),
        "Backhaul": f"{counted(result.messages, 'message')}{lost}, {counted(result.bytes, 'byte')}",
    }
    if errors := [one.block_error for one in result.users or [] if one.block_error is not None]:
        facts["Blocks"] = f"{fmean(errors):.1%} of a user's were lost, at most {max(errors):.1%}"
    if result.age is not None:
        ages = duration(result.age.mean_s), duration(result.age.max_s)
        facts["Reports"] = "{} old when used, at most {}".format(*ages)
    if details := result.details[0]:
        facts["Details"] = ", ".join(f"{key} {_brief(value)}" for key, value in details.items())
    if result.held is not None:
        held = sum(one.subcarriers for one in result.held)
        most = max(one.forgone_rate for one in result.held)
        facts["Held"] = (
            f"{counted(held, 'subcarrier')}; a free best response would gain a station at most "
            f"{most:.2g} bit/s/Hz"
        )
    if advice := remedy(result):
        facts["Remedy"] = advice
    return facts


def _users(result: Record) -> dict[str, str]:
    users = result.users or []
    if result.traffic is None:
        edge = (
            f"5th percentile {result.edge_rate:.3f}, "
            f"geometric mean {result.geometric_mean_rate:.3f} bit/s/Hz"
        )
        return {"Users": _served([user.rate for user in users]), "Cell edge": edge}
    _, rates = file_throughputs(result)
    facts = {"Users": _served(rates) if rates else "none had a file"}
    if 0 < len(rates) < len(users):
        facts["Users"] += f"; {len(users) - len(rates):,} more had no file"
    facts["Files"] = (
        f"{sum(one.files for one in result.traffic):,} arrived, "
        f"{sum(one.unfinished for one in result.traffic):,} unfinished; "
        f"load {file_numbers(result)['load']}"
    )
    return facts


def _served(rates: list[float]) -> str:
    if unserved := rates.count(0):
        return f"{unserved:,} of {len(rates):,} got nothing"
    return f"all {len(rates):,} were served"


def file_numbers(result: Record) -> dict[str, str]:
    rates = file_throughputs(result)[1] or [math.nan]
    return {
        "mean throughput": mbps(fmean(rates)),
        "5th percentile": mbps(edge_rate(rates)),
        "load": f"{fmean(cell.load for cell in result.traffic or []):.0%}",
    }


def _throughput(result: Record) -> dict[str, str]:
    name, rates = file_throughputs(result)
    if not rates:
        return {}
    mean, edge, _ = file_numbers(result).values()
    return {name.capitalize(): f"mean {mean}, 5th percentile {edge} Mbit/s"}


def _brief(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]"
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _optimum(result: Record) -> str:
    best, objective = result.optimal, objective_of(result.scenario)
    if objective == "files":
        kept = "" if best is None else "; the result keeps that bound under `optimal`"
        return f"none applies: {NO_BOUND_FOR_FILES}{kept}"
    if best is None or (bound := bound_on_objective(result)) is None:
        return NOT_COMPUTED
    if objective == "fairness":
        fact = (
            f"a geometric mean of at most {bound:.3f} bit/s/Hz; "
            f"this run has {share(headline(result).value, bound)} of it"
        )
        return "\n".join([fact, *fair_doubts(result.scenario)]) if bound else UNREACHED
    found = "" if len(result.cell_rates) <= 2 else ", the best found and not a proven optimum"
    if result.recoveries and result.status in ("converged", "oscillating"):
        found += " after the last event"
    return (
        f"{best.sum_rate:.3f} bit/s/Hz{found} (upper bound {best.upper_bound:.3f}); "
        f"this run has {share(result.sum_rate, best.sum_rate)} of it"
    )


def remedy(result: Record) -> str | None:
    protocol = result.scenario["protocol"]
    longer = "protocol.max_rounds"
    if protocol["schedule"] == "periodic" or result.rounds < protocol["max_rounds"]:
        longer = "protocol.horizon"
    if result.cycle is not None or result.diagnosis == "cycling":
        return _for_cycle(result)
    return {
        "creeping": (
            f"the sum rate has been within 1% since {duration(result.reached_s)}, and only the "
            f"powers still creep; raise protocol.tolerance (try {_coarser(protocol['tolerance'])}) "
            f"or {longer}"
        ),
        "cut off": _for_cut_off(result),
        "stalled": (
            "no message is under way and nobody will act again, which is a fault of the protocol; "
            "please report it with this result.json"
        ),
        "unsettled": f"the rate was still changing; raise {longer}",
        None: None,
    }[result.diagnosis]


def _for_cut_off(result: Record) -> str:
    links = "backhaul.outages and backhaul.loss"
    for number, one in enumerate(event_outcomes(result)):
        if one.came and one.event.down_for is not None and one.back_s is None:
            mend = f"shorten events.{number}.down_for"
            if one.event.node != node_name(CONTROLLER):  # on which nobody gives up
                mend += " or protocol.give_up_after"
            return f"{one.event.node} went down and has not returned; {mend}, or look at {links}"
    return f"a station no longer hears a peer; look at {links}"


def _coarser(tolerance: float) -> str:
    return f"{min(max(1e-2, 10 * tolerance), 0.1):g}"


def _for_cycle(result: Record) -> str:
    protocol = result.scenario["protocol"]
    can_hold = protocol.get("max_switches") is None
    if result.cycle is not None:
        can_hold &= bool(result.cycle.users_change)
    if protocol["schedule"] != "turns" and protocol["update_probability"] == 1:
        # Then two plain cells converge, but weights or more cells bring cycles of their own.
        cells = result.scenario["cells"]
        is_plain = len(cells) <= 2 and all(len(set(cell["weights"] or [])) < 2 for cell in cells)
        both = f" {HOLD}" if can_hold and not is_plain else ""
        return f"stations answer powers that the other has just left; try {BY_CHANCE}{both}"
    if can_hold:
        return f"subcarriers keep changing user; try {HOLD}"
    return "the powers keep swinging; try other limits, or another scheme"


def event_text(event: EventKeys, time: TimeWording = duration) -> str:
    changes = []
    if event.down_for == 0:
        changes.append("restarts")
    elif event.down_for == math.inf:
        changes.append("goes down for good")
    elif event.down_for is not None:
        changes.append(f"goes down for {time(event.down_for)}")
    if event.limit is not None:
        changes.append(f"gets a new limit ({limit_text(event.limit)})")
    if event.power is not None:
        changes.append(f"gets a new power ({dbm(event.power)})")
    if event.weights is not None:
        changes.append("gets new weights")
    return f"at {time(event.at)}, {event.node} {listed(changes)}"


def _recoveries(result: Record, time: TimeWording) -> dict[str, str]:
    outcomes = event_outcomes(result)
    facts = {
        f"events.{number}": f"{event_text(one.event, time)}: {_recovery_text(result, one, time)}"
        for number, one in enumerate(outcomes[:EVENTS_SHOWN])
    }
    if more := outcomes[EVENTS_SHOWN:]:
        facts["More events"] = f"{len(more):,}, which the result has under `recoveries`"
    return facts


def _recovery_text(result: Record, outcome: EventOutcome, time: TimeWording) -> str:
    if not outcome.came:
        is_late = outcome.event.at >= result.duration_s
        return "the run ended before that" if is_late else "no controller takes part"
    lost_rate = outcome.recovery.lost_rate
    if lost_rate is not None:
        since = "later" if outcome.back_s is None else "after its return"
        parts = [
            f"settled {time(outcome.to_settle_s)} and detected {time(outcome.to_detect_s)} {since}"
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
    if (broken := broken_s(result, outcome)) is not None:
        breach = f"a limit was broken for {time(broken)}" if broken else "no limit was broken"
        parts.append(f"after this event, {breach}")
    return "; ".join(parts)
