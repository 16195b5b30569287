"""The pictures of the data's quality."""

from collections.abc import Mapping, Sequence

from windsift.report import style
from windsift.report.blocks import Plot
from windsift.report.farm_tables import Row, column
from windsift.report.style import axis, plot, trace


def periods(turbines: Sequence[Row], train_ends: Mapping[str, object]) -> Plot:
    """What each turbine's registers and its alarm log cover, and where its train part ends."""
    data = []
    kinds = [
        ("First to last register", "first", "last", -0.1, style.SKY, 9),
        ("Alarm log", "log_start", "log_end", 0.22, style.INK, 2),
    ]
    for name, start, end, offset, colour, width in kinds:
        covered = [(place, row) for place, row in enumerate(turbines) if row[start] and row[end]]
        x = [time for _, row in covered for time in (row[start], row[end], None)]
        y = [at for place, _ in covered for at in (place + offset, place + offset, None)]
        data += [trace(name, x, y, line={"color": colour, "width": width}, hoverinfo="x+name")] if covered else []
    names = column(turbines, "turbine")
    if ends := {place - 0.1: train_ends[name] for place, name in enumerate(names) if train_ends.get(name)}:
        marker = {"symbol": "diamond", "color": style.RED, "size": 9}
        data.append(trace("End of the train part", ends.values(), ends, "markers", marker=marker, hoverinfo="x+name"))
    y_axis = style.named_axis(names, range=[len(names) - 0.5, -0.5], longest=18)
    return plot(data, style.time_axis(), y_axis, showlegend=True, height=_height(len(names)))


def shares(by_name: Mapping[str, float], title: str) -> Plot:
    """A bar from 0 to 100% for each name."""
    percents = style.compact(100 * share for share in by_name.values())
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": percents,
        "y": list(range(len(by_name))),
        "marker": {"color": style.SKY},
    }
    bars |= {"text": [f"{percent:.1f}%" for percent in percents], "textposition": "auto", "hoverinfo": "skip"}
    y = style.named_axis(list(by_name), range=[len(by_name) - 0.5, -0.5], longest=30)
    return plot([bars], axis(title, range=[0, 100]), y, bargap=0.25, height=_height(len(by_name)))


def _height(rows: int) -> int:
    return max(80 + 26 * rows, 170)
