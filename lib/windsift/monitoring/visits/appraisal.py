"""What the detectors' findings on one subsystem add up to: how urgent, which sensor, and whether to believe it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from statistics import median

from windsift.core.text import counted, listed
from windsift.monitoring.detectors.registry import BUILT_IN
from windsift.monitoring.methods.findings import URGENCIES
from windsift.monitoring.visits.findings import Row, amount, by_signal, is_assessed
from windsift.report.wording import sentence

_DEGREES = ("°c", "ºc", "℃", "c", "degc", "deg c", "celsius", "k")


@dataclass(frozen=True)
class Merit:
    """When an open alert merits a visit.

    Attributes:
        least_rise_c: a temperature of urgency `plan` must be off by this much, or by as many thresholds.
        eased_days: it is over once all its signals were within their thresholds on this many last assessed days.
        growth: a severity that is this many times that of the alert's first days has grown.
    """

    least_rise_c: float = 2.5
    eased_days: int = 2
    growth: float = 1.5


MERIT = Merit()


class Appraisal:
    """One subsystem on the last day of its `findings`, which come from `joined_findings`.

    Args:
        status: `alert` takes the signals whose alert is open on that day, and `watch` those last on watch.
    """

    def __init__(self, findings: Sequence[Row], status: str = "alert", merit: Merit = MERIT) -> None:
        self._merit, self._series = merit, by_signal(findings)
        self._day: date | None = findings[-1]["day"] if findings else None
        flagged = []
        for rows in self._series.values():
            assessed = [row for row in rows if is_assessed(row)]
            if assessed and rows[-1]["day"] == self._day:
                is_flagged = rows[-1]["alert_since"] if status == "alert" else assessed[-1]["status"] == status
                flagged += [assessed] if is_flagged else []
        flagged = [rows for rows in flagged if not self._has_eased(rows)] or flagged
        self._flagged = sorted(flagged, key=lambda rows: (not self._merits_visit(rows), *_gravity(rows[-1])))

    @property
    def latest(self) -> list[Row]:
        """Each flagged signal's last assessed finding, gravest first. One that has eased counts only if all have."""
        return [rows[-1] for rows in self._flagged]

    @property
    def needs_visit(self) -> bool:
        """Whether any signal is beyond its threshold, by enough to matter."""
        return any(map(self._merits_visit, self._flagged))

    @property
    def has_eased(self) -> bool:
        """Whether every signal is back within its threshold."""
        return all(map(self._has_eased, self._flagged))

    @property
    def detectors(self) -> tuple[str, ...]:
        """Those that see it, gravest first."""
        return tuple(dict.fromkeys(row["detector"] for row in self.latest))

    @cached_property
    def sensors(self) -> tuple[str, ...]:
        """The variables that moved, gravest first."""
        names = (row["sensor"] or (row["signal"] if row["on_target"] else None) for row in self.latest)
        return tuple(dict.fromkeys(filter(None, names)))

    @property
    def summary(self) -> str:
        """A sentence for the gravest finding of each detector."""
        gravest = {row["detector"]: row for row in reversed(self.latest)}
        return " ".join(dict.fromkeys(_sentence(gravest[name]) for name in self.detectors))

    @property
    def sensor_check(self) -> str | None:
        """Whether the sensor that moved was checked itself. None if no sensor is behind the findings."""
        said = next(filter(None, (row["details"].get("sensor_checked") for row in self.latest)), None)
        if isinstance(said, str):
            return sentence(said)
        if not self.sensors:
            return None
        sensor = self.sensors[0]
        if fault := next((row for row in self._faults() if row["sensor"] == sensor), None):
            return f"The sensor failed its check: {fault['reason']}."
        if any(is_assessed(row) for row in self._series.get(("drift", sensor), [])[-3:]):
            return f"{sensor} itself was checked: it is in range, and neither frozen nor jumping."
        return f"{sensor} itself was {'checked' if said else 'not checked'}."

    @property
    def supporting(self) -> tuple[str, ...]:
        """What speaks for a real fault."""
        return tuple(dict.fromkeys([*self._said("for"), *self._supporting()]))

    @property
    def opposing(self) -> tuple[str, ...]:
        """What speaks against one."""
        return tuple(dict.fromkeys([*self._said("against"), *self._opposing()]))

    def why_unassessed(self, finding: Row) -> str:
        """The reason that a signal's detector gave on the last day."""
        return self._series[finding["detector"], finding["signal"]][-1]["reason"] or "not scored"

    def _merits_visit(self, rows: Sequence[Row]) -> bool:
        return not self._has_eased(rows) and not self._is_minor(rows)

    def _has_eased(self, rows: Sequence[Row]) -> bool:
        severities = [row["severity"] for row in rows[-self._merit.eased_days :]]
        is_over = rows[-1]["status"] == "normal" or rows[-1]["cause"] == "over"
        return is_over or all(one is not None and one < 1 for one in severities)

    def _is_minor(self, rows: Sequence[Row]) -> bool:
        last = rows[-1]
        if last["details"].get("minor"):
            return True
        is_temperature = last["unit"].casefold() in _DEGREES if last["unit"] else last["health"] is not None
        if last["urgency"] != "plan" or not is_temperature or last["value"] is None:
            return False
        days = median(row["health"]["deviation"] for row in rows[-3:]) if last["health"] else 0.0
        return max(abs(last["value"]), abs(days), last["severity"] or 0.0) < self._merit.least_rise_c

    def _faults(self) -> list[Row]:
        today = (rows[-1] for rows in self._series.values() if rows[-1]["day"] == self._day)
        return [row for row in today if row["status"] == "sensor_fault"]

    def _said(self, side: str) -> Iterator[str]:
        """The gravest finding speaks for its detector."""
        gravest = {row["detector"]: row for row in reversed(self.latest)}
        for name in self.detectors:
            said = gravest[name]["details"].get(side) or ()
            yield from (sentence(str(text)) for text in ([said] if isinstance(said, str) else said))

    def _supporting(self) -> Iterator[str]:
        if len(self.detectors) > 1:
            yield f"{len(self.detectors)} detectors see it."
        if len(self.sensors) > 1:
            yield f"{counted(len(self.sensors), 'sensor')} moved: {listed(self.sensors, 4)}."
        for rows in self._flagged[:1]:
            last, sized = rows[-1], [row for row in rows if row["status"] == "alert" and row["severity"] is not None]
            # A smoothed value takes some days to reach a step, which is no growth.
            early = max(sized[:7], key=lambda row: row["severity"], default=None)
            if early and (last["severity"] or 0.0) >= self._merit.growth * early["severity"] and last["value"]:
                then, now = (amount(row["value"] or 0.0, last["unit"], bool(row["health"])) for row in (early, last))
                yield f"It has grown from {then} to {now} in {counted((last['day'] - early['day']).days, 'day')}."

    def _opposing(self) -> Iterator[str]:
        drift = {signal: rows[-1] for (detector, signal), rows in self._series.items() if detector == "drift"}
        calm = [signal for signal, row in drift.items() if row["status"] == "normal" and signal not in self.sensors]
        seen = [row["health"] for row in self.latest if row["health"]]
        if len(self.sensors) == 1 and calm and seen and len(calm) == len(drift) - 1:
            yield f"{listed(calm, 4)} did not move with it."
        if seen and all(row["trend"] < 0 for row in seen):
            yield "It is a fall, which is more often a service that no one logged."
        if seen and self.detectors == ("drift",) and not any(row["sisters"] for row in seen):
            yield "It had no sister to compare with, so the weather may be the cause."
        yield from (f"A sensor is faulty: {row['reason']}." for row in self._faults()[:1])


