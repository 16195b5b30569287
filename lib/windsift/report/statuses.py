"""How each status of health looks. A word and a shape always go with its colour."""

from typing import NamedTuple


class Look(NamedTuple):
    """`height` and `pattern` are those of its bar in the health map."""

    label: str
    mark: str
    colour: str
    height: float
    pattern: str = ""


LOOKS = {
    "alert": Look("Alert", "▲", "#c43d00", 0.84),
    "no_data": Look("No data", "■", "#1d2630", 0.56),
    "sensor_fault": Look("Sensor fault", "◆", "#7b3294", 0.84, "x"),
    "watch": Look("Watch", "●", "#e69f00", 0.56, "."),
    "not_assessed": Look("Not assessed", "○", "#8a929b", 0.56, "/"),
    "partly_assessed": Look("Partly assessed", "◐", "#8a929b", 0.28, "|"),
    "dismissed": Look("Dismissed", "△", "#8a929b", 0.28),
    "normal": Look("Normal", "✓", "#56b4e9", 0.1),
}
"""Worst first. `partly_assessed` is a turbine whose targets are normal where they could be assessed."""
