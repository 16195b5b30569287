"""Tells which files of state changes are one log, in which each line ends the one before.

Weekly files of one log must chain. A turbine's status log and its warning log must not.
"""

import json
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windsift.ingest.readers.files.listing import stem
from windsift.ingest.readers.layout.vocabulary import MONTH, words
from windsift.ingest.readers.rows.lines import SHEET

_KIND_OF_LOG = re.compile(r"stat(?:us|e)|zustand|warn|alarm|error|fehler|fault|info|rtu|wec|状态|告警|故障")
_VERSION = re.compile(r"\b(?:\d+|correct\w*|fix\w*|copy|new|old|late|early|v|w|kw|q|week|part)\b")
_FEW_LINES = 3


@dataclass
class _Lines:
    """One turbine's lines in one file, or in all the files of a log."""

    name: str
    first: pd.Timestamp
    last: pd.Timestamp
    messages: Counter[str]


def log_numbers(lines: pd.DataFrame) -> np.ndarray:
    """Each line's log among its turbine's, from 0. The sheets of a workbook count as files."""
    numbers = np.zeros(len(lines), dtype=np.int64)
    messages = (lines["code"].fillna("") + " " + lines["description"].fillna("")).to_numpy()
    files: dict[str, list[tuple[_Lines, np.ndarray]]] = {}
    sheets = lines["details"].map({text: json.loads(text).get(SHEET, "") for text in lines["details"].unique()})
    for (turbine, file, sheet), rows in lines.groupby(["turbine", "file", sheets]).indices.items():
        times = lines["time"].iloc[rows]
        own = _Lines(_series_name(file, sheet), times.min(), times.max(), Counter(messages[rows]))
        files.setdefault(turbine, []).append((own, rows))
    for own_files in files.values():
        logs: list[_Lines] = []
        for file, rows in sorted(own_files, key=lambda entry: entry[0].first):
            numbers[rows] = _join(file, logs)
    return numbers


def _series_name(file: str, sheet: str) -> str:
    """The words of a file's folder, name and sheet that do not change from one export to the next."""
    folder = "".join(file.split("/")[-2:-1])
    return " ".join(_VERSION.sub("", MONTH.sub("", words(f"{stem(folder)} {stem(file)} {sheet}"))).split())


def _join(file: _Lines, logs: list[_Lines]) -> int:
    """Add a file to the log that it continues, or as a new one. Returns that log's number."""
    fitting = [number for number, log in enumerate(logs) if _may_continue(file, log)]
    if not fitting:
        logs.append(file)
        return len(logs) - 1
    number = max(fitting, key=lambda number: (logs[number].name == file.name, _shared(file, logs[number])))
    logs[number].last = max(logs[number].last, file.last)
    logs[number].messages += file.messages
    return number


def _may_continue(file: _Lines, log: _Lines) -> bool:
    kinds = [set(_KIND_OF_LOG.findall(lines.name)) for lines in (file, log)]
    if kinds[0] - kinds[1] and kinds[1] - kinds[0]:
        return False
    is_correction = file.name == log.name and file.messages.total() < _FEW_LINES
    return file.first >= log.last or is_correction or _shared(file, log) >= 0.5


def _shared(file: _Lines, log: _Lines) -> float:
    """The share of the file's lines whose message the log has too."""
    return sum(count for message, count in file.messages.items() if message in log.messages) / file.messages.total()
