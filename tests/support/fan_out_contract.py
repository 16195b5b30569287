"""What a fan-out must do on every engine and kind of session. Needs a `job` fixture made by `job_on`."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from support.fleet import stored_farm
from support.store_contract import DAYS, listed, register_rows
from windsift.core.errors import Skip
from windsift.engine.cluster import Cluster
from windsift.engine.job import Job
from windsift.engine.messages import Park, Parked, Problem, Rows, Stored, Value
from windsift.store.opening import open_store
from windsift.store.scopes import Scope


def job_on(folder, session, registers=None, **settings):
    """A job, by default on three turbines of 200 registers each, whose power counts up from 0."""
    parts = [pd.DataFrame(register_rows(name, "2019-12-31", 200, Power=np.arange(200.0))) for name in ("A", "B'", "C")]
    registers = pd.concat(parts).sample(frac=1, random_state=0) if registers is None else registers
    config = stored_farm(folder, registers, **settings)
    store = open_store(config, session)
    return Job("test", config, config.farms[0], store, Cluster(config, store, session, print), "run-1")


class FanOutContract:
    def test_a_failing_turbine_gives_a_problem_and_no_rows(self, job):
        def work(history):
            mean = history.values["Power"][history.train].mean()
            yield Rows(DAYS, [{"turbine": history.turbine, "day": date(2020, 1, 1), "value": mean, "tags": ["é"]}])
            yield Value("name", history.turbine)
            if history.turbine == "A":
                yield Problem("looked")
                raise Skip("too little data")
            if history.turbine == "C":
                raise KeyError("a bug")

        output = job.per_turbine(work, ["Power"])
        job.save(DAYS, (output, [{"turbine": "D", "day": date(2020, 1, 1), "value": 0.0}]))
        assert listed(job.read(DAYS), "turbine", "value", "run_id") == [("B'", 69.5, "run-1"), ("D", 0.0, "run-1")]
        assert output.values("name") == ["B'"]
        assert [(p.turbine, p.severity, p.message[:19]) for p in job.problems] == [
            ("A", "note", "looked"),
            ("A", "skipped", "too little data"),
            ("C", "skipped", "Unexpected KeyError"),
        ]

    def test_parked_data_corrects_the_registers_in_its_scope(self, job):
        table, span = job.registers_table, Scope("A", "2019-12-31T23:40", "2020-01-01T00:20")

        def park(amount):
            yield Park("amounts", "A", pa.table({"amount": [amount]}))

        def correct(turbine, amounts, stored):
            assert [part["amount"][0].as_py() for part in amounts] == [1000, 2000]
            yield Rows(table, {"turbine": turbine, "time": stored["time"], "v1": stored["v1"].to_numpy() + 3000})

        parked = job.fan_out(park, {1: 1000, 2: 2000})
        inputs = {"amounts": Parked(parked, "amounts"), "stored": Stored(table, {"A": span}, ["time", "v1"])}
        job.save(table, job.fan_out(correct, {"A": "A"}, inputs), [span])
        expected = np.arange(200.0)
        expected[142:146] += 3000
        assert not job.problems
        assert job.read(table, turbines=["A"]).sort_by("time")["v1"].to_pylist() == list(expected)
        assert job.read(table).num_rows == 600
