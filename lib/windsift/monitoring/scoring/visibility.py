"""Whether a turbine can be seen: its registers arrive, but do they allow anything to be assessed?"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from windsift.core.text import listed
from windsift.monitoring.context import Monitoring, Row


@dataclass(frozen=True)
class VisibilityParameters:
    """How long something must last to count.

    Attributes:
        summary_days: the last days that the job's summary speaks of.
        unusable_days: days in a row on which a target's values must have been unusable. Idle days do not count.
        idle_days: days in a row on which a whole farm must have stood for its power signal to be doubted.
    """

    summary_days: int = 3
    unusable_days: int = 3
    idle_days: int = 7


VISIBILITY = VisibilityParameters()
IDLE = ""
"""In `scoring.unusable`: the turbine has not run for `idle_days`."""

SEEN_BY = ["detector", "subsystem", "signal", "day", "status", "cause", "reason", "sensor"]
"""The columns of `findings` that `visibility` reads."""

_UNUSABLE = {"missing", "no_power", "out_of_range", "frozen", "jumping", "input_fault"}


def visibility(findings: Sequence[Row], last_day: int, parameters: VisibilityParameters = VISIBILITY) -> Row:
    """A turbine's `assessed`, `sensor_faults`, `unusable` and `blind` for `scoring`, from its last days' findings."""
    latest = [row for row in findings if row["day"] > last_day - parameters.summary_days]
    week = [row for row in findings if row["detector"] == "drift" and row["day"] > last_day - parameters.idle_days]
    by_signal = defaultdict(list)
    for row in sorted(week, key=lambda row: (row["day"], row["subsystem"], row["signal"])):
        if row["cause"] not in ("idle", "no_data", "no_model"):
            by_signal[row["signal"]].append(row)
    last = {signal: rows[-parameters.unusable_days :] for signal, rows in by_signal.items()}
    unusable = {
        signal: rows[-1]
        for signal, rows in last.items()
        if len(rows) == parameters.unusable_days and all(row["cause"] in _UNUSABLE for row in rows)
    }
    is_blind = 2 * len(unusable) > len(last) > 2 or len(unusable) == len(last) > 1
    blinding = [row for row in unusable.values() if is_blind or row["cause"] == "no_power"]
    idle = {
        day: all(row["cause"] == "idle" for row in week if row["day"] == day) for day in {row["day"] for row in week}
    }
    reasons = {row["reason"]: f"{row['signal']} {row['reason']}" for row in reversed(blinding)}
    judged = [row for row in latest if row["detector"] == "drift"] or latest
    return {
        "assessed": any(row["status"] in ("normal", "watch", "alert") for row in judged),
        "sensor_faults": sorted({row["sensor"] or row["signal"] for row in latest if row["status"] == "sensor_fault"}),
        "unusable": [*unusable, *([IDLE] if sum(idle.values()) == parameters.idle_days else [])],
        "blind": f"Its registers arrive, but {listed(sorted(reasons.values()), 3)}." if blinding else None,
    }


def unseen_reasons(monitoring: Monitoring, scoring: Mapping[str, Row], where: str) -> dict[str, str]:
    """Why each turbine that can't be seen can't: its own `blind`, or what struck most of the farm at once.

    Args:
        where: the farm's place in the configuration, for the advice.
    """
    targets = {IDLE, *(target for _, target in monitoring.setup.targets)}
    counts = Counter(name for row in scoring.values() for name in row["unusable"] or () if name in targets)
    common = {target for target, count in counts.items() if count > len(scoring) / 2 and count > 1}
    advice = f"Check the feed for a changed unit or name. `rename_variables` under {where} joins a renamed column."
    reasons = {}
    for turbine, row in scoring.items():
        own = [target for target in row["unusable"] or () if target in common]
        if row["blind"]:
            reasons[turbine] = f"{row['blind']} {advice}"
        elif IDLE in own:
            reasons[turbine] = f"By its power, most of the farm has not run for {VISIBILITY.idle_days} days. {advice}"
        elif own:
            reasons[turbine] = f"{listed(own)} can't be assessed on most of the farm's turbines. {advice}"
    return reasons
