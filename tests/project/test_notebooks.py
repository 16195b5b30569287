import pytest
import yaml

from support.notebooks import NOTEBOOKS, run_notebook
from support.small_fleet import TODAY
from windsift import cli

ANSWERS = {
    "filter_audit": {},
    "sensor_search": {"max_size": "2", "splits": "4"},
    "weekly_review": {"update": "yes", "as_of": str(TODAY)},
}


def test_every_notebook_is_run_here_or_on_spark_connect():
    assert {path.stem for path in NOTEBOOKS.glob("*.py")} == {"first_run", "own_dataframe", *ANSWERS}


def test_the_first_run_goes_from_exports_to_a_report(small_fleet, tmp_path, inline):
    small_fleet.copy(tmp_path)
    answers = {"conf": str(tmp_path / "new.yml"), "exports": str(tmp_path / "exports"), "schema": ""}
    tables, figures = run_notebook("first_run", inline, **answers)
    assert list(tables[0]["turbine"]) == ["SIM01", "SIM02", "SIM05"]
    assert figures
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("name", ANSWERS)
def test_a_notebook_shows_figures_and_no_empty_table(small_fleet, tmp_path, inline, name):
    conf = small_fleet.copy(tmp_path, with_store=True)
    tables, figures = run_notebook(name, inline, conf=str(conf), turbine="SIM05", **ANSWERS[name])
    assert len(figures) > 1
    assert all(len(table) for table in tables)


def test_the_bundle_calls_commands_that_exist(monkeypatch):
    monkeypatch.setattr("windsift.cli.jobs.run", lambda args: int(args.conf != "${var.conf}"))
    jobs = yaml.safe_load((NOTEBOOKS.parent / "databricks.yml").read_text())["resources"]["jobs"]
    calls = [task["python_wheel_task"]["parameters"] for job in jobs.values() for task in job["tasks"]]
    assert [(call[0], cli.main(call)) for call in calls] == [("update", 0), ("tidy", 0), ("run", 0)]
