"""Which files a pattern finds, wherever they lie, and reading one of them in parts."""

import importlib
import json
import os
import struct
import uuid
import zlib
from pathlib import Path

import fsspec
import pandas as pd
import pyarrow as pa
import pytest
from deltalake import write_deltalake
from fsspec.implementations.memory import MemoryFileSystem

from support.exports import Site, write
from windsift.cli import main
from windsift.core import locations
from windsift.core.errors import ConfigError
from windsift.ingest.readers.files.listing import list_exports
from windsift.ingest.readers.opening import FileSummary, Reading, open_export
from windsift.ingest.readers.parts import split_export
from windsift.ingest.readers.sources import rows_of
from windsift.ingest.settings import RegisterSource

CSV = "Turbine,Time,Power\nT1,2023-03-14 00:00,1\n"
TABLE = pa.table({"turbine": ["T1"] * 3, "time": [f"2023-03-14 0{n}:00" for n in range(3)], "Power": [0.0, 1, 2]})


def test_circular_links_and_a_pipe(site, capsys):
    site.write("scada/a/T1.csv", CSV)
    site.write("elsewhere/T2.csv", CSV)
    for name, target in {"a/up": "..", "a/top": "../..", "again": "a", "b": "../elsewhere", "x.csv": "x.csv"}.items():
        os.symlink(target, site.folder / "scada" / name)
    os.mkfifo(site.folder / "scada/pipe.csv")
    os.mkfifo(site.folder / "scada/pipe.zip")
    names = [export.name for export in list_exports("scada/**/*.csv", site.folder)]
    assert names == ["scada/a/T1.csv", "scada/b/T2.csv", "scada/pipe.csv", "scada/x.csv"]
    assert main(["check", str(site.configure({"files": "scada"}).path)]) == 3
    printed = capsys.readouterr().out
    assert printed.count("is a pipe or a device") == 2 and "a link that leads to no file" in printed


@pytest.mark.parametrize("files", ["scada", "scada/*.csv"])
def test_files_that_are_no_time_series_are_passed_over(site, files):
    site.write("scada/T1.csv", CSV)
    site.write("scada/curve.csv", "Wind,Power\n3,0\n4,60\n")
    site.write("scada/signals.csv", "Name,Unit,Description\nPower,kW,Active power\n")
    site.write(
        "scada/units.csv", "Turbine,Rated power,Hub height,Commissioned\nT1,2000,80,2012-05-01\nT9,2000,80,2012-06-01\n"
    )
    assert not site.configure({"files": files}).ingest().skipped
    assert list(site.registers().columns.intersection(["Power", "Hub height"])) == ["Power"]
    assert site.messages().count("it is no time series") == 3


class Containers(MemoryFileSystem):
    """Leaves the account out of its paths, as adlfs does."""

    protocol, store, pseudo_dirs = "abfss", {}, [""]

    @classmethod
    def _strip_protocol(cls, path):
        return "/" + path.removeprefix("abfss://").replace("@account.example", "").strip("/")


class Hadoop(MemoryFileSystem):
    protocol, store, pseudo_dirs = "hdfs", {}, [""]

    @classmethod
    def _strip_protocol(cls, path):
        return "/" + path.removeprefix("hdfs://").strip("/")


@pytest.mark.parametrize("root", ["abfss://box@account.example/data", "hdfs:/data", "dbfs:/data"])
@pytest.mark.parametrize("pattern", ["", "/**/*"])
def test_addresses_keep_their_spelling_and_a_tables_files_are_no_exports(tmp_path, monkeypatch, root, pattern):
    monkeypatch.setattr(locations, "DBFS_MOUNT", str(tmp_path))
    for stand_in in (Containers, Hadoop):
        monkeypatch.setitem(importlib.import_module("fsspec.registry")._registry, stand_in.protocol, stand_in)
    system, path = locations.filesystem(root)
    for name in ("T1.csv", "table/_delta_log/0.json", "table/old.parquet", "table/year=2023/new.parquet"):
        system.makedirs(os.path.dirname(f"{path}/{name}"), exist_ok=True)
        system.pipe(f"{path}/{name}", CSV.encode())
    (export,) = list_exports(root + pattern, Path("/nowhere"))
    assert export.location == f"{root}/T1.csv"
    assert rows(export) == [("T1", 1678752000_000000, 1.0)]


