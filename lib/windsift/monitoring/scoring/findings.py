"""A turbine's findings as a table, with the columns of `health` that they give. Days are numbers here."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from windsift.monitoring.alarms.findings import STATUSES, URGENCIES, Finding, Signal
from windsift.monitoring.context import Row
from windsift.monitoring.tables import FINDINGS, HEALTH

_NOT_FIGURES = ("farm", "turbine", "run_id", "subsystem", "target", "day", "is_target", "unit", "alert_since")
VERDICT = ("status", "reason", "cause", "sensor", "detector")
FIGURES = pa.struct([field for field in HEALTH.schema if field.name not in (*_NOT_FIGURES, *VERDICT)])

_WAITING_ROWS = 10_000


class Findings:
    """Gathers one detector's findings, a day at a time.

    Args:
        open_since: the day on which each signal's open alert was raised. It is kept up to date.
    """

    def __init__(self, detector: str, open_since: dict[str, int]) -> None:
        self._detector, self._open_since = detector, open_since
        self._waiting: list[tuple[int, Signal, Finding, int | None]] = []
        self._tables: list[pa.Table] = []

    def add(self, day: int, findings: Iterable[tuple[Signal, Finding]]) -> None:
        """Take in the next day's."""
        before = dict(self._open_since)
        self._open_since.clear()
        for signal, finding in findings:
            if (since := finding.alert_since) is not None or finding.status == "alert":
                key = f"{signal.subsystem}/{finding.signal or signal.name}"
                since = self._open_since[key] = before.get(key, day) if since is None else since
            self._waiting.append((day, signal, finding, since))
        if len(self._waiting) >= _WAITING_ROWS:
            self._convert()

    def table(self) -> pa.Table:
        """The rows of `findings` with the defaults filled in, and the struct `figures`."""
        self._convert()
        return pa.concat_tables(self._tables)

    def _convert(self) -> None:
        days, signals, found, since = zip(*self._waiting, strict=True) if self._waiting else [()] * 4
        self._waiting = []
        for status, urgency in {(one.status, one.urgency) for one in found}:
            if status not in STATUSES or urgency not in (None, *URGENCIES):
                raise ValueError(f"a finding has the status {status!r} and the urgency {urgency!r}")
        value, threshold, severity = (
            _finite([getattr(one, name) for one in found]) for name in ("value", "threshold", "severity")
        )
        columns = {
            "day": days,
            "detector": self._detector,
            "subsystem": [one.subsystem for one in signals],
            "signal": [one.signal or signal.name for one, signal in zip(found, signals, strict=True)],
            "unit": [one.unit for one in signals],
            **{name: [getattr(one, name) for one in found] for name in (*VERDICT[:-1], "raised_at")},
            "value": value,
            "threshold": threshold,
            "severity": np.where(np.isnan(severity), value / np.where(threshold == 0, np.nan, threshold), severity),
            "urgency": [one.urgency or ("soon" if one.status == "alert" else None) for one in found],
            "alert_since": since,
            "details": [json.dumps(_plain(one.details), ensure_ascii=False) if one.details else None for one in found],
        }
        self._tables.append(with_figures(columns, [one.figures for one in found]))


def with_figures(rows: Any, figures: Sequence[Mapping[str, Any] | None] | None = None) -> pa.Table:
    """Rows of `findings` as `Findings.table` gives them."""
    table = FINDINGS.conform(rows)
    given = pa.nulls(len(table), FIGURES) if figures is None else pa.array(figures, FIGURES, from_pandas=True)
    return table.append_column("figures", given)


def unassessed_days(detector: str, cause: str, last: Sequence[Row], days: range) -> Iterator[Row]:
    """For a detector that `failed` or is a `missing_detector`: its `last` rows' open alerts stay open."""
    reason = f"can't be judged, since the {detector} detector {'failed' if cause == 'failed' else 'is missing'}"
    kept = ("subsystem", "signal", "unit", "alert_since", "urgency")
    verdict = {"detector": detector, "status": "not_assessed", "cause": cause, "reason": reason}
    return ({name: row.get(name) for name in kept} | verdict | {"day": day} for day in days for row in last)


def _finite(values: Sequence[float | None]) -> np.ndarray:
    numbers = np.array(values, float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _plain(value: Any) -> Any:
    """Values that strict JSON can hold."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic):
        return str(value) if isinstance(value, np.datetime64) else _plain(value.item())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
