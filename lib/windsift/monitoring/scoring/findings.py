"""A turbine's findings as rows, and the rows of `health` that follow from them. Days are numbers here."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from windsift.monitoring.context import Row
from windsift.monitoring.methods.findings import STATUSES, URGENCIES, Finding, Signal

_VERDICT = ("status", "reason", "cause", "sensor")
_UNASSESSED = {"status": "not_assessed", "reason": "no detector assessed it", "cause": "no_model", "sensor": None}


def finding_row(detector: str, signal: Signal, day: int, finding: Finding, open_since: dict[Any, int]) -> Row:
    """A row of `findings`, with the defaults filled in. `open_since` follows the signals' alerts from day to day."""
    if finding.status not in STATUSES or finding.urgency not in (None, *URGENCIES):
        raise ValueError(f"a finding has the status {finding.status!r} and the urgency {finding.urgency!r}")
    name, is_alert = finding.signal or signal.name, finding.status == "alert"
    value, threshold, since = _number(finding.value), _number(finding.threshold), finding.alert_since
    if since is None and is_alert:
        since = open_since.get((signal.subsystem, name, day - 1), day)
    if since is not None:
        open_since[signal.subsystem, name, day] = since
    severity = _number(finding.severity)
    return {
        "subsystem": signal.subsystem,
        "detector": detector,
        "signal": name,
        "day": day,
        "status": finding.status,
        "reason": finding.reason,
        "cause": finding.cause,
        "value": value,
        "threshold": threshold,
        "unit": signal.unit,
        "severity": value / threshold if severity is None and value is not None and threshold else severity,
        "urgency": finding.urgency or ("soon" if is_alert else None),
        "alert_since": since,
        "raised_at": finding.raised_at,
        "sensor": finding.sensor,
        "details": json.dumps(_plain(finding.details), ensure_ascii=False) if finding.details else None,
    }


def unassessed_days(detector: str, signals: Sequence[Signal], stored: Sequence[Row], days: range) -> Iterator[Row]:
    """For a detector that failed: its signals are not assessed after their stored days, and their alerts stay open."""
    last_day = max((row["day"] for row in stored), default=days.start - 1)
    latest = {(s.subsystem, s.name): {"unit": s.unit, "alert_since": None} for s in signals}
    latest |= {(row["subsystem"], row["signal"]): row for row in stored if row["day"] == last_day}
    verdict = {"status": "not_assessed", "cause": "failed", "reason": f"the {detector} detector failed: see `problems`"}
    for day in range(max(days.start, last_day + 1), days.stop):
        for (subsystem, signal), row in latest.items():
            place = {"subsystem": subsystem, "detector": detector, "signal": signal, "day": day}
            yield place | verdict | {"unit": row["unit"], "alert_since": row["alert_since"]}


def health_row(numbers: Row, findings: Sequence[Row]) -> Row:
    """One target on one day: drift's `numbers`, under the worst of its findings.

    Drift alone can call a target `not_assessed` where it runs, since the other detectors only add to what it sees.
    """
    has_drift = any(row["detector"] == "drift" for row in findings)
    counted = [
        row for row in findings if row["status"] != "not_assessed" or row["detector"] == "drift" or not has_drift
    ]
    if not has_drift and any(row["status"] != "not_assessed" for row in counted):
        counted = [row for row in counted if row["status"] != "not_assessed"]
    worst = min(counted, key=lambda row: STATUSES.index(row["status"]), default=_UNASSESSED)
    since = min((row["alert_since"] for row in findings if row["alert_since"] is not None), default=None)
    verdict = {name: worst.get(name) for name in _VERDICT} | {"alert_since": since}
    if any(numbers.get(name) != verdict[name] for name in ("status", "reason", "alert_since")):
        verdict["run_id"] = None
    return numbers | verdict | {"detector": None if worst["status"] == "normal" else worst.get("detector")}


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _plain(value: Any) -> Any:
    """Values that strict JSON can hold."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic):
        return str(value) if isinstance(value, np.datetime64) else _plain(value.item())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return _number(value) if isinstance(value, float) else value
