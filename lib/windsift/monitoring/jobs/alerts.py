"""The `alerts` table after scoring. An alert that rescoring finds again keeps its id."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict

from windsift.core.days import as_date, day_number
from windsift.engine.job import Job
from windsift.monitoring.jobs.model_rows import Row
from windsift.monitoring.methods.episodes import Episode, same_alerts
from windsift.monitoring.tables import ALERTS

Found = Mapping[str, tuple[int | None, Sequence[Episode]]]
"""For each turbine that was scored: the day before which its cleared alerts stand, if any, and its episodes since."""


def episode_of(row: Row) -> Episode:
    """A stored alert."""
    return Episode(row["subsystem"], day_number(row["raised"]), row["cleared"] and day_number(row["cleared"]))


def update_alerts(job: Job, found: Found) -> tuple[list[Row], dict[str, list[str]]]:
    """Every alert of the farm, and the ids of each turbine's that were not there before."""
    stored = [row for row in job.read(ALERTS).to_pylist() if row["turbine"] in job.turbines]
    taken = {row["alert_id"] for row in stored}
    rows, redone = [], defaultdict[str, dict[str, Row]](dict)
    for row in stored:
        if _is_redone(row, found):
            redone[row["turbine"]][row["alert_id"]] = row
        else:
            rows.append(row)
    new: dict[str, list[str]] = {turbine: [] for turbine in found}
    for turbine, (_, episodes) in found.items():
        ids = same_alerts({alert_id: episode_of(row) for alert_id, row in redone[turbine].items()}, episodes)
        for episode, alert_id in zip(episodes, ids, strict=True):
            if alert_id is None:
                alert_id = _new_id(job.farm.name, turbine, episode, taken)
                new[turbine].append(alert_id)
            days = {"raised": as_date(episode.raised), "cleared": episode.cleared and as_date(episode.cleared)}
            rows.append(asdict(episode) | days | {"alert_id": alert_id, "turbine": turbine})
        for alert_id in sorted(set(redone[turbine]) - set(ids)):
            job.note(f"Alert {alert_id} is withdrawn: the days were scored again, and no longer raise it.", turbine)
    return rows, new


def _is_redone(row: Row, found: Found) -> bool:
    if row["turbine"] not in found:
        return False
    start = found[row["turbine"]][0]
    return start is None or row["cleared"] is None or day_number(row["cleared"]) >= start


def _new_id(farm: str, turbine: str, episode: Episode, taken: set[str]) -> str:
    stem = alert_id = f"{farm}-{turbine}-{episode.subsystem}-{as_date(episode.raised):%Y%m%d}"
    count = 1
    while alert_id in taken:
        count += 1
        alert_id = f"{stem}-{count}"
    taken.add(alert_id)
    return alert_id
