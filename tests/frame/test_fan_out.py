import pytest

from support.fan_out_contract import FanOutContract, job_on
from windsift.cluster.messages import Value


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
