import numpy as np
import pandas as pd
import pytest

import windsift
from support.small_fleet import assert_same_tables
from windsift.demo.physics import PER_DAY, simulate_turbine, simulate_weather

FIRST_DAYS, WEEKS = 63, 52


def settings(folder, store):
    farm = {
        "name": "north",
        "registers": {"files": str(folder / "*.parquet"), "turbine_name": "A"},
        "roles": {"power": "Active_Power", "ambient": "Ambient_Temp"},
        "subsystems": {"gearbox": {"targets": ["Gearbox_Oil_Temp"]}},
    }
    return {"store": str(folder / store), "split": {"train_days": 56}, "farms": [farm], "tidy": {"keep_days": 0}}


def files_and_bytes(folder):
    sizes = [path.stat().st_size for path in folder.rglob("*") if path.is_file()]
    return len(sizes), sum(sizes)


@pytest.mark.slow
def test_after_a_year_of_weekly_runs_a_tidied_store_is_like_a_new_one(tmp_path, inline):
    rng, days = np.random.default_rng(0), FIRST_DAYS + 7 * WEEKS
    time = pd.date_range("2020-01-01", periods=days * PER_DAY, freq="10min")
    variables = simulate_turbine(simulate_weather(days, rng), np.zeros(len(time), bool), {}, rng)
    registers = pd.DataFrame({"Timestamp": time, **variables})
    week = np.maximum((np.arange(len(time)) // PER_DAY - FIRST_DAYS) // 7 + 1, 0)
    weekly, at_once, jobs = settings(tmp_path, "weekly"), settings(tmp_path, "once"), ["ingest", "train", "score"]
    for number, export in registers.groupby(week):
        export.to_parquet(tmp_path / f"{number:02}.parquet", index=False)
        windsift.run(weekly, spark=inline, jobs=jobs)
    windsift.run(at_once, spark=inline, jobs=jobs)
    assert files_and_bytes(tmp_path / "weekly")[0] > 1000

    windsift.run(weekly, jobs="tidy")

    (files, size), (new_files, new_size) = (files_and_bytes(tmp_path / name) for name in ("weekly", "once"))
    assert files < 2 * new_files
    assert size < 1.5 * new_size
    assert_same_tables(weekly, at_once, ["registers", "health"])
    assert len(windsift.read_table(weekly, "runs")) == len(jobs) * (WEEKS + 1)
