"""The backtest job: the alerts against the logbook, at other thresholds too, and beside two baselines."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np
import pyarrow as pa

from windsift.core.config.farm import Farm
from windsift.core.days import as_date, day_number
from windsift.core.history import logbook_days, select_failures
from windsift.engine.job import Job
from windsift.engine.messages import Rows, Stored, Value
from windsift.monitoring.backtest.matching import (
    Watched,
    Window,
    first_warning,
    is_false,
    merged,
    over_fixed_limit,
    random_record,
    replay,
)
from windsift.monitoring.backtest.tables import BACKTEST, BACKTEST_SUMMARY
from windsift.monitoring.context import Row, rules_of
from windsift.monitoring.detectors.drift.model import Key
from windsift.monitoring.jobs.farms import by_turbine
from windsift.monitoring.methods.episodes import Episode
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.scoring.alerts import episode_of
from windsift.monitoring.tables import ALERTS, HEALTH, MODELS, SCORING
from windsift.store.scopes import Scope
from windsift.store.tables import FAILURES

OTHER_SCALES = (0.5, 0.65, 0.8, 1.25, 1.5, 2.0)
DRAWS = 1000
REAL, FIXED_LIMIT = ("windsift", 1.0), ("fixed_limit", 1.0)
_COLUMNS = [
    "subsystem",
    "target",
    "day",
    "actual",
    "deviation",
    "own_deviation",
    "compared_h",
    "sisters",
    "margin",
    "limit",
]


@dataclass(frozen=True)
class Tally:
    """How one way of alerting fared on one turbine."""

    leads: list[int]
    alerts: int
    false_alerts: int
    days_in_alert: int


@dataclass(frozen=True)
class Record:
    """One turbine's backtest. `lengths` are those of its real alerts, in days."""

    assessed_days: int
    not_assessable: int
    watched: list[Watched]
    lengths: list[int]
    tallies: dict[tuple[str, float], Tally]


def run(job: Job) -> None:
    """Without a logbook no alert can be called false, so only the alerts' number and length are recorded."""
    scored = {
        row["turbine"]: row
        for row in job.read(SCORING).sort_by("turbine").to_pylist()
        if row["first_day"] <= row["last_day"]
    }
    has_logbook = job.farm.failures is not None or job.read(FAILURES).num_rows > 0
    window, models = Window(job.config.backtest.earliest_days, job.config.backtest.latest_days), by_turbine(job, MODELS)
    items = {
        name: (
            name,
            day_number(row["first_day"]),
            {(m["subsystem"], m["target"]): m["fixed_limit"] for m in models[name]},
        )
        for name, row in scored.items()
        if name in job.turbines
    }
    whole = {name: Scope(name) for name in items}
    inputs = {
        "health": Stored(HEALTH, whole, _COLUMNS),
        "alerts": Stored(ALERTS, whole),
        "failures": Stored(FAILURES, whole),
    }
    output = (
        job.fan_out(partial(_backtest, job.farm, rules_of(job.config.monitor), window), items, inputs)
        if items
        else None
    )
    records = output.values("record") if output else []
    summary = (
        _summary(records, window, has_logbook, job.seed("backtest")) if any(r.assessed_days for r in records) else []
    )
    job.save(BACKTEST, output if output and has_logbook else [])
    job.save(BACKTEST_SUMMARY, summary)
    if not summary:
        job.note("No day has been assessed, so there is nothing to test. Run `windsift train` and `windsift score`.")
        return
    if not has_logbook:
        job.note(f"There is no logbook to test the alerts against. Set {job.config.where(job.farm, 'failures')}.")
    job.found(_finding(summary))


def _backtest(
    farm: Farm,
    rules: Rules,
    window: Window,
    item: tuple[str, int, Mapping[Key, float]],
    health: pa.Table,
    alerts: pa.Table,
    failures: pa.Table,
) -> Iterator[Rows | Value]:
    turbine, first_day, limits = item
    series = _series(health)
    real = {row["alert_id"]: episode_of(row) for row in alerts.to_pylist()}
    repairs = {name: set(logbook_days(failures, farm, name, "repair").tolist()) for name in farm.subsystems}
    ways = {REAL: list(real.values())}
    ways[FIXED_LIMIT] = _merged(
        [e for key, days in series.items() for e in over_fixed_limit(days, limits.get(key, np.inf), rules)]
    )
    for scale in OTHER_SCALES:
        ways["windsift", scale] = _merged(
            [e for key, days in series.items() for e in replay(days, repairs.get(key[0], ()), scale, rules)]
        )
    assessed = _assessed_days(series)
    lines = _lines(failures, farm, first_day, assessed, window)
    logged = {name: logbook_days(failures, farm, name).tolist() for name in farm.subsystems}
    yield Rows(BACKTEST, [row | {"turbine": turbine} for row in _rows(lines, real, ways[FIXED_LIMIT], logged, window)])
    days = np.unique(np.concatenate([np.empty(0, np.int64), *assessed.values()]))
    known = [(line["subsystem"], line["day"]) for line in lines if line["assessable"]]
    watched = [
        Watched(int(own[0]), int(own[-1]), tuple(day for subsystem, day in known if subsystem == name))
        for name, own in assessed.items()
    ]
    lengths = [(e.cleared or int(days[-1]) + 1) - e.raised for e in real.values()] if len(days) else []
    tallies = {way: _tally(episodes, known, logged, days, window) for way, episodes in ways.items()}
    yield Value("record", Record(len(days), len(lines) - len(known), watched, lengths, tallies))


def _series(health: pa.Table) -> dict[Key, list[Row]]:
    health = health.set_column(health.schema.get_field_index("day"), "day", health["day"].cast(pa.int32()))
    series = defaultdict(list)
    for row in health.sort_by("day").to_pylist():
        series[row["subsystem"], row["target"]].append(row)
    return dict(sorted(series.items()))


