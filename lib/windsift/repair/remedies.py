"""What becomes of a table's rows once its damaged files are left out, and which job fills it again."""

from enum import Enum
from importlib import import_module

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windsift.store.catalogue import OWNERS
from windsift.store.schema import Table


class Remedy(Enum):
    """Leaving out a commit also brings back the rows that it replaced, so no table is taken as it is."""

    SALVAGE = "the newest row of each key, from every file that can be read, even one that no commit names"
    KEEP = "the newest row of each key, from the current files"
    CLEAR = "no rows: a job works them all out again"
    MERGE = "the rows as they are: ingest merges them with the exports, in executors"


_SALVAGED = {"acknowledgements", "models", "detector_models", "predictors", "alerts", "notifications", "notified"}
_KEPT_OWNERS = {"store", "ingest"}
_JOB_OF_OWNER = {"store": "ingest", "monitoring": "score", "monitoring.backtest": "backtest"}
_JOB_OF_TABLE = {
    **dict.fromkeys(("runs", "problems", "store_format", "acknowledgements", "notifications", "notified")),
    **dict.fromkeys(("models", "detector_models"), "train"),
    **dict.fromkeys(("rankings", "candidates"), "select"),
    "statistics": "profile",
}
_KEY_OF_TABLE = {"models": ("turbine", "subsystem", "target")}


def owner_of(table: Table) -> str:
    """The package that declares a table."""
    homes = (owner for owner in OWNERS if table in vars(import_module(f"windsift.{owner}.tables")).values())
    return next(homes, "ingest")


def job_of(table: Table) -> str | None:
    """The job that can fill a table again, if any can."""
    owner = owner_of(table)
    return _JOB_OF_TABLE.get(table.name, _JOB_OF_OWNER.get(owner, owner))


def remedy_of(table: Table, lines_are_whole: bool) -> Remedy:
    """Events and failures follow from `lines`. If that is damaged too, they are what is left of it."""
    if table.partition == "turbine":
        return Remedy.MERGE
    if table.name in _SALVAGED:
        return Remedy.SALVAGE
    if table.name in ("events", "failures") and lines_are_whole:
        return Remedy.CLEAR
    return Remedy.KEEP if owner_of(table) in _KEPT_OWNERS or table.name == "scoring" else Remedy.CLEAR


def way_out_of(table: Table) -> str:
    """What a user can do in SQL about a table whose files windsift can't reach."""
    job = job_of(table)
    if job and remedy_of(table, lines_are_whole=True) is Remedy.CLEAR:
        return f"Drop it: {job} works it out again."
    loss = f"{job} fills it anew, from what is still there" if job else "its rows are lost"
    return f"`RESTORE` the last version that can be read (see `DESCRIBE HISTORY`). If you drop it, {loss}."


def newest_rows(rows: pa.Table, table: Table) -> pa.Table:
    """One row for each farm and key: that of the latest run."""
    if not (key := _KEY_OF_TABLE.get(table.name, table.key)):
        return rows
    order = pc.sort_indices(pc.fill_null(rows["run_id"], ""))
    keys = rows.select(["farm", *key]).take(order).append_column("place", pa.array(np.arange(len(rows))))
    places = keys.group_by(["farm", *key]).aggregate([("place", "max")])["place_max"]
    return rows.take(order.take(np.sort(places.to_numpy())))
