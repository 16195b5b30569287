"""A stand-in for the Spark session that runs a fan-out's tasks in this process, so that most tests need no JVM.

The work is still pickled, as it is on its way to an executor. Tests marked `spark` cover the real session.
"""

import pickle
from types import SimpleNamespace

import pyarrow as pa
from pyspark import cloudpickle


class InlineSession:
    def __init__(self, slots=2):
        self.conf = {}
        self.sparkContext = SimpleNamespace(defaultParallelism=slots)
        self.jobs = 0

    def range(self, count, numPartitions):
        assert count == numPartitions
        return _Frame(self, [[pa.record_batch({"id": [number]})] for number in range(count)])


class _Frame:
    def __init__(self, session, partitions, function=None):
        self.session, self.partitions, self.function = session, partitions, function

    def mapInArrow(self, function, schema):
        return _Frame(self.session, self.partitions, cloudpickle.dumps(function))

    def collect(self):
        self.session.jobs += 1
        batches = [batch for batches in self.partitions for batch in pickle.loads(self.function)(iter(batches))]
        return [SimpleNamespace(**row) for batch in batches for row in batch.to_pylist()]
