"""Registers on their way into the store, over several runs."""

import os
import shutil
import zipfile
from dataclasses import replace

import fsspec
import numpy as np
import pandas as pd
import pytest
from deltalake import DeltaTable, write_deltalake
from hypothesis import given, settings
from hypothesis import strategies as st

from support.exports import Site, utc
from windsift.core.errors import ConfigError, InputError
from windsift.ingest.jobs import reading
from windsift.ingest.jobs.file_records import planned_record
from windsift.ingest.readers.sources import reading_of
from windsift.store.embedded import EmbeddedStore


def export(*rows, header="Power,Oil", day="2017-03-25"):
    """Rows are a minute and the cells."""
    return f"Turbine,Time,{header}\n" + "".join(f"T1,{day} 00:{row}\n" for row in rows)


class NoSpark:
    version = "4.0.0"
    conf = {"spark.sql.extensions": ""}


def test_a_value_beats_a_missing_one_and_then_the_later_file_wins(site):
    site.write("scada/week9.csv", export("00,1,50", "10,2,51", "20,3,52"))
    site.write("scada/week10.csv", export("20,4,", "30,5,53", "30,6,", "10,2,51"))
    site.ingest()
    assert (site.values("Power"), site.values("Oil")) == ([1, 2, 4, 6], [50, 51, 52, 53])
    files = site.table("files").set_index("file")
    assert files.loc["scada/week10.csv", ["rows_read", "rows_stored", "repeats", "conflicts"]].tolist() == [4, 4, 3, 2]
    assert "2 conflicting values" in site.messages()
    assert site.table("turbines")[["registers", "interval_min"]].values.tolist() == [[4, 10]]


cells = st.one_of(st.none(), st.integers(1, 3))
files = st.lists(st.tuples(st.integers(0, 4), cells, cells), min_size=1, max_size=6)


@settings(max_examples=12)
@given(contents=st.lists(files, min_size=3, max_size=3), order=st.permutations(range(3)), archive=st.booleans())
def test_the_order_of_arrival_does_not_matter(tmp_path_factory, contents, order, archive):
    site, expected = Site(tmp_path_factory.mktemp("site")), {}
    for minute, *values in (row for rows in contents for row in rows):
        expected[minute] = [new or old for new, old in zip(values, expected.get(minute, [None, None]), strict=True)]
    for number in order:
        rows = [f"{minute}0,{power or ''},{oil or ''}" for minute, power, oil in contents[number]]
        path = site.write(f"scada/{number}.csv", export(*rows))
        site.ingest()
        if archive:
            path.unlink()
    assert list(map(list, zip(site.values("Power"), site.values("Oil"), strict=True))) == [
        expected[m] for m in sorted(expected)
    ]


def test_with_nothing_new_there_is_no_spark_and_no_commit_but_the_notes_stay(site):
    path = site.write("scada/a.csv", export("00,1,Bad", "10,2,51"))
    site.ingest()
    commits, notes = site.commits(), site.messages()
    assert "nothing new" in site.ingest(NoSpark()).summary[0]
    assert site.messages() == notes != ""
    os.utime(path, (1, 1))
    assert "1 file read" in site.ingest().summary[0]
    assert (site.commits(), len(site.table("changes"))) == (commits, 1)


def test_with_nothing_new_no_export_is_opened_and_a_wrong_name_is_still_refused(site, monkeypatch):
    site.configure(roles={"power": "Power"}).write("scada/a.csv", export("00,1,50"))
    site.ingest()
    with monkeypatch.context() as patch:
        patch.setattr("windsift.ingest.readers.opening.sheets_of", lambda *_: pytest.fail("an export was opened"))
        assert "nothing new" in site.ingest().summary[0]
    with pytest.raises(ConfigError, match="no file has a variable"):
        site.configure(roles={"power": "Powr"}).ingest()


def test_a_file_that_is_overwritten_corrects_empties_and_adds_but_takes_no_row_out(site):
    site.write("scada/latest.csv", export("00,1,50", "10,2,51"))
    site.ingest()
    site.write("scada/latest.csv", export("10,20,", "20,3,52"))
    site.ingest()
    site.write("scada/latest.csv", export("30,4,53"))
    site.ingest()
    assert (site.values("Power"), site.values("Oil")) == ([1, 20, 3, 4], [50, None, 52, 53])
    assert list(site.table("changes").since) == utc("2017-03-25 00:00", "2017-03-25 00:10", "2017-03-25 00:30")


def test_archived_exports_take_nothing_out(site):
    site.configure(roles={"power": "Power"}).write("scada/a.csv", export("00,1,50"))
    site.ingest()
    (site.folder / "scada/a.csv").unlink()
    assert not site.ingest(NoSpark()).skipped
    assert site.values("Power") == [1]


