"""The detectors' sizes are in degrees. This says what a degree is worth in a variable of another kind."""

import re

_TEMPERATURE_UNIT = re.compile(r"\s*(°|º|deg(rees?)?\.?)?\s*(c|k|f|celsius|kelvin|fahrenheit|℃)\s*", re.IGNORECASE)
_TEMPERATURE_NAME = re.compile(r"tem(p|[^a-z]|$)|tmp|°c|温", re.IGNORECASE)
_OTHER_NAME = re.compile(
    r"power|pwr|speed|rpm|press|vib|accel|current|volt|torque|angle|pitch|level|flow", re.IGNORECASE
)


def is_temperature(name: str, unit: str | None, sd: float | None = None) -> bool:
    """By its unit, or else by its name. With neither to go by it is one, unless its `sd` is under a degree."""
    if unit:
        return bool(_TEMPERATURE_UNIT.fullmatch(unit))
    return bool(_TEMPERATURE_NAME.search(name)) or (not _OTHER_NAME.search(name) and (sd is None or sd >= 1))


def degree(name: str, unit: str | None, sd: float) -> float:
    """1 for a temperature. For anything else a tenth of its standard deviation, as a degree is of a temperature's."""
    return 1.0 if is_temperature(name, unit, sd) else sd / 10
