"""The pictures of the 2019 paper (doi:10.3390/en12030453), from rows of `subsets`."""

from collections.abc import Mapping, Sequence
from typing import Any

from windsift.core.text import counted
from windsift.report import style
from windsift.report.blocks import Plot
from windsift.report.farm_tables import Row, column, grouped
from windsift.report.style import axis, guide, plot, trace
from windsift.search.report.findings import BASELINES, SCORE_COLUMNS, SCORE_NAMES, SEARCH, UNREFINED, within_noise

MOST_NAMED_TURBINES = 9


def recurrence(turbines_by_variable: Mapping[str, int], turbines: int) -> Plot:
    """In how many turbines' best subsets each variable is."""
    names, counts = list(turbines_by_variable), list(turbines_by_variable.values())
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": counts,
        "y": list(range(len(names))),
        "marker": {"color": style.BLUE},
    }
    bars |= style.hover(f"{name}: {count}" for name, count in turbines_by_variable.items())
    x = axis(f"Turbines, out of {turbines:,}", range=[0, turbines], **({"dtick": 1} if turbines <= 10 else {}))
    return plot([bars], x, style.named_axis(names, range=[len(names) - 0.5, -0.5], longest=30), bargap=0.35)


def best_by_size(best: Mapping[str, Sequence[Row]], protocol: str) -> Plot:
    """Figure 4a: the search's best score against the number of variables, for each turbine."""
    curves = [_curve(name, rows, "size", protocol, number) for number, (name, rows) in enumerate(best.items())]
    if len(curves) > MOST_NAMED_TURBINES:
        # One trace with gaps draws far faster than hundreds.
        x, y = ([value for curve in curves for value in (*curve[part], None)] for part in "xy")
        names = [curve["name"] for curve in curves for _ in range(len(curve["x"]) + 1)]
        look = {"opacity": 0.4, "hovertext": names, "hoverinfo": "y+text", **style.series(0, 3)}
        curves = [trace("Turbines", x, y, "lines+markers", **look)]
    return plot(curves, _sizes(), _score_axis(protocol))


def criteria_by_size(firsts: Sequence[Row], protocol: str) -> Plot:
    """Figures 4b to 4f: each criterion's first variables, beside the search's best and the baselines."""
    by_method = grouped(firsts, "method")
    criteria = [name for name in by_method if name not in (SEARCH, UNREFINED, *BASELINES)]
    data = [
        _curve(name, by_method[name], "size", protocol, number) | _named(by_method[name])
        for number, name in enumerate(criteria)
    ]
    search = _curve("Search's best", by_method[SEARCH], "size", protocol, 0) | _named(by_method[SEARCH])
    search |= {"mode": "lines", "line": {"color": style.INK, "dash": "dash", "width": 2.5}, "legendrank": 1}
    ends = [0.8, max(column(firsts, "size")) + 0.2]
    return plot([*data, search, *_baselines(firsts, ends, protocol)], _sizes(), _score_axis(protocol), height=400)


def spread(best: Sequence[Row], baselines: Sequence[Row], protocol: str) -> Plot:
    """The best subsets of each size, with their spread over the splits."""
    top, data = max(column(best, "rank")), []
    tied = [row for row in best if within_noise(row)]
    kinds = [
        ("Within noise of the best", tied, {"color": style.BLUE, "size": 8}),
        (
            "Behind it",
            [row for row in best if row not in tied],
            {"color": style.GREY, "size": 7, "symbol": "square-open"},
        ),
    ]
    for name, rows, marker in kinds:
        if rows:
            x = [row["size"] + 0.6 * ((row["rank"] - 0.5) / top - 0.5) for row in rows]
            y, low, high = (_percents(rows, part) for part in (SCORE_COLUMNS[protocol], "low", "high"))
            data.append(
                trace(name, x, y, "markers", marker=marker, error_y=style.error_bars(y, low, high)) | _named(rows)
            )
    ends = [0.6, max(column(best, "size")) + 0.4]
    return plot([*data, *_baselines(baselines, ends, protocol)], _sizes(), _score_axis(protocol), height=400)


def by_neighbours(rows: Sequence[Row], protocol: str) -> Plot:
    """Figure 5: the score against k, with a curve for each number of variables."""
    data = []
    for size, own in sorted(grouped(rows, "size").items()):
        curve = _curve(counted(size, "variable"), own, "k", protocol, size - 1)
        curve["marker"] |= {"maxdisplayed": 8}
        data.append(curve)
    return plot(data, axis("Neighbours, k"), _score_axis(protocol), showlegend=True)


def _curve(name: str, rows: Sequence[Row], x: str, protocol: str, number: int) -> dict[str, Any]:
    rows = sorted(rows, key=lambda row: row[x])
    return trace(name, column(rows, x), _percents(rows, SCORE_COLUMNS[protocol]), "lines+markers") | style.series(
        number
    )


def _named(rows: Sequence[Row]) -> dict[str, Any]:
    return style.hover(", ".join(row["variables"]) for row in rows) | {"hoverinfo": "y+text+name"}


def _baselines(rows: Sequence[Row], ends: Sequence[float], protocol: str) -> list[dict[str, Any]]:
    dashes = dict(zip(BASELINES, ("dot", "dashdot"), strict=True))
    return [
        guide(
            BASELINES[row["method"]].capitalize(),
            ends,
            _percents([row, row], SCORE_COLUMNS[protocol]),
            dashes[row["method"]],
        )
        for row in rows
        if row["method"] in BASELINES
    ]


def _percents(rows: Sequence[Row], name: str) -> list[float | None]:
    return [None if row[name] is None else 100 * row[name] for row in rows]


def _sizes() -> dict[str, Any]:
    return axis("Number of variables", dtick=1, showgrid=False)


def _score_axis(protocol: str) -> dict[str, Any]:
    return axis(f"{SCORE_NAMES[protocol].capitalize()} (%)")
