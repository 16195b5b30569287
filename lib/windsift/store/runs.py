"""The record of a run in `runs` and `problems`, in few commits."""

from __future__ import annotations

import uuid
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

import pyarrow.compute as pc

from windsift.store.base import Store
from windsift.store.scopes import Scope
from windsift.store.tables import PROBLEMS, RUNS
from windsift.version import __version__

if TYPE_CHECKING:
    from windsift.config.farm import Farm
    from windsift.config.root import Config

Row = dict[str, Any]


class RunRecords:
    """Gathers the records of jobs until `flush`, so that a job which changes nothing costs no commit of its own.

    Needs the store's lock, whose holder knows that any run still marked `running` was killed.
    """

    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store = config, store
        self._runs: dict[str, dict[str, Row]] = {}
        self._waiting: set[str] = set()
        self._problems: dict[tuple[str, str], Sequence[Row]] = {}
        self._shown_running: str | None = None
        last_id = pc.max(store.read(RUNS, columns=["run_id"])["run_id"]).as_py() or "19700101T000000.000"
        self._last = datetime.strptime(last_id[:19], "%Y%m%dT%H%M%S.%f").replace(tzinfo=UTC)
        for row in store.scan(RUNS, None, [Scope(match={"status": "running"})]).to_pylist():
            killed = {"status": "failed", "message": "The run was stopped before it finished."}
            self._runs.setdefault(row["run_id"], {})[row["farm"]] = row | killed
            self._waiting.add(row["run_id"])

    def start(self, job: str, farms: Sequence[Farm]) -> str:
        """Note that a job starts on some farms. Returns the execution's id."""
        now = datetime.now(UTC)
        self._last = at = max(now, self._last + timedelta(milliseconds=1))  # ids sort in order, whatever the clock does
        run_id = f"{at:%Y%m%dT%H%M%S}.{at.microsecond // 1000:03}-{job}-{uuid.uuid4().hex[:6]}"
        common = {"run_id": run_id, "job": job, "status": "running", "started": now, "version": __version__}
        self._runs[run_id] = {
            farm.name: common | {"farm": farm.name, "configuration": self._settings_of(farm)} for farm in farms
        }
        return run_id

    def mark_running(self, run_id: str, may_wait: bool) -> None:
        """Before a job's first step or commit: store that it runs, and all that came before it.

        If it `may_wait`, it is enough that the store shows an earlier job of this run as running.
        """
        self._waiting.add(run_id)
        if not (self._shown_running and may_wait):
            self.flush()
            self._shown_running = run_id

    def finish(self, run_id: str, farm: str, status: str, message: str, problems: Sequence[Row] | None = None) -> None:
        """Note how a job ended on a farm. `problems` take the place of its earlier ones."""
        self._runs[run_id][farm] |= {"status": status, "finished": datetime.now(UTC), "message": message}
        self._waiting.add(run_id)
        if problems is not None:
            self._problems[farm, self._runs[run_id][farm]["job"]] = problems

    def flush(self) -> None:
        """Store what waits: at most one commit for each table. A job counts as complete only with its problems."""
        if not self._waiting:
            return
        last = max(self._waiting)
        self._save_problems(self._problems, last)
        rows = [row for run_id in sorted(self._waiting) for row in self._runs[run_id].values()]
        self._store.replace(RUNS, None, rows, [Scope(match={"run_id": run_id}) for run_id in self._waiting], last)
        self._waiting, self._problems, self._shown_running = set(), {}, None

    def _save_problems(self, problems: Mapping[tuple[str, str], Sequence[Row]], run_id: str) -> None:
        if problems:
            scopes = [Scope(match={"farm": farm, "job": job}) for farm, job in problems]
            rows = [row for own in problems.values() for row in own]
            self._store.replace(PROBLEMS, None, rows, scopes, run_id, unless_same=True)

    def _settings_of(self, farm: Farm) -> str:
        """Without the sections that may hold credentials."""
        own = self._config.model_copy(update={"farms": (farm,)})
        return own.model_dump_json(by_alias=True, exclude={"spark", "notify"})
