import errno
from datetime import UTC, date, datetime

import numpy as np
import pyarrow as pa
import pytest

from support.steps_contract import TOTALS, StepsContract, job_on
from windsift.core.errors import InputError, Skip
from windsift.engine import task_files
from windsift.engine.local import LocalEngine
from windsift.engine.spark import SparkEngine
from windsift.engine.spool import Spool
from windsift.engine.stage import Rows, Stored, interim
from windsift.engine.step import Step
from windsift.store.schema import BINARY, BOOL, DAY, INT, INTS, REAL, REALS, TEXT, TEXTS, TIME, TIMES
from windsift.store.scopes import Scope
from windsift.store.tables import FAILURES, TURBINES


class TestInline(StepsContract):
    @pytest.fixture
    def job(self, tmp_path, inline):
        return job_on(str(tmp_path / "store"), inline)

    def test_large_inputs_and_outputs_wait_on_disk_and_come_back_whole(self, job, monkeypatch):
        for name in ("WHOLE_BYTES", "PENDING_BYTES"):
            monkeypatch.setattr(f"windsift.engine.step.{name}", 0)
        rows = pa.table({"x": np.arange(25_000.0)})

        def add_up(key, rows, stored):
            assert not isinstance(rows, pa.Table) and not isinstance(stored, pa.Table)
            for column in (rows["x"], stored["a"], stored["a"]):
                yield Rows(TOTALS, [{"total": column.to_numpy().sum()}])

        step = Step(add_up, pa.schema({"farm": TEXT, "turbine": TEXT}), [TOTALS], by_column=["rows", "stored"])
        step.shuffled["rows"] = lambda key: rows.schema
        job.storage.feed(step, "stored", job.registers({"north": ["a"]}))
        found = step.on_group(("north", "T1"), [("rows", rows[:7]), ("rows", rows[7:])])
        assert [part["total"][0].as_py() for _, part in found] == [sum(range(25_000)), *[sum(range(288))] * 2]

    @pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), TimeoutError("the bucket is slow")])
    @pytest.mark.parametrize("is_wrapped", [False, True])
    def test_an_error_of_the_machine_is_raised_and_skips_no_turbine(self, job, error, is_wrapped):
        def fail(key):
            if is_wrapped:
                raise InputError("can't read the file") from error
            raise error

        with pytest.raises(InputError if is_wrapped else type(error)):
            job.engine.per_key_many({}, fail, [TOTALS], groups=[("north", "T1")])
        assert not job.farms["north"].problems

    def test_rows_wait_in_sparks_own_folder(self, job, monkeypatch, tmp_path):
        monkeypatch.setattr("windsift.engine.step.PENDING_BYTES", 0)
        monkeypatch.setenv("SPARK_LOCAL_DIRS", f"{tmp_path},/elsewhere")

        def look(key):
            yield from [Rows(TOTALS, [{"total": 0.0}])] * 2
            yield Rows(TOTALS, [{"total": len(list(tmp_path.glob("windsift-*")))}])

        found = job.engine.per_key_many({}, look, [TOTALS], groups=[("north", "T1")]).collect(TOTALS)
        assert found["total"].to_pylist() == [0, 0, 1]

    def test_few_rows_of_many_turbines_make_one_file_and_many_are_written_by_the_tasks(self, job):
        def log(count):
            yield Rows(FAILURES, {"time": np.arange(count).astype("datetime64[m]"), "component": "pitch"})

        for count, files in ((2, 1), (5000, 9)):
            logged = job.engine.per_key_many({}, log, [FAILURES], groups={("north", f"T{n}"): count for n in range(9)})
            assert len(logged.collect(FAILURES)) == 9 * count
            counted = job.engine.per_key(logged[FAILURES], lambda _, rows: [{"share": len(rows)}], TOTALS)
            assert counted["share"].to_pylist() == [count] * 9
            job.save(FAILURES, logged)
            assert (job.store.count(FAILURES), len(job.store.files(FAILURES, "north"))) == (9 * count, files)

    @pytest.mark.parametrize(("room", "reads"), [(2**20, 1), (0, 3)])
    def test_a_file_of_several_turbines_is_read_once_if_there_is_room(self, job, monkeypatch, room, reads):
        days = np.datetime64("2020-01-01") + np.arange(10)
        job.save(FAILURES, *({"farm": "north", "turbine": name, "time": days, "component": name} for name in "ABC"))
        scopes = {("north", "A"): Scope("A", days[2], days[4]), ("north", "B"): Scope("B", days[7])}
        scopes["north", "C"] = [Scope("C", days[1], days[2]), Scope("C", days[5], days[6])]
        read, read_files = [], task_files.read_files
        monkeypatch.setattr(task_files, "read_files", lambda *given: read.append(given) or read_files(*given))
        monkeypatch.setattr(task_files, "SHARED_BYTES", room)
        stored = Stored(FAILURES, scopes, ["component", "time"])
        found = job.engine.per_key(stored, lambda _, rows: rows, FAILURES, groups=list(scopes))
        given = [(row["turbine"], row["component"], row["time"].day) for row in found.to_pylist()]
        assert given == [(n, n, day) for n, own in {"A": (3, 4), "B": (8, 9, 10), "C": (2, 6)}.items() for day in own]
        assert len(read) == reads

    def test_a_farm_that_fails_keeps_its_rows_and_the_other_is_saved(self, job):
        job.each(lambda farm: 1 / (farm.farm.name == "south"))
        job.save(TURBINES)
        assert list(job.failures) == ["north"]
        assert set(job.store.read(TURBINES)["farm"].to_pylist()) == {"north"}