def test_columns_move_appear_vanish_and_change_case(site):
    site.write("scada/a.csv", export("00,1,50"))
    site.write("scada/b.csv", export("00,7", "10,8", header="Wind"))
    site.ingest()
    site.write("scada/c.csv", export("10,9,2", header="Pitch,POWER "))
    site.ingest()
    assert site.registers().iloc[:, 2:].fillna(0).to_dict("list") == {
        "Power": [1, 2],
        "Oil": [50, 0],
        "Wind": [7, 8],
        "Pitch": [0, 9],
    }
    assert "Repeated" not in site.messages()


def test_names_that_collide_once_cleaned_keep_their_own_columns_for_good(site):
    names = ["Temp.A", "Temp A", "temp a", "温度", "风速", "time!", "2nd"]
    site.write("scada/b.csv", export("00,1,2,3,4,5,6,7", header=",".join(names)))
    site.ingest()
    before = site.table("variables").set_index("variable")["column"]
    site.write("scada/a.csv", export("10,8,2", header="Temp-A,Temp A"))
    site.ingest()
    columns = site.table("variables").set_index("variable")["column"]
    assert columns.is_unique and columns.str.fullmatch("[a-z][a-z0-9_]*").all()
    assert columns[names].equals(before[names])
    assert site.registers()[names].iloc[0].tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert site.values("Temp-A") == [None, 8]


def test_a_broken_file_does_not_stop_the_rest_and_is_tried_again(site):
    site.write("scada/a.csv", export("00,1,50"))
    whole = site.write("scada/b.csv.gz", export("10,2,51")).read_bytes()
    (site.folder / "scada/b.csv.gz").write_bytes(whole[:-10])
    for _ in range(2):
        assert [problem["file"] for problem in site.ingest().skipped] == ["scada/b.csv.gz"]
    assert site.values("Power") == [1]
    (site.folder / "scada/b.csv.gz").write_bytes(whole)
    assert not site.ingest().skipped
    assert site.values("Power") == [1, 2]


def test_the_order_of_day_and_month_comes_from_the_other_files_even_archived_ones(site):
    site.write("scada/a.csv", export("00,1,1", day="03/04/2017"))
    with pytest.raises(InputError, match=r"scada/a.csv, line 2: .*day_first.* under farms\[0\].registers in fleet.yml"):
        site.ingest(NoSpark())
    telling = site.write("scada/b.csv", export("00,2,2", day="03/14/2017"))
    site.ingest()
    telling.unlink()
    site.write("scada/c.csv", export("00,3,3", day="04/01/2017"))
    site.ingest()
    assert list(site.registers().time) == utc("2017-03-04", "2017-03-14", "2017-04-01")
    site.write("scada/d.csv", export("00,4,4", day="14/04/2017"))
    site.write("scada/e.csv", export("00,5,5", day="05/06/2017"))
    assert [problem["file"] for problem in site.ingest().skipped] == ["scada/e.csv"]


def test_changed_settings_move_the_rows_and_leave_no_old_ones(site):
    site.write("scada/a.csv", export("00,1,50", "10,2,", day="2017-01-01"))
    archived = site.write("scada/b.csv", export("00,3,52"))
    site.ingest()
    archived.unlink()
    site.configure({"rename_turbines": {"T1": "North 1"}}, timezone="Europe/Paris").ingest()
    assert site.registers()[["turbine", "Power"]].values.tolist() == [["North 1", 1], ["North 1", 2], ["North 1", 3]]
    assert list(site.registers().time) == utc("2016-12-31 23:00", "2016-12-31 23:10", "2017-03-25")
    assert list(site.table("turbines").registers) == [3]
    assert 'stay as they were: "scada/b.csv"' in site.messages()


def test_what_is_excluded_is_not_stored_until_it_is_let_in_again(site):
    site.write("scada/a.csv", export("00,1,50") + "T9,2017-03-25 00:00,2,51\n")
    site.configure({"exclude": "O*"}, exclude_turbines=["T9"]).ingest()
    assert site.registers().drop(columns="time").to_dict("list") == {"turbine": ["T1"], "Power": [1]}
    site.configure().ingest()
    assert site.values("Oil") == [50, 51]