def _merged(episodes: Sequence[Episode]) -> list[Episode]:
    subsystems = dict.fromkeys(episode.subsystem for episode in episodes)
    return [found for name in subsystems for found in merged(e for e in episodes if e.subsystem == name)]


def _assessed_days(series: Mapping[Key, Sequence[Row]]) -> dict[str, np.ndarray]:
    days: dict[str, set[int]] = defaultdict(set)
    for (subsystem, _), rows in series.items():
        days[subsystem] |= {row["day"] for row in rows if row["deviation"] is not None}
    return {name: np.array(sorted(own)) for name, own in days.items() if own}


def _lines(
    failures: pa.Table, farm: Farm, first_day: int, assessed: Mapping[str, np.ndarray], window: Window
) -> list[Row]:
    """The logbook's lines after the train part, once for each monitored subsystem that they belong to."""
    belongs = {name: select_failures(failures, farm, name) for name, own in farm.subsystems.items() if own.targets}
    lines = []
    for index, line in enumerate(failures.to_pylist()):
        day = day_number(line["time"])
        names: list[str | None] = [name for name, fits in belongs.items() if fits[index]]
        for name in (names or [None]) if day >= first_day else ():
            assessable = name is not None and name in assessed and window.holds_any(assessed[name], day)
            lines.append(line | {"subsystem": name, "day": day, "assessable": assessable})
    return lines


def _rows(
    lines: Sequence[Row],
    real: Mapping[str, Episode],
    fixed: Sequence[Episode],
    logged: Mapping[str, Sequence[int]],
    window: Window,
) -> Iterator[Row]:
    ids = {episode: alert_id for alert_id, episode in real.items()}
    for line in lines:
        row = {"subsystem": line["subsystem"], "failure_time": line["time"], "description": line["description"]}
        if not line["assessable"]:
            yield row | {"outcome": "not_assessable"}
            continue
        warning, baseline = (_warning(way, line["subsystem"], line["day"], window) for way in (list(ids), fixed))
        row["fixed_limit_lead_days"] = baseline and line["day"] - baseline.raised
        if warning is None:
            yield row | {"outcome": "missed"}
        else:
            yield row | {"outcome": "warned", "alert_id": ids[warning], "lead_days": line["day"] - warning.raised}
    for alert_id, episode in real.items():
        if is_false(episode, logged.get(episode.subsystem, ()), window):
            yield {"subsystem": episode.subsystem, "alert_id": alert_id, "outcome": "false_alert"}


def _warning(episodes: Sequence[Episode], subsystem: str, day: int, window: Window) -> Episode | None:
    return first_warning([episode for episode in episodes if episode.subsystem == subsystem], day, window)


def _tally(
    episodes: Sequence[Episode],
    failures: Sequence[tuple[str, int]],
    logged: Mapping[str, Sequence[int]],
    days: np.ndarray,
    window: Window,
) -> Tally:
    leads = [day - found.raised for name, day in failures if (found := _warning(episodes, name, day, window))]
    in_alert = np.zeros(len(days), dtype=bool)
    for episode in episodes:
        in_alert |= (days >= episode.raised) & (days < (episode.cleared or np.inf))
    false = sum(is_false(episode, logged.get(episode.subsystem, ()), window) for episode in episodes)
    return Tally(leads, len(episodes), false, int(in_alert.sum()))


def _summary(records: Sequence[Record], window: Window, has_logbook: bool, seed: int) -> list[Row]:
    watched, days = [one for record in records for one in record.watched], sum(r.assessed_days for r in records)
    rows: dict[tuple[str, float], Row] = {}
    for way in records[0].tallies:
        tallies = [record.tallies[way] for record in records]
        leads = [lead for tally in tallies for lead in tally.leads]
        rows[way] = {
            "alerts": sum(tally.alerts for tally in tallies),
            "days_in_alert_share": sum(tally.days_in_alert for tally in tallies) / days,
        }
        if has_logbook:
            rows[way] |= {"warned": len(leads), "median_lead_days": median(leads) if leads else None}
            rows[way]["false_alerts"] = sum(tally.false_alerts for tally in tallies)
    common = {
        "first_day": as_date(min(one.first for one in watched)),
        "last_day": as_date(max(one.last for one in watched)),
        "turbine_years": days / 365.25,
    }
    if has_logbook:
        warned, false = random_record([n for record in records for n in record.lengths], watched, window, DRAWS, seed)
        drawn = {"warned": warned.mean(), "false_alerts": false.mean(), "median_lead_days": None}
        rows["random", 1.0] = rows[REAL] | drawn | {"chance": (warned >= rows[REAL]["warned"]).mean()}
        common["failures"] = sum(len(one.failures) for one in watched)
        common["not_assessable"] = sum(record.not_assessable for record in records)
        for row in rows.values():
            row["false_alerts_per_turbine_year"] = row["false_alerts"] / (days / 365.25)
    return [{"method": method, "scale": scale, **common, **row} for (method, scale), row in rows.items()]


def _finding(summary: Sequence[Row]) -> str:
    rows = {row["method"]: row for row in summary if row["scale"] == 1}
    real = rows["windsift"]
    if "random" not in rows:
        return f"no logbook; {real['alerts']} alerts in {real['turbine_years']:.1f} turbine-years"
    return (
        f"{real['warned']} of {real['failures']} failures warned of (fixed limit {rows['fixed_limit']['warned']}, "
        f"random {rows['random']['warned']:.1f}); {real['false_alerts_per_turbine_year']:.2f} false alerts per "
        f"turbine-year (fixed limit {rows['fixed_limit']['false_alerts_per_turbine_year']:.2f})"
    )
