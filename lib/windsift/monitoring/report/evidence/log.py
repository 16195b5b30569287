"""Log's evidence: an alarm's lines on each day, and the count that its threshold is for."""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta

from windsift.monitoring.detectors.log.detector import alarm_name
from windsift.monitoring.detectors.log.rates import RATES
from windsift.monitoring.report.evidence.flagged import against_threshold, flagged
from windsift.monitoring.report.timeline import backdrop, over_time
from windsift.report import style
from windsift.report.blocks import Block, Figure
from windsift.report.farm_tables import FarmTables, Row
from windsift.store.tables import EVENTS

HISTORY_DAYS = 90


def blocks(tables: FarmTables, alert: Row, findings: list[Row]) -> Iterator[Block]:
    """A figure for each frequent alarm. A logbook line needs none: the evidence lists it."""
    frequent = flagged([row for row in findings if row["cause"] == "frequent"])
    if not frequent:
        return
    behind = backdrop(tables, alert, findings)
    behind = behind._replace(since=alert["raised"] - timedelta(HISTORY_DAYS))
    events = tables.rows(EVENTS, turbines=[alert["turbine"]], since=behind.since, until=behind.until)
    for signal, rows in frequent.items():
        lines = [line for line in events if alarm_name(line["code"], line["description"]) == signal]
        counts = Counter(line["start"].date() for line in lines)
        bars = {
            "type": "bar",
            "name": "Lines a day",
            "x": style.compact(counts),
            "y": list(counts.values()),
            "marker": {"color": style.BLUE},
            "width": 0.8 * 86_400_000,
        }
        data = [bars, *against_threshold(f"Bursts in {RATES.window_days} days", rows)]
        title = ": ".join(filter(None, [signal, rows[-1].get("text")]))
        caption = f"Lines within {RATES.burst_min} minutes of each other are one burst."
        yield Figure(title, over_time(data, "Count", behind), caption)