@pytest.mark.parametrize(
    "table", ["variables", "changes", "registers_north", "events", "lines", "readings", "origins", "turbines", "files"]
)
def test_a_run_that_dies_before_any_commit_loses_and_doubles_nothing(site, monkeypatch, table):
    site.configure(events={"files": "log.csv"}).write("log.csv", "Turbine,Time,Text\nT1,2017-03-25 00:05,hot\n")
    site.write("scada/b.csv", export("00,1,50", "10,2,51"))
    site.ingest()
    site.write("scada/a.csv", export("10,9,7", "20,3,8", header="Power,Wind"))
    site.configure(events={"files": "log.csv"}, timezone="Etc/GMT-1")
    commit = EmbeddedStore.commit

    def dying(store, declared, *rest):
        if declared.name == table:
            raise KeyboardInterrupt
        commit(store, declared, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(EmbeddedStore, "commit", dying)
        site.ingest()
    site.ingest()
    assert list(site.registers().time) == utc("2017-03-24 23:00", "2017-03-24 23:10", "2017-03-24 23:20")
    assert (site.values("Power"), site.values("Wind")) == ([1, 2, 3], [None, 7, 8])
    assert list(site.table("events").start) == utc("2017-03-24 23:05")
    assert list(site.table("turbines").registers) == [3]
    assert site.table("changes").query("source == 'registers'").since.iloc[-1] == utc("2017-03-24 23:00")[0]


@pytest.mark.parametrize(
    ("settings_of_farm", "error", "message"),
    [
        ({"registers": {"files": ["scada/*", "sacda/*.csv"]}}, InputError, "No file matches sacda/"),
        ({"registers": {"time": "Tiem"}}, InputError, 'no column "Tiem". Did you mean "Time"'),
        ({"roles": {"power": "Powr"}}, ConfigError, r'roles.power in fleet.yml: .*Did you mean "Power"'),
        ({"roles": {"power": "Power"}, "registers": {"exclude": "P*"}}, ConfigError, "leaves out"),
        ({"ranges": {"Oil": {"max": 1, "relative_to": "Air"}}}, ConfigError, '"Air"'),
        ({"subsystems": {"gear": {"targets": ["Bearing"]}}}, ConfigError, "subsystems.gear.targets"),
        ({"events": {"files": "log.csv", "end": "Reset"}}, InputError, r"`end` under farms\[0\].events"),
        (
            {"events": {"files": "log.csv", "severity": [{"is": "alarm", "column": "Kind", "values": "x"}]}},
            ConfigError,
            '"Kind"',
        ),
    ],
)
def test_a_wrong_name_is_found_before_spark_starts(site, settings_of_farm, error, message):
    site.write("scada/a.csv", export("00,1,50"))
    site.write("log.csv", "Turbine,Time,Text\nT1,2017-03-25 00:05,hot\n")
    with pytest.raises(error, match=message):
        site.configure(**settings_of_farm).ingest(NoSpark())
    assert not (site.folder / "store").exists()


def test_a_historians_dump_in_several_files(site):
    random = np.random.default_rng(0)
    index = pd.MultiIndex.from_product(
        [["1", "2"], pd.date_range("2016-12-31", periods=300, freq="10min", tz="UTC")], names=["turbine", "time"]
    )
    wide = pd.DataFrame(random.normal(size=(600, 3)), index, ["a", "b", "c"]).reset_index()
    long = wide.melt(["turbine", "time"], var_name="tag").sample(frac=1, random_state=0)
    for number in range(3):
        site.write(f"scada/{number}.csv", long[number::3].to_csv(index=False))
    site.configure(roles={"power": "c"}).ingest()
    pd.testing.assert_frame_equal(site.registers(), wide, check_like=True, check_exact=True, check_dtype=False)
    assert site.messages() == ""


@pytest.mark.parametrize(
    "pattern", ["in [1]", "in [1]/**/*.csv", "in*/2017/*.csv", "**/*.csv", "in [1]/x/../2017/a.CSV", "*.zip/a.*"]
)
def test_patterns(site, pattern):
    site.write("in [1]/2017/a.CSV", export("00,1,50"))
    site.write("in [1]/2017/._a.csv", b"\0\5\26\7")
    site.write("in [1]/2017/~$a.csv", b"\0\5\26\7")
    site.write("in [1]/read me.txt", "Exports of the north farm.")
    with zipfile.ZipFile(site.folder / "all.zip", "w") as archive:
        archive.writestr("x/a.csv", export("00,1,50"))
        archive.writestr("x/b.csv", export("10,2,50"))
    assert not site.configure({"files": pattern}).ingest().skipped
    assert site.values("Power") == [1]


@pytest.mark.parametrize("pattern", ["scada", "scada/*"])
def test_what_lies_beside_the_exports_is_passed_over_but_a_garbled_export_is_not(site, pattern):
    for name, content in {
        "a.csv": export("00,1,50"),
        "_SUCCESS": "",
        "notes.txt": "Hello",
        "b.csv": "Error 500",
    }.items():
        site.write(f"scada/{name}", content)
    assert [problem["file"] for problem in site.configure({"files": pattern}).ingest().skipped] == ["scada/b.csv"]


def test_exports_behind_a_uri(site):
    memory = fsspec.filesystem("memory")
    memory.pipe("/exports/north/a.csv", export("00,1,50").encode())
    memory.pipe("/exports/north/T1.parquet", pd.DataFrame({"Time": utc("2017-03-26"), "Power": 2}).to_parquet())
    for pattern in ("memory://exports/north", "memory://exports/*/*.*"):
        site.configure({"files": pattern}).ingest()
        assert (site.values("Power"), site.commits("files")) == ([1, 2], 2)
    memory.rm("/exports", recursive=True)


def test_a_delta_table_by_its_path(site):
    rows = pd.DataFrame({"wtg": ["007", "008"], "ts": utc("2017-03-25", "2017-03-25"), "Power": [1.0, 2.0]})
    write_deltalake(site.folder / "lake", rows, partition_by="wtg")
    site.configure({"table": "lake"}).ingest()
    assert "nothing new" in site.ingest(NoSpark()).summary[0]
    write_deltalake(site.folder / "lake", rows.assign(wtg="009")[1:], mode="append")
    site.ingest()
    assert site.registers()[["turbine", "Power"]].values.tolist() == [["007", 1], ["008", 2], ["009", 2]]


def test_only_the_new_versions_of_a_delta_table_are_read(site):
    def rows(minute, power, oil=50.0):
        cells = {"Turbine": ["T1"], "Time": utc(f"2017-03-25 00:{minute}"), "Power": power, "Oil": oil}
        return pd.DataFrame(cells)

    lake = site.configure({"table": "lake"}).folder / "lake"
    write_deltalake(lake, rows("00", 1.0))
    site.ingest()
    (first,) = lake.glob("*.parquet")
    write_deltalake(lake, rows("10", 2.0), mode="append")
    site.ingest()
    DeltaTable(lake).update({"Power": "3.0", "Oil": "null"}, predicate='"Power" = 2')
    first.write_bytes(b"not to be read again")
    assert not site.ingest().skipped
    DeltaTable(lake).alter.set_table_description("A version with no rows")
    assert not site.ingest().skipped
    assert (site.values("Power"), site.values("Oil")) == ([1, 3], [50, None])
    shutil.rmtree(lake)
    for minute in range(5):
        write_deltalake(lake, rows(f"{minute + 1}5", 7.0), mode="append")
    site.ingest()
    assert site.values("Power") == [1, 3, 7, 7, 7, 7, 7]


def test_rows_that_a_delta_table_no_longer_has_outlive_a_changed_setting(site):
    lake = site.configure({"table": "lake"}).folder / "lake"
    times = utc("2017-03-25 00:00", "2017-03-25 00:10", "2017-03-25 00:20", "2017-03-25 00:30", "2017-03-25 00:40")
    for power, time in enumerate(times):
        write_deltalake(lake, pd.DataFrame({"turbine": ["T1"], "time": time, "power": power}), mode="append")
    site.ingest()
    DeltaTable(lake).delete("power = 0")
    site.ingest()
    site.configure({"table": "lake", "missing": [-9999]}).ingest()
    assert site.values("power") == [0, 1, 2, 3, 4]


def test_a_table_in_the_catalog_beside_a_log_file(site, spark):
    spark.sql(
        "SELECT cast(id % 2 AS string) AS turbine, timestamp_seconds(1490400000 + 600 * (id div 2)) AS time, "
        "cast(id AS double) AS `Gear oil` FROM range(0, 100, 1, 3)"
    ).createOrReplaceTempView("scada")
    site.write("log.csv", "Turbine,Time,Text\n1,2017-03-25 00:05,hot\n")
    site.configure({"table": "scada"}, events={"files": "log.csv"}).ingest(spark)
    assert site.values("Gear oil") == [*range(0, 100, 2), *range(1, 100, 2)]
    assert site.registers().time[1] == utc("2017-03-25 00:10")[0]
    assert list(site.table("files").rows_stored) == [1, 100]
    with pytest.raises(InputError, match="can't open this table"):
        site.configure({"table": "absent"}).ingest(spark)


def test_what_earlier_readers_misread_is_read_again_once_and_archived_rows_stay(site, monkeypatch):
    site.write("scada/old.csv", export("00,9,49", day="2017-03-24"))
    site.write("scada/new.csv", export("00,1,50", "10,2,51"))
    with monkeypatch.context() as earlier:
        earlier.setattr(reading, "planned_record", lambda *given: replace(planned_record(*given), readers=1))
        earlier.setattr(reading, "reading_of", lambda *given: replace(reading_of(*given), timezone="Asia/Tokyo"))
        site.ingest()
    (site.folder / "scada/old.csv").unlink()
    assert "1 file read" in site.ingest().summary[0]
    assert list(site.registers().time) == utc("2017-03-23 15:00", "2017-03-25 00:00", "2017-03-25 00:10")
    assert "nothing new" in site.ingest().summary[0]
