"""Rows of `findings` as the visit list, the evidence and the report take them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

from windsift.monitoring.detectors.drift.detector import finding_of
from windsift.monitoring.detectors.log.detector import alarm_name
from windsift.monitoring.detectors.log.rates import RATES
from windsift.monitoring.detectors.registry import BUILT_IN
from windsift.monitoring.methods.findings import Signal
from windsift.monitoring.scoring.findings import finding_row
from windsift.monitoring.scoring.format_1 import with_cause
from windsift.report.farm_tables import grouped
from windsift.store.base import Store
from windsift.store.tables import EVENTS

Row = dict[str, Any]


def joined_findings(findings: Sequence[Row], health: Sequence[Row], units: Mapping[str, str]) -> list[Row]:
    """One turbine's findings in day order, given its rows of `findings` and `health` for the same days.

    Each has `details` as a dictionary, its `unit` where one is known, and `on_target`: whether it is about a target.
    Drift's have that day's row of `health` under `health`, and the others None. Days that the first release scored
    have no stored findings, and get drift's from `health`.
    """
    by_key = {(row["subsystem"], row["target"], row["day"]): row for row in health}
    targets, days = {key[:2] for key in by_key}, {row["day"] for row in findings}
    rows = [*findings, *(_from_health(row) for row in health if row["day"] not in days)]
    joined = []
    for row in sorted(rows, key=lambda row: (row["day"], row["detector"], row["signal"])):
        subsystem, signal, is_drift = row["subsystem"], row["signal"], row["detector"] == "drift"
        more = {
            "details": json.loads(row["details"] or "{}"),
            "unit": row["unit"] or (units.get(signal) if is_drift else None),
            "on_target": (subsystem, signal) in targets or (subsystem, row["sensor"]) in targets,
            "health": by_key.get((subsystem, signal, row["day"])) if is_drift else None,
        }
        joined.append(row | more)
    for series in grouped(joined, "subsystem", "detector", "signal").values():
        if _is_floor(series):
            for row in series:
                row["severity"] = None if row["severity"] is None else 2 - row["severity"]
    return joined


def with_alarm_texts(findings: list[Row], store: Store, farm: str) -> list[Row]:
    """One turbine's joined findings. A frequent alarm that is known by its code gets the log's `text` for it."""
    if frequent := [row for row in findings if row["cause"] == "frequent" and ":" not in row["signal"]]:
        since, columns = frequent[0]["day"] - timedelta(RATES.window_days), ["code", "description"]
        lines = store.read(EVENTS, farm, [frequent[0]["turbine"]], since, columns=columns).drop_null()
        kinds = sorted(lines.group_by(columns).aggregate([]).to_pylist(), key=lambda line: line["description"])
        texts = {alarm_name(**line): line["description"] for line in kinds}
        for row in frequent:
            row["text"] = texts.get(row["signal"])
    return findings


def by_signal(findings: Iterable[Row]) -> dict[tuple[str, str], list[Row]]:
    """One subsystem's findings, by detector and signal."""
    return dict(grouped(findings, "detector", "signal"))


def is_assessed(finding: Row) -> bool:
    """Whether the detector could judge that day."""
    return finding["status"] in ("normal", "watch", "alert")


def amount(value: float, unit: str | None, signed: bool = True) -> str:
    """A size with its unit, such as `+6.1 °C`."""
    is_small = 0 < abs(value) < (0.5 if unit or signed else 1)
    digits = ",.0f" if abs(value) >= 1000 else ".2g" if is_small else ".1f"
    number = f"{value:{'+' if signed else ''}{digits}}"
    return f"{number if signed else number.removesuffix('.0')} {unit or ''}".rstrip()


def peak_unit(alert: Row, units: Mapping[str, str]) -> str | None:
    """The unit of an alert's `peak_deviation`."""
    return alert["unit"] or (units.get(alert["peak_target"]) if alert["peak_detector"] in (None, "drift") else None)


def _is_floor(series: Sequence[Row]) -> bool:
    """Whether a signal's alerts lie below its threshold while its severity is the default, `value / threshold`.

    That severity falls as the fault grows, and would read as an alert that has eased. Of the built-in detectors'
    signals, only a limit can be such a floor.
    """
    can_be = series[0]["detector"] not in BUILT_IN
    alerts = [row for row in series if row["status"] == "alert" and (can_be or row["cause"] == "limit")]
    is_default = all(row["threshold"] and row["severity"] == (row["value"] or 0.0) / row["threshold"] for row in alerts)
    raising = [row for row in alerts if row["day"] == row["alert_since"]] or alerts
    return bool(alerts) and is_default and all(row["severity"] < 1 for row in raising)


def _from_health(row: Row) -> Row:
    signal = Signal(row["subsystem"], row["target"])
    return finding_row("drift", signal, row["day"], finding_of(with_cause(row)), {}) | {"turbine": row["turbine"]}
