"""The 2019 paper's animation: three variables in the 21 days before a failure, from a row of `lead_ups`."""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from windsift.report import style
from windsift.report.blocks import Plot
from windsift.report.farm_tables import Row
from windsift.report.wording import known

FRAME_MS = 450
_AXES = ("x", "y", "z")
_STATES = {
    "Normal": ((0,), {"color": style.BLUE, "symbol": "circle", "size": 3}),
    "State unknown": ((None,), {"color": style.GREY, "symbol": "circle-open", "size": 3}),
    "Warning": ((1,), {"color": style.ORANGE, "symbol": "diamond", "size": 4}),
    "Alarm": ((2,), {"color": style.RED, "symbol": "square", "size": 4}),
}


def animation(row: Row, labels: Sequence[str]) -> Plot:
    """A frame a day adds that day's registers to the earlier ones. It opens on the last, so that it prints whole."""
    before = [max(math.ceil((row["time"] - time) / timedelta(days=1)), 1) for time in row["times"]]
    states = {name: look for name, look in _STATES.items() if set(look[0]) & set(row["states"])}
    values = {name: style.compact(row[name]) for name in _AXES}

    def points(days_before: int) -> list[dict[str, Any]]:
        so_far = [at for at, days in enumerate(before) if days >= days_before]
        clouds = [_points(values, [at for at in so_far if row["states"][at] in codes]) for codes, _ in states.values()]
        return [*clouds, _points(values, [at for at in so_far if before[at] == days_before])]

    looks = [{"name": name, "mode": "markers", "marker": marker} for name, (_, marker) in states.items()]
    looks.append({"name": "That day's path", "mode": "lines", "line": {"color": style.INK, "width": 4}})
    backdrop: dict[str, Any] = {
        "type": "scatter3d",
        "name": "Normal, at other times",
        "mode": "markers",
        "hoverinfo": "skip",
    }
    backdrop |= {name: style.compact(row[f"normal_{name}"] or ()) for name in _AXES}
    backdrop["marker"] = {"color": style.PALE, "size": 2}
    data = [cloud | look for cloud, look in zip(points(1), looks, strict=True)]
    frames: list[dict[str, Any]] = [
        {"name": str(days), "data": points(days), "traces": list(range(len(data)))}
        for days in range(max(before), 0, -1)
    ]
    layout: dict[str, Any] = {
        "scene": _scene(row, labels),
        "height": 540,
        "margin": {"l": 0, "r": 0, "t": 10, "b": 100},
    }
    layout |= _controls([frame["name"] for frame in frames]) | {"legend": {"itemsizing": "constant"}}
    return {"data": [*data, backdrop], "layout": layout, "frames": frames}


def over_time(row: Row, labels: Sequence[str]) -> Plot:
    """The same registers, one variable above the other, for paper and for browsers without WebGL."""
    layout: dict[str, Any] = {"height": 540, "xaxis": style.time_axis(anchor="y3"), "annotations": []}
    faults = [at for at, state in enumerate(row["states"]) if state]
    data = []
    for number, (name, label) in enumerate(zip(_AXES, labels, strict=True), start=1):
        suffix, top = str(number) if number > 1 else "", 1 - (number - 1) / 3 - 0.045
        shared = {"yaxis": f"y{suffix}", "hoverinfo": "x+y"}
        line = {"color": style.BLUE, "width": 1}
        data.append(style.trace(label, row["times"], row[name], line=line, showlegend=False, **shared))
        x, y = ([row[values][at] for at in faults] for values in ("times", name))
        marks = {"marker": {"color": style.RED, "symbol": "diamond", "size": 5}, "legendgroup": "fault"}
        data.append(style.trace("Warning or alarm", x, y, "markers", showlegend=number == 1, **marks, **shared))
        layout[f"yaxis{suffix}"] = {"domain": [round(top - 0.27, 3), round(top, 3)]}
        title = {
            "text": style.as_text(style.shortened(label, 50)),
            "showarrow": False,
            "xref": "paper",
            "yref": "paper",
        }
        layout["annotations"].append(title | {"x": 0, "y": top, "xanchor": "left", "yanchor": "bottom"})
    return {"data": data, "layout": layout | {"showlegend": True}}


def _points(values: dict[str, list[Any]], places: Sequence[int]) -> dict[str, Any]:
    """One gap in place of no point at all keeps the trace in the legend, which would otherwise jump."""
    return {"type": "scatter3d"} | {name: [values[name][at] for at in places] or [None] for name in _AXES}


def _scene(row: Row, labels: Sequence[str]) -> dict[str, Any]:
    """Fixed ranges, or the axes would move with every frame."""
    scene: dict[str, Any] = {"aspectmode": "cube", "dragmode": "turntable", "uirevision": "kept"}
    # From the side of the diagonal, along which related variables lie.
    scene["camera"] = {"eye": {"x": 1.35, "y": -1.7, "z": 0.7}, "center": {"x": 0, "y": 0, "z": -0.15}}
    for name, label in zip(_AXES, labels, strict=True):
        values = [value for value in (*row[name], *(row[f"normal_{name}"] or ())) if known(value)] or [0.0]
        margin = 0.04 * (max(values) - min(values)) or 1.0
        ends = style.compact([min(values) - margin, max(values) + margin])
        title = {"text": style.as_text(style.shortened(label, 44)), "font": {"size": 11}}
        scene[f"{name}axis"] = {"title": title, "range": ends, "tickfont": {"size": 10}, "nticks": 6}
    return scene


def _controls(names: Sequence[str]) -> dict[str, Any]:
    at_once = {"mode": "immediate", "frame": {"duration": 0, "redraw": True}, "transition": {"duration": 0}}
    playing = at_once | {"frame": {"duration": FRAME_MS, "redraw": True}, "fromcurrent": True}
    buttons = [
        {"label": "Play", "method": "animate", "args": [None, playing]},
        {"label": "Pause", "method": "animate", "args": [[None], at_once]},
    ]
    menu = {"type": "buttons", "direction": "left", "showactive": False, "buttons": buttons}
    slider = {"active": len(names) - 1, "currentvalue": {"prefix": "Days before: ", "xanchor": "right"}}
    slider["steps"] = [{"label": name, "method": "animate", "args": [[name], at_once]} for name in names]
    return {
        "updatemenus": [menu | {"x": 0, "y": 0, "xanchor": "left", "yanchor": "top"}],
        "sliders": [slider | {"x": 0, "y": 0, "len": 1, "pad": {"t": 20, "l": 6, "r": 6}}],
    }
