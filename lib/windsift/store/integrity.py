"""Notices a damaged Delta log, which both engines would read as a table with fewer commits."""

import json
import posixpath
import re
from dataclasses import dataclass
from typing import Any

from windsift.core.errors import StoreError
from windsift.core.locations import filesystem

REPAIR = "`windsift repair CONF` checks the store, and restores or rebuilds what is damaged."
FILE_ACTIONS = "windsiftFileActions"
"""The key in a commit's metadata that counts the files which it adds and removes."""

_LOG_FILE = re.compile(r"(\d{20})\.(json|checkpoint\..*parquet)")


@dataclass(frozen=True)
class Log:
    """The files of a table's `_delta_log`: the path and size of each entry and checkpoint, by version."""

    folder: str
    entries: dict[int, tuple[str, int]]
    checkpoints: dict[int, tuple[str, int]]

    @classmethod
    def of(cls, table_folder: str) -> "Log":
        """One listing. A table that does not exist has an empty log."""
        fs, path = filesystem(f"{table_folder}/_delta_log")
        fs.invalidate_cache(path)
        log = cls(table_folder, {}, {})
        try:
            listed = fs.ls(path, detail=True)
        except FileNotFoundError:
            return log
        for file in listed:
            if found := _LOG_FILE.fullmatch(posixpath.basename(file["name"])):
                (log.entries if found[2] == "json" else log.checkpoints)[int(found[1])] = file["name"], file["size"]
        return log

    def first_damage(self, after: int, known_whole: set[tuple[str, int]] | None = None) -> tuple[int, str] | None:
        """The first version above `after` whose entry is missing or not whole, and what is wrong with it.

        Entries in `known_whole` are not read again, and those found whole are added to it.
        """
        fs, _ = filesystem(self.folder)
        whole = set() if known_whole is None else known_whole
        for version in range(after + 1, max(self.entries, default=-1) + 1):
            if (entry := self.entries.get(version)) is None:
                return version, "is missing"
            if entry not in whole and (fault := _fault_of(fs.cat_file(entry[0]) if entry[1] else b"")):
                return version, fault
            whole.add(entry)
        return None


def check_log(table_folder: str, known_whole: set[tuple[str, int]] | None = None) -> None:
    """Raise `StoreError` unless every log entry since the table's last checkpoint is whole."""
    log = Log.of(table_folder)
    if damage := log.first_damage(max(log.checkpoints, default=-1), known_whole):
        raise StoreError(
            f"{table_folder}: the table is damaged: its log entry _delta_log/{damage[0]:020}.json {damage[1]}, "
            f"so rows would be missing. {REPAIR}"
        )


def _fault_of(entry: bytes) -> str | None:
    if not entry.strip(b"\0 \r\n"):
        return "is empty"
    try:
        actions = [json.loads(line) for line in entry.splitlines() if line.strip()]
        return "is cut short" if _lacks_lines(actions, entry.endswith(b"\n")) else None
    except (ValueError, TypeError, AttributeError):
        return "is cut short or garbled"


def _lacks_lines(actions: list[dict[str, Any]], ends_with_newline: bool) -> bool:
    """An entry that is cut between two lines still parses. Its first line tells how much should follow."""
    info: dict[str, Any] = next((action["commitInfo"] for action in actions if "commitInfo" in action), {})
    files = sum("add" in action or "remove" in action for action in actions)
    if FILE_ACTIONS in info:
        return files != int(info[FILE_ACTIONS])
    if info.get("operation", "").startswith("CREATE TABLE"):
        return not all(any(kind in action for action in actions) for kind in ("protocol", "metaData"))
    if info.get("operation") != "WRITE":
        return False
    if info.get("engineInfo", "").startswith("delta-rs:py-1.7.0"):  # which ends no entry with a line break
        return ends_with_newline or not files
    metrics = info.get("operationMetrics", {})
    return files < int(metrics.get("numFiles", 0)) + int(metrics.get("numRemovedFiles", 0))
