"""What the figures share: their look, and how text and numbers get into them.

Figures are plain dictionaries, since building a thousand `plotly.graph_objects` would take longer than all the rest.
"""

import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

from windsift.report.blocks import Plot

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
VIOLET, INK, GREY, PALE = "#7b3294", "#1d2630", "#737c86", "#c9ced4"
_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY, VIOLET, GREY, "#8c6d1f")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "cross", "star", "hexagram", "bowtie")
_AXIS = {
    "automargin": True,
    "gridcolor": "#eceef1",
    "linecolor": PALE,
    "zeroline": False,
    "exponentformat": "none",
    "ticks": "outside",
    "ticklen": 4,
    "tickcolor": "rgba(0,0,0,0)",
    "title": {"standoff": 8, "font": {"size": 12}},
}

TEMPLATE = {
    "layout": {
        "font": {"family": "-apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": PALE, "font": {"color": INK}, "align": "left"},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "font": {"size": 11}},
        "margin": {"l": 10, "r": 14, "t": 16, "b": 10},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def plot(data: Iterable[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Plot:
    """A figure on two axes."""
    return {"data": list(data), "layout": {"xaxis": x, "yaxis": y, "height": 340, **layout}}


def as_text(text: str, width: int | None = None) -> str:
    """Text that Plotly shows as it is, in lines of `width`. It would obey tags, `%{...}` and, in a notebook, `$`."""
    lines = textwrap.wrap(text, width) if width else [text]
    return "<br>".join(html.escape(line, quote=False).replace("$", "&#36;").replace("%{", "&#37;{") for line in lines)


def axis(title: str | None = None, **settings: Any) -> dict[str, Any]:
    """An axis with a title that may be a user's name for something."""
    return {"title": {"text": as_text(title, 44)}, **settings} if title else settings


def time_axis(**settings: Any) -> dict[str, Any]:
    """An axis of days."""
    days = {"dtickrange": [86_400_000, 27 * 86_400_000], "value": "%-d %b\n%Y"}
    hours = {"dtickrange": [None, 86_399_999], "value": "%H:%M\n%-d %b %Y"}
    return {"type": "date", "hoverformat": "%-d %b %Y", "tickformatstops": [days, hours], **settings}


def named_axis(names: Sequence[str], title: str | None = None, longest: int = 24, **settings: Any) -> dict[str, Any]:
    """Positions 0, 1, ... labelled with names. As categories, `007` would be a number and `2017-01` a month."""
    ticks = [as_text(shortened(name, longest)) for name in names]
    spread = {"range": [-0.5, len(names) - 0.5], "showgrid": False}
    spread["autotickangles"] = [0, 90]  # a slanted last name would cross the figure's edge, and be left out
    return axis(title, tickvals=list(range(len(names))), ticktext=ticks, **(spread | settings))


def shortened(name: str, longest: int) -> str:
    """Long names mostly differ at their ends, so the middle goes."""
    half = (longest - 1) // 2
    return name if len(name) <= longest else f"{name[:half]}…{name[-half:]}"


def series(index: int, size: int = 7) -> dict[str, Any]:
    """The line and marker of a figure's n-th series: a colour and a shape of its own."""
    colour = _COLOURS[index % len(_COLOURS)]
    marker = {"color": colour, "symbol": _SYMBOLS[index % len(_SYMBOLS)], "size": size}
    return {"line": {"color": colour, "width": 1.5}, "marker": marker}


def trace(name: str, x: Iterable[Any], y: Iterable[Any], mode: str = "lines", **settings: Any) -> dict[str, Any]:
    """A scatter trace."""
    return {"type": "scatter", "name": as_text(name), "x": compact(x), "y": compact(y), "mode": mode, **settings}


def guide(name: str, x: Iterable[Any], y: Iterable[Any], dash: str = "dash", colour: str = GREY) -> dict[str, Any]:
    """A line to compare the data with, named in the legend."""
    return trace(name, x, y, line={"color": colour, "dash": dash, "width": 1.5}, hoverinfo="name+y")


def hover(texts: Iterable[str]) -> dict[str, Any]:
    """A trace's settings for one text per point."""
    return {"hovertext": [as_text(text, 60) for text in texts], "hoverinfo": "text"}


def error_bars(values: Sequence[Any], lows: Sequence[Any], highs: Sequence[Any]) -> dict[str, Any]:
    """An interval around each value that has one."""

    def gaps(uppers: Sequence[Any], lowers: Sequence[Any]) -> list[Any]:
        return compact(
            None if None in pair else max(pair[0] - pair[1], 0.0) for pair in zip(uppers, lowers, strict=True)
        )

    return {"array": gaps(highs, values), "arrayminus": gaps(values, lows), "thickness": 1, "width": 0}


def compact(values: Iterable[Any]) -> list[Any]:
    """Values as short as JSON can hold them without changing the picture. What is not finite is a gap."""
    return [_compact(value) for value in values]


def _compact(value: Any) -> Any:
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        value = round(value, 2) if abs(value) >= 100 else float(f"{value:.4g}")
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return value.isoformat() if isinstance(value, date) else value
