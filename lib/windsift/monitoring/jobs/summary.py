"""What the score job tells the user at the end. `windsift status` has the whole list."""

from collections.abc import Iterable, Iterator, Sequence

from windsift.core.days import as_date
from windsift.core.text import listed
from windsift.engine.job import Job
from windsift.monitoring.context import Monitoring, Row
from windsift.monitoring.tables import SCORING

MOST_NAMED = 6


def summary_lines(job: Job, monitoring: Monitoring, plans: Sequence[Row]) -> Iterator[str]:
    """The days that were scored and the open alerts; then, if there are any, what cleared and what is not known."""
    first = min((max(plan["write_from"], plan["first_day"]) for plan in plans), default=None)
    last = monitoring.last_day or 0
    scored = "no day to score" if first is None or first > last else f"{as_date(first)} to {as_date(last)} scored"
    rows = {row["turbine"]: row for row in job.read(SCORING).sort_by("turbine").to_pylist()}

    def named(column: str, turbines: Iterable[str]) -> str:
        texts = (f"{name} {text}" for name in turbines if name in rows for text in rows[name][column] or ())
        return listed(texts, MOST_NAMED)

    still_open = named("open_alerts", rows)
    yield f"{scored}; " + (f"open alerts: {still_open}" if still_open else "no open alert")
    if cleared := named("cleared_alerts", (plan["turbine"] for plan in plans)):
        yield f"alerts that cleared: {cleared}"
    if faults := named("sensor_faults", rows):
        yield f"sensor faults: {faults}"
    if unknown := listed((name for name in job.turbines if not rows.get(name, {}).get("assessed")), MOST_NAMED):
        yield f"not assessed in the last 3 days: {unknown}"
