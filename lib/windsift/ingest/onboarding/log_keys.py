"""Guesses what the lines of an alarm log mean."""

import json
import re
from collections import Counter, defaultdict

import pandas as pd

from windsift.core.config.section import LineMatch
from windsift.ingest.onboarding.yaml_text import Key
from windsift.ingest.readers.layout.vocabulary import words
from windsift.ingest.readers.logs import fitting

REPAIRS = "replac|repair|exchang|renew|refurbish|getauscht|ersetzt|sustitu|更换|修复"

_MAINTENANCE = "maintenance|service mode|wartung|mantenimiento|维护|检修"
_BACK_TO_NORMAL = (
    r"^(turbine |system )?(in operation|operational|operating|running|run|ok|normal|producing|production)\b"
)
_SEVERITY_COLUMN = re.compile(
    r"(\w+ )?(status|severity|type|typ|class|category|level|kind|priority)|.*(级别|类型|等级)"
)
_SEVERITIES = {
    "maintenance": r"maintenance|service|wartung|维护",
    "alarm": r"stop(ped)?|alarm|fault|error|trip|shutdown|critical|fehler|störung|故障|停机",
    "warning": r"warn(ing)?|warnung|告警|警告",
    "ignore": r"info(rmation(al)?)?|status|ok|notice|debug|信息|提示",
}
_CHATTER_LINES_PER_DAY = 20


def is_state_log(lines: pd.DataFrame) -> bool:
    """Whether a good share of the lines say that the turbine is back to normal."""
    return bool(len(lines) and fitting(lines, LineMatch(matching=_BACK_TO_NORMAL)).mean() > 0.1)


def spill_columns(lines: pd.DataFrame, taken: set[str]) -> list[str]:
    """Columns that hold text only where the description is empty."""
    without, described = (_cells(lines[rows]) for rows in (lines["description"].isna(), lines["description"].notna()))
    return [name for name in without if name not in described and name not in taken]


def severity_rules(lines: pd.DataFrame) -> list[Key]:
    """Rules for `events.severity`, each with its reason."""
    rules = []
    if count := int(fitting(lines, LineMatch(matching=_MAINTENANCE)).sum()):
        pattern = used_words(_MAINTENANCE, lines)
        rules.append(Key("", {"is": "maintenance", "matching": pattern}, f"guess: {count:,} lines"))
    if by_column := _by_column(lines):
        return rules + by_column
    ended = int(lines["has_end"].sum())
    if 0 < ended < len(lines) / 2:
        rules.append(Key("", {"is": "alarm", "has_end": True}, f"guess: the {ended:,} lines with an end are stops"))
        days = len(set(zip(lines["turbine"], lines["time"].dt.floor("D"), strict=True)))
        if (per_day := (len(lines) - ended) / days) > _CHATTER_LINES_PER_DAY:
            rules.append(Key("", {"is": "ignore"}, f"guess: the rest, {per_day:.0f} a day per turbine, is chatter"))
    return rules


def used_words(pattern: str, lines: pd.DataFrame) -> str:
    """The alternatives of a pattern that some line fits, or all of them."""
    used = [word for word in pattern.split("|") if fitting(lines, LineMatch(matching=word)).any()]
    return "|".join(used) or pattern


def _by_column(lines: pd.DataFrame) -> list[Key]:
    for column, values in _cells(lines).items():
        if not _SEVERITY_COLUMN.fullmatch(words(column)) or len(values) > 12:
            continue
        meant = {
            kind: [v for v in values if re.fullmatch(usual, v, re.IGNORECASE)] for kind, usual in _SEVERITIES.items()
        }
        if 2 * sum(values[value] for some in meant.values() for value in some) > values.total():
            return [
                Key(
                    "",
                    {"is": kind, "column": column, "values": some},
                    f"guess: {sum(map(values.__getitem__, some)):,} lines",
                )
                for kind, some in meant.items()
                if some
            ]
    return []


def _cells(lines: pd.DataFrame) -> dict[str, Counter[str]]:
    """How often each column has each value."""
    cells: dict[str, Counter[str]] = defaultdict(Counter)
    for details, count in lines["details"].value_counts().items():
        for column, value in json.loads(details).items():
            cells[column][value] += count
    return cells
