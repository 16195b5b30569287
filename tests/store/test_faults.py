"""A run that is killed, or whose disk fails, loses nothing."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import windsift
from support.hot_farm import HotFarm, weeks
from support.small_fleet import EVERY_RESULT, MONITORING, assert_same_tables
from windsift.config.loading import load_config
from windsift.engine.opening import open_store
from windsift.store.embedded import EmbeddedStore

SCHEDULED = ["ingest", "train", "score"]
WITHOUT_A_JVM = """
import sys
import windsift.pipeline
from support.inline import InlineSession
from windsift.cli import main
windsift.pipeline.get_session = lambda config: InlineSession()
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def farm(tmp_path, inline):
    """A farm with both logs, after its first update."""
    farm = HotFarm(tmp_path / "farm").configure(events={"files": "log.csv"}, failures={"files": "book.csv"})
    farm.write("log.csv", "Turbine,Start,End,Message\nT2,2023-01-03 08:00,2023-01-03 09:00,Yaw fault\n")
    farm.write("book.csv", "Turbine,Date,Component,Remarks\nT2,2023-01-03,Yaw,Brake replaced\n")
    farm.export("1", weeks()[0])
    windsift.run(farm.path, spark=inline, jobs=SCHEDULED)
    return farm


@pytest.fixture
def kill_points(monkeypatch, tmp_path):
    """Runs jobs, and gives the store as a kill would leave it before each commit: scratch, loose files and all."""

    def run(conf, spark, jobs):
        stores, commit = [], EmbeddedStore._transact

        def copy_then_commit(store, table, *arguments, **keywords):
            if table.name not in ("runs", "problems", "store_format"):
                stores.append(tmp_path / f"before-{len(stores)}-{table.name}")
                shutil.copytree(store.location, stores[-1], copy_function=os.link)
            commit(store, table, *arguments, **keywords)

        with monkeypatch.context() as patch:
            patch.setattr(EmbeddedStore, "_transact", copy_then_commit)
            windsift.run(conf, spark=spark, jobs=jobs)
        return stores

    return run


def assert_each_recovers(conf, stores, spark):
    assert len(stores) > 5
    for store in stores:
        killed = load_config(conf, [f"store={store}"])
        assert not windsift.run(killed, spark=spark, jobs=SCHEDULED).skipped
        assert_same_tables(killed, conf, MONITORING)
        assert "running" not in set(windsift.read_table(killed, "runs")["status"])
        assert not (store / "_scratch").exists()


@pytest.mark.slow
def test_a_first_run_killed_before_any_commit_is_finished_by_the_next(small_fleet, tmp_path, inline, kill_points):
    conf = small_fleet.copy(tmp_path, monitor={"detectors": ["drift", "power"]})  # enough to fill every table
    assert_each_recovers(conf, kill_points(conf, inline, SCHEDULED), inline)


def test_so_is_an_update_with_new_and_corrected_registers(farm, inline, kill_points):
    sound, hot = weeks()
    corrected = sound[sound.Turbine == "T2"][-3000:].assign(Gearbox_Oil_Temp=lambda rows: rows.Gearbox_Oil_Temp + 1)
    farm.export("2", pd.concat([corrected, hot]))
    assert_each_recovers(farm.path, kill_points(farm.path, inline, SCHEDULED), inline)
    assert len(farm.registers()) == len(sound) + len(hot)


@pytest.mark.slow
def test_a_study_killed_before_any_commit_leaves_whole_results(small_fleet, tmp_path, inline, kill_points):
    conf = small_fleet.copy(tmp_path, with_store=True)
    for store in kill_points(conf, inline, ["profile", "audit", "select", "search", "backtest"]):
        small_fleet.assert_same(load_config(conf, [f"store={store}"]), set(EVERY_RESULT) - set(MONITORING))


def test_a_second_run_is_refused_while_the_first_writes(small_fleet, tmp_path, inline):
    conf = small_fleet.copy(tmp_path, with_store=True)
    with open_store(load_config(conf)).lock():
        with pytest.raises(windsift.StoreError, match="another run holds the lock"):
            windsift.run(conf, spark=inline, jobs="profile")
        assert os.path.exists(windsift.run(conf, jobs="report").report)


def on_a_disk_of_its_own(folder, script):
    """Run a shell script with the store on a small file system that only the script sees."""
    isolated = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    mount = "mount -t tmpfs -o size=40m tmpfs store"
    (folder / "store").rename(folder / "whole")
    (folder / "store").mkdir()
    if not shutil.which("unshare") or subprocess.run([*isolated, mount], cwd=folder).returncode:
        pytest.skip("this machine does not let a test mount a small file system of its own")
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "RUN": WITHOUT_A_JVM, "PYTHON": sys.executable}
    script = f'windsift() {{ "$PYTHON" -c "$RUN" "$@"; }}; {mount}; cp -r whole/. store; {script}'
    return subprocess.run([*isolated, script], cwd=folder, env=env, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("cat /dev/zero > store/fill || truncate -s -40K store/fill", "No space left"),
        ("mount -o remount,ro,bind store", "Read-only file system"),
    ],
    ids=["full", "read-only"],
)
def test_a_failing_disk_gives_a_clear_error_and_the_store_still_opens(farm, inline, damage, cause):
    farm.export("2", weeks()[1])
    update = "windsift update fleet.yml"
    steps = [damage, f"{update} 2> error || echo $? > status", "windsift status fleet.yml", "cp -r store after"]
    done = on_a_disk_of_its_own(farm.folder, "; ".join(steps))
    assert done.returncode == 0, done.stderr
    error = (farm.folder / "error").read_text()
    assert (farm.folder / "status").read_text() == "1\n"
    assert cause in error
    assert "Traceback" not in error
    assert "T1, T2, T3" in done.stdout
    after, untouched = (load_config(farm.path, [f"store={name}"]) for name in ("after", "whole"))
    for config in (after, untouched):
        assert not windsift.run(config, spark=inline, jobs=SCHEDULED).skipped
    assert_same_tables(after, untouched, MONITORING)
