"""The bundle and the Spark settings, against the rules of the platforms that read them."""

import re
import runpy
from pathlib import Path

import pytest
import yaml

from windsift.cli import COMMANDS

ROOT = Path(__file__).parents[2]
BUNDLE = yaml.safe_load((ROOT / "databricks.yml").read_text())
SPARK = dict(re.findall(r"(?m)^(spark\S+)\s+(\S+)", (ROOT / "conf/spark/windsift.conf").read_text()))
YARN_GRANT_GB = 8


@pytest.mark.parametrize("job", BUNDLE["resources"]["jobs"].values(), ids=lambda job: job["name"])
def test_a_failed_task_fails_the_job_and_someone_is_told(job):
    # Databricks judges a run by its last tasks, and one that runs whatever came before hides a failure.
    assert {task.get("run_if", "ALL_SUCCESS") for task in job["tasks"]} == {"ALL_SUCCESS"}
    assert job["email_notifications"]["on_failure"]
    assert {task["python_wheel_task"]["parameters"][0] for task in job["tasks"]} <= set(COMMANDS)


def test_each_deploy_has_a_wheel_of_its_own():
    assert BUNDLE["artifacts"]["windsift"]["dynamic_version"]


def test_a_driver_and_an_executor_fit_yarns_default_grant_and_run_once():
    keys = [f"spark.{role}.{kind}" for role in ("driver", "executor") for kind in ("memory", "memoryOverhead")]
    assert sum(int(SPARK[key].removesuffix("g")) for key in keys) <= YARN_GRANT_GB
    assert SPARK["spark.yarn.maxAppAttempts"] == "1"


def test_an_older_python_is_told_what_to_do(monkeypatch):
    monkeypatch.setattr("sys.version_info", (3, 10, 12))
    with pytest.raises(ImportError, match=r"Python 3\.11 or later.*Dockerfile"):
        runpy.run_path(str(ROOT / "lib/windsift/__init__.py"))