def _gravity(finding: Row) -> tuple[int, float]:
    return URGENCIES.index(finding["urgency"] or URGENCIES[-1]), -(finding["severity"] or 0.0)


def _sentence(finding: Row) -> str:
    signal, value, threshold, unit = (finding[name] for name in ("signal", "value", "threshold", "unit"))
    if finding["health"]:
        return (
            f"{signal} is {amount(finding['health']['deviation'], unit)} from expected "
            f"(trend {amount(value, unit)}, threshold {amount(threshold, unit)})."
        )
    is_difference = finding["detector"] in BUILT_IN and finding["on_target"] and finding["cause"] != "limit"
    measure = "likeness " if finding["detector"] == "predictor" else "a cut of " * (finding["cause"] == "derate")
    sizes = [(measure, value), ("threshold ", threshold)]
    numbers = ", ".join(label + amount(size, unit, signed=is_difference) for label, size in sizes if size is not None)
    reason = (finding["reason"] or finding["status"]).rstrip(".")
    stands_alone = signal in reason or (":" in reason and not finding["on_target"] and ":" not in signal)
    name = f"{signal} ({finding['text']})" if finding.get("text") else signal
    lead_in = "" if stands_alone else f"{name} " if ":" in signal or name != signal else f"{name}: "
    text = lead_in + reason + (f" ({numbers})." if numbers else ".")
    return text if finding["on_target"] else sentence(text)
