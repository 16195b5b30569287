"""An alert is a subsystem's episode: it lasts while any of its targets is in alert, and means one visit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

# Rescoring may move a short alert clear of its old days. Within this many, it is still the same alert.
SAME_ALERT_DAYS = 7


@dataclass(frozen=True)
class Episode:
    """Open from the day `raised` up to, but not on, the day `cleared`."""

    subsystem: str
    raised: int
    cleared: int | None = None
    cleared_by: str | None = None
    targets: tuple[str, ...] = ()
    peak_deviation: float = 0.0
    peak_target: str | None = None

    def open_between(self, first: int, last: int) -> bool:
        """Whether it was open on any day from `first` to `last`."""
        return self.raised <= last and (self.cleared is None or self.cleared > first)


def follow_episodes(
    episodes: dict[str, Episode], day: int, health: Sequence[Mapping[str, Any]], repaired: Collection[str]
) -> list[Episode]:
    """Bring the open episodes up to date with a day's rows of health, and return those that ended."""
    in_alert = [row for row in health if row["alert_since"] is not None]
    over = [name for name in episodes if all(row["subsystem"] != name for row in in_alert)]
    closed = [
        replace(episodes.pop(name), cleared=day, cleared_by="repair" if name in repaired else "recovery")
        for name in over
    ]
    for row in in_alert:
        episode = episodes.get(row["subsystem"], Episode(row["subsystem"], day))
        if row["target"] not in episode.targets:
            episode = replace(episode, targets=(*episode.targets, row["target"]))
        if abs(row.get("deviation", 0.0)) > abs(episode.peak_deviation):
            episode = replace(episode, peak_deviation=row["deviation"], peak_target=row["target"])
        episodes[row["subsystem"]] = episode
    return closed


def same_alerts(before: Mapping[str, Episode], after: Sequence[Episode]) -> list[str | None]:
    """For each episode that rescoring found, the id of the earlier one that it continues. No id is given twice."""
    pairs = sorted(
        (abs(old.raised - new.raised), index, alert_id)
        for index, new in enumerate(after)
        for alert_id, old in before.items()
        if old.subsystem == new.subsystem and _near(old, new)
    )
    ids: list[str | None] = [None] * len(after)
    for _, index, alert_id in pairs:
        if ids[index] is None and alert_id not in ids:
            ids[index] = alert_id
    return ids


def _near(old: Episode, new: Episode) -> bool:
    first, second = sorted((old, new), key=lambda episode: episode.raised)
    return first.cleared is None or second.raised < max(first.cleared, first.raised + SAME_ALERT_DAYS)
