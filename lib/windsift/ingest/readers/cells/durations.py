"""Reads lengths of time: `01:30:00`, `2 days 01:30:00`, `1h 30m`, `PT1H30M`, or a number in a known unit."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from windsift.ingest.readers.cells.texts import as_text

UNIT_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86_400}
_UNIT_NAMES = {
    "ms": r"ms|msecs?|millis\w*|毫秒",
    "s": r"s|secs?|seconds?|sek\w*|seg\w*|secondes|secondi|秒",
    "min": r"m|mins?|minut\w*|分钟?",
    "h": r"h|hrs?|hours?|std|stunden?|horas?|heures?|ore|小?时",
    "d": r"d|days?|tage?|d[ií]as?|jours?|天",
}
_PART = re.compile(r"(\d+(?:[.,]\d+)?)\s*([^\W\d]+)[.,]?\s*")
_CLOCK = re.compile(
    rf"(?:(?P<days>\d+)(?:\s*(?:{_UNIT_NAMES['d']}),?\s*|[ .:](?=\d+:\d+:\d)))?"
    r"(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d(?:[.,]\d+)?))?"
)


def unit_in(name: str) -> str | None:
    """The key of `UNIT_SECONDS` that a column's name gives, as in `Duration [min]`. `mm:ss` counts as minutes."""
    if re.search(r"(?i)(?<![h:])\bmm:ss", name):
        return "min"
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return next(filter(None, map(_unit_named, reversed(words))), None)


def written_seconds(cell: str, unit: str | None = None) -> float | None:
    """The seconds of a duration that is not a bare number. `1:30` is an hour and a half, unless `unit` is finer."""
    text = cell.strip().lower()
    if clock := _CLOCK.fullmatch(text):
        seconds = 3600 * int(clock["first"]) + 60 * int(clock["second"]) + _number(clock["third"] or "0")
        is_short = not (clock["third"] or clock["days"]) and unit in ("min", "s")
        return 86_400 * int(clock["days"] or 0) + seconds / (60 if is_short else 1)
    text = re.sub(r"^p(\d+d)?t?", r"\1", text)  # ISO 8601
    parts = [(number, _unit_named(name)) for number, name in _PART.findall(text)]
    if not parts or _PART.sub("", text) or any(part_unit is None for _, part_unit in parts):
        return None
    return sum(_number(number) * UNIT_SECONDS[part_unit] for number, part_unit in parts if part_unit)


def duration_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Any column as text, with typed durations as `H:MM:SS`."""
    if not pa.types.is_duration(column.type):
        return as_text(column)
    seconds = pc.cast(column, pa.duration("s"), safe=False).cast(pa.int64()).to_pylist()
    return pa.array([s if s is None else f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds], pa.string())


def _unit_named(word: str) -> str | None:
    return next((unit for unit, names in _UNIT_NAMES.items() if re.fullmatch(names, word)), None)


def _number(text: str) -> float:
    return float(text.replace(",", "."))
