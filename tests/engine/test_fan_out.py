import numpy as np
import pandas as pd
import pytest

from support.fan_out_contract import FanOutContract, job_on
from support.store_contract import register_rows
from windsift.engine.messages import Value


class TestInline(FanOutContract):
    @pytest.fixture
    def job(self, tmp_path, inline):
        return job_on(tmp_path, inline)


class TestOnSpark(FanOutContract):
    @pytest.fixture
    def job(self, tmp_path, spark):
        return job_on(tmp_path, spark)

    def test_a_frame_is_worked_on_by_partition(self, job, spark):
        def count(batches):
            yield Value("rows", sum(batch.num_rows for batch in batches))

        assert job.over_frame(count, spark.range(10, numPartitions=2)).values("rows") == [5, 5]


def test_the_train_part_ends_after_the_share_of_registers(tmp_path, inline):
    ends = job_on(tmp_path, inline, split={"train_share": 0.72}).train_ends()
    assert {str(end) for end in ends.values()} == {"2020-01-01T00:00:00.000000"}


def test_a_history_too_large_to_hold_gives_the_same_values(tmp_path, inline, monkeypatch):
    monkeypatch.setattr("windsift.engine.by_files.WHOLE_BYTES", 0)
    values = {f"sensor {number}": np.arange(300.0) * number for number in range(40)}
    registers = pd.DataFrame(register_rows("A", "2019-12-31", 300, **values)).sample(frac=1, random_state=0)
    job = job_on(tmp_path, inline, registers)

    def work(history):
        yield Value("seen", (isinstance(history.values, dict), history.matrix(list(values))))

    [(is_held, matrix)] = job.per_turbine(work, values).values("seen")
    assert not is_held
    np.testing.assert_array_equal(matrix, np.column_stack(list(values.values())))
