"""From the lines that files give to events and failures: repeats merged, then the configured rules."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from windsift.core.log_lines import matching_lines
from windsift.core.section import LineMatch
from windsift.ingest.readers.files.listing import precedence
from windsift.ingest.readers.merging import Overlap
from windsift.ingest.readers.state_logs import log_numbers
from windsift.ingest.readers.transitions import paired, ways_of
from windsift.ingest.settings import NEXT_LINE, EventSource, FailureSource, SeverityRule


def key_of(source: EventSource | FailureSource) -> list[str]:
    """What makes two lines the same. A logbook's component stands in `code`."""
    return ["turbine", "time", "code", *(["description"] if isinstance(source, EventSource) else [])]


def merged(lines: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """A line per key. A value beats a missing one, then the later file wins, then the later line."""
    lines = _in_order(lines)
    if not lines.duplicated(key).any():
        return lines
    lines = lines.assign(has_end=lines["has_end"].astype(bool))
    groups = lines.groupby(_group_numbers(lines, key), sort=False)
    return groups.last().assign(has_end=groups["has_end"].any()).reset_index(drop=True)


def cut_short(lines: pd.DataFrame, is_stored: np.ndarray) -> np.ndarray:
    """Which stored lines were the last of a half-written file, and have now come whole."""
    cut, stored, new = np.zeros(len(lines), dtype=bool), lines[is_stored], lines[~is_stored]
    for file in set(stored["file"]) & set(new["file"]):
        old = stored.loc[stored["line"][stored["file"] == file].idxmax()]
        again = new[(new["file"] == file) & (new["line"] == old["line"]) & (new["time"] == old["time"])]
        cut[lines.index.get_loc(old.name)] = any(
            all((whole[name] or "").startswith(old[name] or "") for name in ("code", "description"))
            and (whole["code"], whole["description"]) != (old["code"], old["description"])
            for whole in again.to_dict("records")
        )
    return cut


def overlaps(lines: pd.DataFrame, key: list[str], new_files: Collection[str]) -> dict[str, Overlap]:
    """How each new file's lines met others. `lines` has the stored ones first."""
    lines = lines[lines.duplicated(key, keep=False)]
    if lines.empty:
        return {}
    groups = lines.groupby(_group_numbers(lines, key), sort=False)
    repeats = groups.cumcount() > 0
    value = lines["end" if "description" in key else "description"]
    before = groups[value.name].shift().groupby(_group_numbers(lines, key)).ffill()
    conflicts = value.notna() & before.notna() & (value != before)
    return {
        file: Overlap(int((repeats & own).sum()), int((conflicts & own).sum()))
        for file in set(lines["file"]).intersection(new_files)
        if (own := lines["file"] == file).any()
    }


def events_of(lines: pd.DataFrame, source: EventSource) -> pd.DataFrame:
    """Merged lines as rows of `events`. Ignored lines go before `next_line` applies."""
    lines = with_messages(lines, source.messages)
    if (ways_of(lines) != "").any():
        in_order = lines.assign(line=_in_time_direction(lines)).sort_values(["time", "line"], kind="stable")
        lines = paired(in_order.reset_index(drop=True))
    events = lines.assign(severity=severities(lines, source.severity))
    events = events[events["severity"] != "ignore"]
    if source.end == (NEXT_LINE,):
        events = events.assign(line=_in_time_direction(events), log=log_numbers(events))
        events = events.sort_values(["turbine", "time", "line"], kind="stable")
        events["end"] = events.groupby(["turbine", "log"])["time"].shift(-1)
    events = events.rename(columns={"time": "start"}).sort_values(["turbine", "start"], kind="stable")
    return events[["turbine", "start", "code", "description", "end", "severity", "details"]]


def with_messages(lines: pd.DataFrame, messages: Mapping[str, str]) -> pd.DataFrame:
    """Lines that have no text get their code's."""
    if not messages:
        return lines
    listed = np.array([messages.get(code) for code in lines["code"]], dtype=object)
    return lines.assign(description=np.where(lines["description"].isna(), listed, lines["description"]))


def failures_of(lines: pd.DataFrame, source: FailureSource) -> pd.DataFrame:
    """Merged lines as rows of `failures`."""
    is_repair = fitting(lines, source.repairs) if source.repairs else np.zeros(len(lines), dtype=bool)
    failures = lines.assign(kind=np.where(is_repair, "repair", "damage")).rename(columns={"code": "component"})
    return failures.sort_values(["turbine", "time"])[["turbine", "time", "component", "description", "kind"]]


def severities(lines: pd.DataFrame, rules: tuple[SeverityRule, ...]) -> np.ndarray:
    """Each line's severity, by the first rule that fits."""
    found = np.full(len(lines), "warning", dtype=object)
    for rule in reversed(rules):
        fits = fitting(lines, rule)
        found[fits if rule.has_end is None else fits & (lines["has_end"].to_numpy() == rule.has_end)] = rule.severity
    return found


def fitting(lines: pd.DataFrame, match: LineMatch) -> np.ndarray:
    """Which lines fit every key that `match` gives."""
    return matching_lines(lambda name: pa.array(lines[name], pa.string(), from_pandas=True), match)


def _in_order(lines: pd.DataFrame) -> pd.DataFrame:
    ranks = {file: rank for rank, file in enumerate(sorted(set(lines["file"]), key=precedence))}
    return lines.iloc[np.argsort(lines["file"].map(ranks).to_numpy(), kind="stable")]


def _group_numbers(lines: pd.DataFrame, key: list[str]) -> np.ndarray:
    """An alarm may come and go within one second."""
    return lines.groupby([*key, ways_of(lines)], dropna=False, sort=False).ngroup().to_numpy()


def _in_time_direction(lines: pd.DataFrame) -> pd.Series:
    """Line numbers that rise with time, so that of two changes in one second the right one comes last."""
    by_time = lines.sort_values("time", kind="stable").groupby("file")["line"]
    newest_first = lines["file"].map(by_time.first() > by_time.last()).astype(bool)
    return lines["line"].where(~newest_first, -lines["line"])
