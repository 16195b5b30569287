"""Every turbine's daily charts, whether it has an alert or not."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.core.history import select_failures
from windsift.core.text import counted
from windsift.monitoring.report.timeline import Backdrop, daily_line, over_time, with_unit
from windsift.monitoring.report.visits import alerts_of, first_scored_day, turbines_of, visits_of
from windsift.monitoring.tables import HEALTH
from windsift.monitoring.visits.visit import label_of
from windsift.report import style
from windsift.report.blocks import Block, Choice, Figure, Part, Text, anchor
from windsift.report.farm_tables import FarmTables, grouped
from windsift.report.freshness import no_result
from windsift.report.size_budget import SizeBudget, left_out
from windsift.report.wording import day
from windsift.store.scopes import Scope
from windsift.store.tables import FAILURES

TITLE = "Turbines"
LIMITS = (
    "These are daily means while a turbine ran, so an hour's excursion hardly shows, and a day on which it stood is a "
    "gap. The days of the train part are not drawn. The app (windsift serve) shows any variable, register by register."
)
FEWEST_DAYS = 60
"""Rather than draw fewer days than this, a large fleet's page draws fewer turbines."""

_COLUMNS = ("actual", "expected", "deviation")
_DAY_MS = 86_400_000
_TRACE_POINTS = 60
"""A trace's settings take about as much room as so many values."""


class _Layout(NamedTuple):
    """Whose charts a page has: in `full`, or `brief` with the last `brief_days` of deviations alone."""

    full: list[str]
    brief: list[str]
    brief_days: int


def blocks(tables: FarmTables, budget: SizeBudget) -> Iterator[Block]:
    """A choice among the turbines, in the order of the visit list."""
    if (last := visits_of(tables).day) is None or not targets_of(tables):
        yield from no_result(tables, "score", "No subsystem has `targets` that were assessed, so none is drawn.")
        return
    layout = _layout(tables, budget)
    full = _Charts.read(tables, layout.full, _days(tables))
    brief = _Charts.read(tables, layout.brief, layout.brief_days)
    parts: dict[str, list[Block]] = {name: [*_standing(tables, name), *full.in_full(name)] for name in layout.full}
    parts |= {name: [*_standing(tables, name), brief.in_brief(name)] for name in layout.brief}
    yield Text(f"Each turbine's targets, day by day up to {day(last)}.", "finding")
    ordered = [name for name in _ordered(tables) if name in parts]
    yield Choice("Turbine", [Part(name, parts[name], anchor=turbine_anchor(tables, name)) for name in ordered])
    if layout.brief:
        text = f"To keep the page small, it has the deviations of the last {layout.brief_days} days."
        text += " For all of a turbine's charts, run"
        yield Text(text, "aside", tables.command("report", "--set", "report.turbines=NAME"))
    yield from left_out(tables, len(parts), len(turbines_of(tables)), "turbines", "those highest on the visit list")


def turbine_blocks(tables: FarmTables, turbine: str) -> list[Block]:
    """One turbine's charts in full. It reads that turbine's rows alone."""
    if visits_of(tables).day is None or not _drawn(tables, turbine):
        return []
    return list(_Charts.read(tables, [turbine], _days(tables)).in_full(turbine))


def turbine_anchor(tables: FarmTables, turbine: str) -> str:
    """The id of a turbine's charts in the page."""
    return anchor("turbine", tables.name, turbine)


def chart_anchors(tables: FarmTables, budget: SizeBudget) -> dict[str, str]:
    """For each turbine whose charts are in the page, their id."""
    if visits_of(tables).day is None or not targets_of(tables):
        return {}
    layout = _layout(tables, budget)
    return {name: turbine_anchor(tables, name) for name in (*layout.full, *layout.brief)}


def targets_of(tables: FarmTables) -> list[tuple[str, str]]:
    """The configured targets, each with its subsystem."""
    return [(name, target) for name, own in tables.farm.subsystems.items() for target in dict.fromkeys(own.targets)]


def _drawn(tables: FarmTables, turbine: str) -> list[tuple[str, str]]:
    """The configured targets, and the variables that the turbine has had in alert."""
    alerts = tables.once(_alerts_by_turbine)[turbine]
    return list(
        dict.fromkeys([*targets_of(tables), *((row["subsystem"], n) for row in alerts for n in row["targets"] or ())])
    )


def _days(tables: FarmTables) -> int:
    last = visits_of(tables).day
    return (last - first_scored_day(tables, last)).days + 1 if last else 0


def _ordered(tables: FarmTables) -> list[str]:
    return list(dict.fromkeys([*(visit.turbine for visit in visits_of(tables).visits), *turbines_of(tables)]))


