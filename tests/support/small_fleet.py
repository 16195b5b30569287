"""A small simulated fleet, and the results that any way of running it must give."""

import shutil
from datetime import date
from functools import cached_property

import pandas as pd
import yaml

import windsift
from support.inline import InlineSession
from windsift.demo.fleet import write_demo

TODAY = date(2024, 9, 1)
MONITORING = ("registers", "events", "failures", "turbines", "models", "health", "alerts")
EVERY_RESULT = (*MONITORING, "statistics", "filter_audit", "outliers", "rankings", "subsets", "backtest")


class SmallFleet:
    def __init__(self, folder):
        self.conf = write_demo(folder, TODAY, ("SIM01", "SIM02", "SIM05"))
        settings = yaml.safe_load(self.conf.read_bytes())
        subsystems = settings["farms"][0]["subsystems"]
        settings["farms"][0]["subsystems"] = {name: subsystems[name] for name in ("gearbox", "generator")}
        settings["search"] |= {"max_size": 2, "splits": 4}
        settings["profile"] = {"exact": True}
        self.conf.write_text(yaml.safe_dump(settings))

    def copy(self, folder, with_store=False, **settings):
        """The configuration of a copy of the exports."""
        if with_store:
            assert self.result
            shutil.copytree(self.conf.parent / "store", folder / "store")
        shutil.copytree(self.conf.parent / "exports", folder / "exports")
        (folder / "fleet.yml").write_text(yaml.safe_dump(yaml.safe_load(self.conf.read_text()) | settings))
        return folder / "fleet.yml"

    @cached_property
    def result(self):
        return windsift.run(self.conf, spark=InlineSession(), as_of=TODAY)

    def assert_same(self, conf, tables=EVERY_RESULT, spark=None):
        assert self.result
        assert_same_tables(conf, self.conf, tables, spark)


def assert_same_tables(conf, expected_conf, tables, spark=None):
    for name in tables:
        found, expected = _comparable(conf, name, spark), _comparable(expected_conf, name, None)
        assert len(expected), name
        pd.testing.assert_frame_equal(found, expected, obj=name, rtol=1e-6)


def _comparable(conf, name, spark):
    """Without the columns that tell when, and by which run, a row was written."""
    return windsift.read_table(conf, name, spark=spark).drop(columns=["run_id", "fitted"], errors="ignore")
