"""What the score job tells the user at the end. `windsift status` has the whole list."""

from collections.abc import Iterable, Iterator, Mapping

from windsift.core.days import as_date, day_number
from windsift.engine.job import Job
from windsift.monitoring.jobs.incremental import Task
from windsift.monitoring.tables import ALERTS, HEALTH

MOST_NAMED = 5
# A turbine is named as not assessed when none of this many last days was.
LAST_DAYS = 3


def summary_lines(job: Job, tasks: Mapping[str, Task]) -> Iterator[str]:
    """The days that were scored and the open alerts; then, if there are any, what cleared and what is not known."""
    starts = [max(task.write_from, task.first_day) for task in tasks.values()]
    first, last = min(starts, default=None), max(day_number(span.last) for span in job.turbines.values())
    scored = "no day to score" if first is None or first > last else f"{as_date(first)} to {as_date(last)} scored"
    alerts = job.read(ALERTS).sort_by([("raised", "descending"), ("alert_id", "ascending")]).to_pylist()
    still_open = _named(f"{a['turbine']} {a['subsystem']} since {a['raised']}" for a in alerts if not a["cleared"])
    yield f"{scored}; " + (f"open alerts: {still_open}" if still_open else "no open alert")
    ended = [
        alert for alert in alerts if alert["cleared"] and first is not None and day_number(alert["cleared"]) >= first
    ]
    if cleared := _named(f"{alert['turbine']} {alert['subsystem']} on {alert['cleared']}" for alert in ended):
        yield f"alerts that cleared: {cleared}"
    columns = ["turbine", "day", "status", "sensor", "deviation"]
    health = job.read(HEALTH, since=as_date(last - LAST_DAYS + 1), columns=columns).to_pylist()
    if faults := _named(
        sorted({f"{row['turbine']} {row['sensor']}" for row in health if row["status"] == "sensor_fault"})
    ):
        yield f"sensor faults: {faults}"
    assessed = {row["turbine"] for row in health if row["deviation"] is not None}
    if unknown := _named(name for name in job.turbines if name not in assessed):
        yield f"not assessed in the last {LAST_DAYS} days: {unknown}"


def _named(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:MOST_NAMED]) + (f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else "")
