"""The first screen: which turbines need a visit and why, what changed, and what could not be assessed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from windsift.core.text import counted, listed
from windsift.monitoring.report.alerts import drawn_episodes
from windsift.monitoring.report.health import LONGEST_DRAWN_SILENCE, health_maps, map_anchors
from windsift.monitoring.report.news import changes, unassessed
from windsift.monitoring.report.visits import is_current, visits_of
from windsift.monitoring.visits.entries import STATUSES, Visit
from windsift.monitoring.visits.track_record import CAUTION
from windsift.report.blocks import Block, Cell, Choice, Listing, Part, Text
from windsift.report.farm_tables import FarmTables
from windsift.report.freshness import last_complete, unfinished, warnings
from windsift.report.size_budget import SizeBudget
from windsift.report.statuses import LOOKS
from windsift.report.wording import day, day_cell, moment, sentence

LISTED = ("alert", "no_data", "sensor_fault", "watch")
MOST_QUOTED_RECORDS = 3


@dataclass(frozen=True)
class Overview:
    """The first screen's parts, in reading order. `counts` has each turbine once, under its worst status."""

    title: str
    scope: str
    warnings: Sequence[Block]
    finding: str
    counts: dict[str, int]
    visits: Sequence[Block]
    map: Sequence[Block]
    news: Sequence[Block]
    limits: str
    more: Sequence[Block]


def overview(farms: Sequence[FarmTables], budget: SizeBudget, made: datetime) -> Overview:
    """One first screen for all the farms."""
    statuses = [
        (f"{tables.name} {name}" if len(farms) > 1 else name, status)
        for tables in farms
        for name, status in _worst_statuses(tables).items()
    ]
    counts = Counter(status for _, status in statuses)
    days = sorted({scored for tables in farms if (scored := visits_of(tables).day)})
    scope = [counted(counts.total(), "turbine"), *([f"assessed up to {day(days[-1])}"] if days else [])]
    blind_spots, whole_list = unassessed(farms)
    maps = health_maps(farms, budget)
    index = [_every_turbine(farms, budget)] if any(isinstance(block, Choice) for block in maps) else []
    return Overview(
        title=f"Fleet report: {listed((tables.name for tables in farms), 4)}",
        scope=" · ".join([*scope, f"made {moment(made)} UTC"]),
        warnings=list(_warnings(farms)),
        finding=_finding(farms, statuses),
        counts={status: counts[status] for status in STATUSES if counts[status] or status != "no_data"},
        visits=[_visit_list(farms, budget)],
        map=maps,
        news=[Part("What changed", changes(farms)), Part("What could not be assessed", blind_spots)] if days else [],
        limits=_limits(farms),
        more=[*whole_list, *index],
    )


def _worst_statuses(tables: FarmTables) -> dict[str, str]:
    """Once the feed or the scoring has stopped, a turbine that was normal is not known to be so."""
    visits = visits_of(tables)
    worst = dict.fromkeys(tables.turbines, "not_assessed")
    worst |= dict.fromkeys(
        visits.normal, "normal" if is_current(tables) else "no_data" if visits.stale else "not_assessed"
    )
    return worst | {visit.turbine: visit.status for visit in reversed(visits.visits) if visit.status != "normal"}


def _warnings(farms: Sequence[FarmTables]) -> Iterator[Text]:
    """A dead feed comes first."""
    for tables in sorted(farms, key=lambda tables: not visits_of(tables).stale):
        prefix = f"Farm {tables.name}. " if len(farms) > 1 else ""
        for text in _farm_warnings(tables):
            yield Text(prefix + text.text, "notice", text.command)


def _farm_warnings(tables: FarmTables) -> Iterator[Text]:
    visits = visits_of(tables)
    if visits.warning:
        text = visits.warning.replace("`windsift update`", tables.command("update")).replace("`", "")
        if visits.stale and visits.day and visits.today - visits.day > LONGEST_DRAWN_SILENCE:
            yield Text(
                f"{text} If the data is an archive, run", command=tables.command("report", "--as-of", str(visits.day))
            )
        else:
            yield Text(text)
    for job in ("ingest", "train"):
        yield from unfinished(tables, job)
    yield from warnings(tables, "score")
    if skipped := sum(row["severity"] == "skipped" for row in tables.problems("ingest")):
        yield Text(f"Some exports could not be read ({counted(skipped, 'skip')}). They are listed under Data quality.")


