"""The commands on each kind of session that windsift starts or joins by itself."""

import subprocess
import sys

import pytest

import windsift
from support.servers import ROOT, SPARK_BIN, connect_server, spark_environment, started, wait_for
from support.small_fleet import MONITORING

pytestmark = pytest.mark.platform


def command(*arguments, **env):
    line = [sys.executable, "-m", "windsift", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, env=spark_environment(**env))
    assert done.returncode == 0, done.stderr
    assert "WARN" not in done.stderr
    return done.stdout


def test_every_job_over_spark_connect(small_fleet, tmp_path):
    conf = small_fleet.copy(tmp_path)
    with connect_server(tmp_path, delta=False) as url:
        command("run", conf, SPARK_REMOTE=url, JAVA_HOME="/none")
    small_fleet.assert_same(conf)


def test_delta_spark_writes_a_folder_that_is_read_with_no_jvm(small_fleet, tmp_path):
    conf = small_fleet.copy(tmp_path, engine="delta-spark")
    command("update", conf)
    assert "Apache-Spark" in (tmp_path / "store/health/_delta_log" / f"{0:020}.json").read_text()
    assert "SIM05" in command("status", conf, JAVA_HOME="/none")
    small_fleet.assert_same(conf, MONITORING)


@pytest.mark.parametrize(("job", "table"), [("profile", "statistics"), ("select", "rankings")])
def test_a_script_named_like_a_standard_module_runs_under_spark_submit(small_fleet, tmp_path, job, table):
    conf = small_fleet.copy(tmp_path, with_store=True)
    submit = [SPARK_BIN / "spark-submit", "--master", "local[2]", ROOT / f"jobs/{job}.py", conf]
    done = subprocess.run(submit, capture_output=True, text=True, env=spark_environment(), cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "DAGScheduler" not in done.stdout + done.stderr
    assert list(windsift.read_table(conf, "runs")["job"]).count(job) == 2
    small_fleet.assert_same(conf, [table])


def test_a_local_catalog_outlives_its_session(small_fleet, tmp_path):
    conf = small_fleet.copy(tmp_path, store={"catalog": "spark_catalog", "schema": "wind"})
    command("ingest", conf)
    assert "34560" in command("show", conf, "turbines")


def test_a_killed_driver_needs_no_cleaning_up(small_fleet, tmp_path):
    conf = small_fleet.copy(tmp_path)
    for moment in ("registers_simulated/*.parquet", "outliers/*.parquet", "health/_delta_log"):
        with started([sys.executable, "-m", "windsift", "run", conf], tmp_path / "log", spark_environment()):
            wait_for(lambda moment=moment: list(tmp_path.glob(f"store/{moment}")), moment)
    command("run", conf)
    small_fleet.assert_same(conf)
    assert list(windsift.read_table(conf, "runs")["status"]).count("failed") == 3