class TestOnSpark(StepsContract):
    @pytest.fixture
    def job(self, tmp_path, spark):
        return job_on(str(tmp_path / "store"), spark)


def test_some_columns_of_rows_on_disk_take_no_memory_for_the_others():
    rows = pa.table({f"v{number}": np.arange(5000.0) + number for number in range(100)})
    spool = Spool(rows.schema, 0)
    for _ in range(4):
        spool.append(rows)
    before = pa.total_allocated_bytes()
    some = spool.read(("v7", "v3"))
    assert pa.total_allocated_bytes() - before <= 2 * some.nbytes
    assert some.equals(pa.concat_tables([rows.select(["v7", "v3"])] * 4))


def every_type_comes_back_from(engine):
    doubtful = datetime(2023, 10, 29, 0, 30, 0, 1, tzinfo=UTC)  # in Madrid, this half past two comes twice
    pairs = pa.list_(pa.struct([("name", TEXT), ("places", INTS)]))
    columns = {
        "text": (TEXT, "Tü"),
        "whole": (INT, 2**62 + 1),
        "short": (pa.int32(), -7),
        "real": (REAL, 0.1),
        "flag": (BOOL, False),
        "bytes": (BINARY, b"\x00"),
        "at": (TIME, doubtful),
        "never": (TIME, datetime(9999, 12, 31, tzinfo=UTC)),
        "day": (DAY, date(1969, 12, 31)),
        "texts": (TEXTS, ["a", None]),
        "wholes": (INTS, [2**62 + 1]),
        "gaps": (pa.list_(pa.int32()), [1, None]),
        "reals": (REALS, [0.1, None]),
        "singles": (pa.list_(pa.float32()), [0.5]),
        "flags": (pa.list_(BOOL), [True, False]),
        "times": (TIMES, [doubtful]),
        "pairs": (pairs, [{"name": "a", "places": [1, 2]}, {"name": "b", "places": []}]),
    }
    table = interim("any", turbine=TEXT, **{name: kind for name, (kind, _) in columns.items()})
    full = {name: value for name, (_, value) in columns.items()}
    empty = {name: [] for name, value in full.items() if isinstance(value, list)}
    given = [full | {"turbine": "T1"}, empty | {"turbine": "T1"}, {"turbine": "T2"}]
    rows = table.conform(given, defaults={"farm": "f"})

    def copy(key, other, rows):
        if key[1] == "T3":
            raise Skip("no rows")
        yield Rows(table, rows)

    other = pa.table({"farm": ["f"], "n": [1]})
    groups = [("f", name) for name in ("T1", "T2", "T3")]
    copied = engine.per_key_many({"other": other, "rows": rows}, copy, [table], groups=groups, reused=True)
    again = engine.per_key_many({"rows": copied[table], "other": other}, copy, [table], groups=groups)
    for outputs in (copied, again):
        assert sorted(map(str, outputs.collect(table).to_pylist())) == sorted(map(str, rows.to_pylist()))
    return again


def test_every_type_passes_through_the_local_engine():
    problems = every_type_comes_back_from(LocalEngine()).problems
    assert problems.to_pylist() == [{"turbine": "T3", "severity": "skipped", "message": "no rows"}]


@pytest.mark.parametrize("streams", [True, False])
def test_every_type_passes_through_a_pandas_udf_in_any_zone(spark, streams):
    session = spark.newSession()
    session.conf.set("spark.sql.session.timeZone", "Europe/Madrid")
    engine = SparkEngine(lambda: session)
    engine._streams &= streams
    assert list(map(tuple, every_type_comes_back_from(engine).problems.collect())) == [("T3", "skipped", "no rows")]