def _finding(farms: Sequence[FarmTables], statuses: Sequence[tuple[str, str]]) -> str:
    """From each turbine's name and worst status."""
    days = [scored for tables in farms if (scored := visits_of(tables).day)]
    having = {status: [name for name, worst in statuses if worst == status] for status in STATUSES}
    if not days or len(having["not_assessed"]) == len(statuses):
        has_run = any(last_complete(tables, "score") for tables in farms)
        return "No turbine could be fully assessed." if has_run else "No turbine has been assessed yet."
    if all(visits_of(tables).stale for tables in farms):
        alerts = _they(having["alert"], "had an alert", "had alerts") or "no alert was open"
        return f"Nothing is known after {day(max(days))}. On that day, {alerts}."
    first = _they(having["alert"], "needs a visit", "need a visit")
    second = (
        _they(having["no_data"], "sends no data", "send no data")
        or _they(having["sensor_fault"], "has a faulty sensor", "have faulty sensors")
        or _they(having["watch"], "is close to an alert", "are close to an alert")
        or _they(having["not_assessed"], "could not be fully assessed", "could not be fully assessed")
    )
    if not second:
        return f"{first}." if first else "No turbine needs a visit."
    return f"{first}, and {second}." if first else f"No alert is open, but {second}."


def _they(turbines: Sequence[str], does: str, do: str) -> str:
    """A few turbines are named, and more are counted."""
    names = listed(turbines)
    subject = names if len(turbines) <= 3 and len(names) <= 40 else counted(len(turbines), "turbine")
    return f"{subject} {does if len(turbines) == 1 else do}" if turbines else ""


def _visit_list(farms: Sequence[FarmTables], budget: SizeBudget) -> Listing:
    entries = [(tables, visit) for tables in farms for visit in visits_of(tables).visits if visit.status in LISTED]
    entries.sort(key=lambda entry: (STATUSES.index(entry[1].status), -(entry[1].severity or 0.0)))
    links = {(tables.name, one.visit): one.anchor for tables in farms for one in drawn_episodes(tables, budget)}
    rows: list[list[Cell | str]] = [
        [
            Cell(
                LOOKS[visit.status].label + (f", {visit.state}" if visit.status == "alert" else ""),
                rank,
                status=visit.status,
            ),
            Cell(visit.turbine, link=links.get((tables.name, visit))),
            *([tables.name] if len(farms) > 1 else []),
            visit.subsystem or "whole turbine",
            day_cell(visit.since),
            _why(visit),
        ]
        for rank, (tables, visit) in enumerate(entries, start=1)
    ]
    headers = ["Status", "Turbine", *(["Farm"] if len(farms) > 1 else []), "Component", "Since", "Why"]
    return Listing("Where to look, worst first", headers, rows, command=farms[0].command("status"), page_rows=6)


def _every_turbine(farms: Sequence[FarmTables], budget: SizeBudget) -> Part:
    """The way to one turbine, where the map has several pages."""
    rows: list[list[Cell | str]] = []
    for tables in farms:
        links = map_anchors(tables, budget)
        rows += [
            [
                Cell(name, link=links.get(name)),
                tables.name,
                Cell(LOOKS[worst].label, STATUSES.index(worst), status=worst),
            ]
            for name, worst in _worst_statuses(tables).items()
        ]
    listing = Listing("Every turbine", ["Turbine", "Farm", "Status"], rows, "A name leads to its page of the map.")
    return Part("Find a turbine", [listing], "fold")


def _why(visit: Visit) -> str:
    why = visit.summary if visit.summary.startswith(visit.targets) else sentence(visit.summary)
    if visit.acknowledged:
        why += f" Acknowledged on {day(visit.acknowledged)}" + (f": {visit.note}" if visit.note else ".")
    return why


def _limits(farms: Sequence[FarmTables]) -> str:
    if len(farms) == 1:
        return visits_of(farms[0]).record
    if len(farms) > MOST_QUOTED_RECORDS:
        return f"{CAUTION}. The backtest, below, has each farm's record of failures warned of and missed."
    return " ".join(f"Farm {tables.name}: {visits_of(tables).record}" for tables in farms)


def figure_blocks(farms: Sequence[FarmTables], budget: SizeBudget) -> Iterable[Block]:
    """The blocks of the first screen that hold figures, for a notebook."""
    return health_maps(farms, budget)