def _layout(tables: FarmTables, budget: SizeBudget) -> _Layout:
    names, targets, days = _ordered(tables), len(targets_of(tables)), _days(tables)
    asked, others = [name for name in names if name in budget.first], [n for n in names if n not in budget.first]
    if budget.only or len(names) * targets * len(_COLUMNS) * (days + 2 * _TRACE_POINTS) <= budget.charted:
        return _Layout(asked if budget.only else names, [], days)
    days = min(days, max(budget.charted // (targets * len(names)) - _TRACE_POINTS, FEWEST_DAYS))
    return _Layout(asked, others[: budget.charted // (targets * (days + _TRACE_POINTS))], days)


def _standing(tables: FarmTables, turbine: str) -> Iterator[Text]:
    visits = visits_of(tables)
    for visit in visits.entries_of(turbine):
        label = "dismissed" if visit in visits.dismissed else label_of(visit).replace("_", " ")
        yield Text(f"{visit.subsystem or 'Whole turbine'} ({label}): {visit.summary}")


@dataclass(frozen=True)
class _Charts:
    """`values` holds each of `_COLUMNS` as turbines × targets × days, from the day `first` on."""

    tables: FarmTables
    turbines: Sequence[str]
    targets: list[tuple[str, str]]
    first: date
    days: int
    values: dict[str, np.ndarray]
    logbook: pa.Table

    @classmethod
    def read(cls, tables: FarmTables, turbines: Sequence[str], days: int) -> "_Charts":
        until = (visits_of(tables).day or date.max) + timedelta(1)
        targets = list(dict.fromkeys(pair for name in turbines for pair in _drawn(tables, name)))
        span = {"turbines": turbines, "since": until - timedelta(days), "until": until}
        scopes = [
            Scope(name, span["since"], until, {"target": one}) for name in turbines for _, one in _drawn(tables, name)
        ]
        health = tables.store.scan(HEALTH, tables.name, scopes, ["turbine", "subsystem", "target", "day", *_COLUMNS])
        subsystems, names = zip(*targets, strict=True) if targets else ((), ())
        places = {"subsystem": pa.array(subsystems, pa.string()), "target": pa.array(names, pa.string())}
        health = health.join(pa.table(places | {"place": np.arange(len(targets))}), list(places), join_type="inner")
        row = pc.index_in(health["turbine"], pa.array(turbines, pa.string())).to_numpy()
        at = (health["day"].to_numpy().astype("datetime64[D]") - np.datetime64(until)).astype(int) + days
        values = {name: np.full((len(turbines), len(targets), days), np.nan) for name in _COLUMNS}
        for name, grid in values.items():
            grid[row, health["place"].to_numpy(), at] = health[name].to_numpy()
        return cls(tables, turbines, targets, until - timedelta(days), days, values, tables.read(FAILURES, **span))

    def in_full(self, turbine: str) -> Iterator[Part]:
        """For each subsystem, its targets' deviations, then each target's real and expected values."""
        drawn = _drawn(self.tables, turbine)
        for subsystem in dict.fromkeys(name for name, _ in drawn):
            places = [self.targets.index(pair) for pair in drawn if pair[0] == subsystem]
            behind = self._backdrop(turbine, subsystem)
            figures = [self._deviations(turbine, places, behind, f"{subsystem}: real less expected")]
            for place in places:
                dotted = {"mode": "lines", "line": {"color": style.BLUE, "dash": "dot", "width": 1.5}}
                data = [
                    self._trace("Expected", turbine, place, "expected") | dotted,
                    self._trace("Real", turbine, place, "actual") | daily_line(style.INK),
                ]
                target = self.targets[place][1]
                figures.append(Figure(f"{target}: daily mean", over_time(data, self.tables.label(target), behind, 260)))
            yield Part(subsystem, figures)

    def in_brief(self, turbine: str) -> Figure:
        """All its targets' deviations."""
        title = f"Real less expected, over {counted(self.days, 'day')}"
        places = list(map(self.targets.index, _drawn(self.tables, turbine)))
        figure = self._deviations(turbine, places, self._backdrop(turbine, None), title)
        return Figure(figure.title, figure.plot | {"layout": figure.plot["layout"] | {"height": 380}}, wide=True)

    def _deviations(self, turbine: str, places: Sequence[int], behind: Backdrop, title: str) -> Figure:
        names = [self.targets[place][1] for place in places]
        units = {self.tables.unit(name) for name in names}
        data = [
            self._trace(name if len(units) == 1 else self.tables.label(name), turbine, place, "deviation")
            | {"mode": "lines+markers", **style.series(number, 3)}
            for number, (name, place) in enumerate(zip(names, places, strict=True))
        ]
        label = with_unit("Real less expected", units.pop() if len(units) == 1 else None)
        return Figure(title, over_time(data, label, behind, 260))

    def _trace(self, name: str, turbine: str, place: int, column: str) -> dict[str, Any]:
        """With a start and a step in the place of the days, which would take most of the room."""
        values = self.values[column][self.turbines.index(turbine), place]
        spread = np.nanmax(values) - np.nanmin(values) if np.isfinite(values).any() else 0.0
        digits = max(1, int(np.ceil(1.5 - np.log10(spread)))) if spread > 0 else 2
        y = [None if math.isnan(value) else value for value in values.round(digits).tolist()]
        return {"type": "scatter", "name": style.as_text(name), "x0": self.first.isoformat(), "dx": _DAY_MS, "y": y}

    def _backdrop(self, turbine: str, subsystem: str | None) -> Backdrop:
        until = self.first + timedelta(self.days)
        spans = [
            (row["raised"], row["cleared"] or until)
            for row in self.tables.once(_alerts_by_turbine)[turbine]
            if subsystem in (None, row["subsystem"]) and (row["cleared"] or until) > self.first
        ]
        lines = self.logbook.filter(pc.field("turbine") == turbine)
        if subsystem:
            lines = lines.filter(select_failures(lines, self.tables.farm, subsystem))
        return Backdrop(self.first, until, "alert", spans, lines.to_pylist())


def _alerts_by_turbine(tables: FarmTables) -> dict[str, list[Any]]:
    return grouped(alerts_of(tables), "turbine")