def test_dbfs_is_never_a_local_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(locations, "DBFS_MOUNT", str(tmp_path / "absent"))
    assert locations.filesystem("dbfs:/Volumes/a/b") == (fsspec.filesystem("file"), "/Volumes/a/b")
    with pytest.raises(ConfigError, match="DBFS is not mounted"):
        locations.filesystem("dbfs:/exports")


@pytest.mark.parametrize("folder", ["my data", "my%20data"])
def test_an_escape_in_a_file_uri(tmp_path, folder):
    path = write(tmp_path / folder / "T1.csv", CSV)
    for pattern in (f"file://{tmp_path}/my%20data/*.csv", f"file:{tmp_path}/my%20data", f"{folder}/*.csv"):
        assert [export.location for export in list_exports(pattern, tmp_path)] == [str(path)]


def test_a_store_under_a_name_that_delta_rs_misreads(tmp_path):
    site = Site(tmp_path / "my%20farm [1]")
    for name in ("T1", "T2"):
        site.write(f"scada/{name}.csv", CSV.replace("T1", name))
        site.ingest()
    assert list(site.registers().turbine) == ["T1", "T2"]
    assert site.commits() > 1 and os.listdir(tmp_path) == [site.folder.name]


def delete_second_row(table):
    """Commit a deletion vector, by the Delta protocol: a portable Roaring bitmap in a file of its own."""
    bitmap = struct.pack("<IQI", 1681511377, 1, 0) + struct.pack("<IIHHIH", 12346, 1, 0, 0, 16, 1)
    file = table / f"deletion_vector_{uuid.UUID(int=0)}.bin"
    file.write_bytes(b"\1" + struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap)))
    first = map(json.loads, (table / "_delta_log" / f"{0:020}.json").read_text().splitlines())
    add = next(action["add"] for action in first if "add" in action)
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1, "sizeInBytes": len(bitmap), "cardinality": 1}
    features = dict.fromkeys(["readerFeatures", "writerFeatures"], ("deletionVectors",))
    actions = [
        {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}},
        {"remove": {"path": add["path"], "dataChange": True}},
        {"add": add | {"deletionVector": vector}},
    ]
    (table / "_delta_log" / f"{1:020}.json").write_text("\n".join(map(json.dumps, actions)))


@pytest.mark.parametrize("folder", ["plain", "a%20b [1]"])
def test_a_delta_source_with_deletion_vectors(site, folder):
    table = site.folder / folder / "table"
    write_deltalake(site.folder / "new", TABLE)
    os.renames(site.folder / "new", table)
    delete_second_row(table)
    site.configure({"table": str(table)}).ingest()
    assert site.values("Power") == [0, 2]


def rows(export, zone="UTC", summary=None):
    reading, summary = Reading(RegisterSource(files="x"), zone), summary or FileSummary()
    batches = rows_of(open_export(export, reading, summary.counts), reading, summary)
    return [
        (b.turbines[n], *row) for b in batches for n, *row in zip(b.turbine, b.time, b.values["Power"], strict=True)
    ]


@pytest.mark.parametrize("odd", ["nothing", "header again", "columns move", "quoted lines"])
def test_parts_give_the_rows_of_the_whole(tmp_path, odd):
    times = pd.date_range("2023-10-22", "2023-11-05", freq="30min", tz="Europe/Berlin")
    note = '"one\ntwo"' if odd == "quoted lines" else "-"
    lines = [f"T1,{time:%Y-%m-%d %H:%M},{number},{note}" for number, time in enumerate(times)]
    if odd == "header again":
        lines.insert(300, "Turbine,Time,Power,Note")
    if odd == "columns move":
        lines[500:] = ["Turbine,Time,Note,Power", *(f"{line[:19]},-,{line[20:-2]}" for line in lines[500:])]
    path = write(tmp_path / "a.csv", "\r\n".join(["\ufeffTitle", "Turbine,Time,Power,Note", *lines, "T1,soon,1,1"]))
    (export,) = list_exports(str(path), tmp_path)
    parts = split_export(export, Reading(RegisterSource(files="x"), "Europe/Berlin"), 2500)
    found = [row for part in parts[:-1] for row in rows(part, "Europe/Berlin")]
    last = FileSummary()
    found += rows(parts[-1], "Europe/Berlin", last)
    assert len(parts) > 3
    assert sorted(found) == [("T1", time.value // 1000, number) for number, time in enumerate(times)]
    assert f"line {path.read_text().count(chr(10)) + 1}" in last.counts.example_of("the time can't be read")
