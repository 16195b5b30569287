"""What `make dist` builds, used away from the checkout: by pip, and by a standalone cluster's executors."""

import os
import subprocess
import sys
import venv
import zipfile

import psutil
import pytest

from support.servers import QUIET, ROOT, SPARK_BIN, conf_flags, spark_environment, standalone_cluster, started, wait_for

pytestmark = pytest.mark.platform


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, ROOT / "scripts/ship.py", folder], check=True)
    return folder


def requirements(folder):
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        metadata = next(wheel.read(name) for name in wheel.namelist() if name.endswith("METADATA")).decode()
    return [line for line in metadata.splitlines() if line.startswith("Requires-Dist") and "extra" not in line]


def test_the_databricks_wheel_leaves_spark_to_the_runtime(dist):
    left_out = set(requirements(dist)) - set(requirements(dist / "databricks"))
    assert sorted(line.split()[1].split("<")[0] for line in left_out) == ["delta-spark", "pyspark"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_a_plain_install(dist, tmp_path, source):
    venv.create(tmp_path / "env", with_pip=True)
    package = next(dist.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    env = {
        name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYSPARK_PYTHON", "SPARK_HOME")
    }
    subprocess.run([tmp_path / "env/bin/pip", "install", "--quiet", package], check=True, env=env)
    done = subprocess.run(
        [tmp_path / "env/bin/windsift", "demo"], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "windsift-demo/report.html").exists()


def test_a_standalone_cluster_gives_the_same_results_though_an_executor_is_killed(small_fleet, dist, tmp_path):
    conf, log = small_fleet.copy(tmp_path), tmp_path / "submit.log"
    venv.create(tmp_path / "bare")  # the executors' Python has neither windsift nor any library
    pythons = {"spark.pyspark.python": tmp_path / "bare/bin/python", "spark.pyspark.driver.python": sys.executable}
    settings = QUIET | pythons | {"spark.executor.cores": 1, "spark.executor.memory": "1g"}
    with standalone_cluster(tmp_path) as (url, workers):
        submit = [SPARK_BIN / "spark-submit", "--master", url, "--properties-file", ROOT / "conf/spark/windsift.conf"]
        submit += [*conf_flags(settings), "--archives", f"{dist}/windsift-libs.tar.gz#libs", ROOT / "jobs/run.py", conf]
        with started(submit, log, spark_environment()) as driver:
            wait_for(lambda: " audit\n" in log.read_text() or driver.poll() is not None, "the audit", 600)
            assert driver.poll() is None, log.read_text()[-3000:]
            wait_for(lambda: busy_executor(workers), "an executor at work").kill()
            assert driver.wait(600) == 0, log.read_text()[-3000:]
    assert "Lost executor" in log.read_text()
    small_fleet.assert_same(conf)


def busy_executor(workers):
    for executor in (child for worker in workers for child in psutil.Process(worker.pid).children()):
        if any(python.status() == psutil.STATUS_RUNNING for python in executor.children(recursive=True)):
            return executor
    return None
