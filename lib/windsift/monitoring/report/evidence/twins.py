"""Twins' evidence: each sensor against the others of its set, over time and against load."""

from collections.abc import Iterator, Sequence

from windsift.monitoring.detectors.twins.pairs import PAIRS
from windsift.monitoring.report.evidence.flagged import against_threshold, flagged
from windsift.monitoring.report.timeline import backdrop, over_time, with_unit
from windsift.report import style
from windsift.report.blocks import Block, Figure, Plot
from windsift.report.farm_tables import FarmTables, Row, column, grouped
from windsift.report.wording import day

WEEK = 7


def blocks(tables: FarmTables, alert: Row, findings: list[Row]) -> Iterator[Block]:
    """Two figures for each sensor that left its twins."""
    behind, series = backdrop(tables, alert, findings), grouped(findings, "signal")
    for signal, rows in flagged(findings).items():
        label = with_unit("Above its twins", rows[-1]["unit"])
        others = [
            style.trace(
                name, column(own, "day"), column(own, "value"), line=style.series(index)["line"], connectgaps=True
            )
            for index, (name, own) in enumerate(series.items())
            if name != signal and any(row["value"] is not None for row in own)
        ]
        caption = "The trend against the twin that it follows best, at like load. Zero is its usual place."
        plot = over_time([*others, *against_threshold(signal, rows)], label, behind)
        yield Figure(f"{signal}: against its twins", plot, caption)
        if days := [row for row in rows if "by_load" in row["details"]]:
            caption = "Heat from a fault grows with load. A sensor that is off is off by the same at every load."
            yield Figure(f"{signal}: its imbalance against load", _against_load(days, label), caption)


def _against_load(rows: Sequence[Row], label: str) -> Plot:
    """A point for each day and band of load, in the first and the last week that were flagged."""
    edges = (0.0, *PAIRS.bands, 1.0)
    middles = [50 * (low + high) for low, high in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    data = [style.guide("As it used to be", [0, 100], [0, 0], "dot")]
    for index, week in enumerate(filter(None, (rows[:-WEEK][:WEEK], rows[-WEEK:]))):
        values = [value for row in week for value in row["details"]["by_load"]]
        name = f"{day(week[0]['day'])} to {day(week[-1]['day'])}"
        data.append(style.trace(name, middles * len(week), values, "markers", marker=style.series(index)["marker"]))
    x = style.axis("Load (% of full)", range=[0, 100])
    return style.plot(data, x, style.axis(label), showlegend=True, height=300)
