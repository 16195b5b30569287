"""Reading a file in parts, or only its new lines, stores what reading it whole does."""

import numpy as np
import pandas as pd
import pytest

from support.exports import Site
from support.inline import InlineSession
from windsift.ingest.jobs import read_step, reading, surveyed


def log_lines(first, count):
    starts = pd.Timestamp("2016-12-20") + pd.to_timedelta(np.arange(first, first + count), "h")
    return [f"T{n % 3},{start},{n % 7},Text {n % 5}\n" for n, start in enumerate(starts, first)]


def site_with(folder, lines, **events):
    site = Site(folder).configure(events={"files": "log.csv"} | events)
    site.write("scada/a.csv", "Turbine,Time,Power\n" + "".join(f"T{n},2017-01-01,1\n" for n in range(3)))
    site.write("log.csv", "Turbine,Start,Code,Message\n" + "".join(lines))
    site.ingest()
    return site


@pytest.fixture
def lines_read(monkeypatch):
    counts, cut = [], read_step.Cutter.cut

    def counting(cutter, rows):
        counts.append(getattr(rows, "num_rows", 0))
        return cut(cutter, rows)

    monkeypatch.setattr(read_step.Cutter, "cut", counting)
    return counts


OLD = log_lines(0, 600)


@pytest.mark.parametrize(
    ("lines", "events", "read"),
    [
        (OLD + log_lines(600, 10), {}, 10),
        (OLD + log_lines(600, 10), {"end": "next_line"}, 10),
        ([*OLD, OLD[3], "T9,2016-12-21 00:30:00,1,Late\n", "\n"], {}, 2),
        ([*OLD, "T1,yesterday,1,Odd\n", *log_lines(600, 1)], {}, 601),
        ([OLD[0], OLD[1].replace("Text", "Taxt"), *OLD[2:], *log_lines(600, 1)], {}, 601),
    ],
    ids=["appended", "state changes", "late and repeated", "something to note", "edited too"],
)
def test_a_log_that_has_grown(tmp_path, lines_read, lines, events, read):
    site_with(tmp_path / "grown", OLD, **events)
    lines_read.clear()
    grown = site_with(tmp_path / "grown", lines, **events)
    assert sum(lines_read) == read
    whole = site_with(tmp_path / "whole", lines, **events)
    assert grown.messages() == whole.messages()
    for name in ("turbines", "files", *(["events"] if "Taxt" not in lines[1] else [])):
        found, expected = (
            site.table(name).drop(columns=["run_id", "stamp", "version"], errors="ignore") for site in (grown, whole)
        )
        pd.testing.assert_frame_equal(found, expected)


def test_new_settings_take_back_all_of_a_log_that_grew(tmp_path):
    site_with(tmp_path, OLD)
    site_with(tmp_path, OLD + log_lines(600, 10))
    events = site_with(tmp_path, OLD + log_lines(600, 10), timezone="Etc/GMT-1").table("events")
    assert (len(events), events.start.min()) == (610, pd.Timestamp("2016-12-19 23:00Z"))


@pytest.mark.parametrize("most_reads", [0, 2, 5], ids=["shuffled", "some parts shuffled", "read again"])
def test_a_large_file_is_read_by_several_tasks(site, monkeypatch, most_reads):
    monkeypatch.setattr(reading, "MOST_READS", most_reads)
    time = pd.date_range("2016-12-01", periods=9000, freq="10min", tz="UTC")
    rows = pd.MultiIndex.from_product([time, ["T1", "T2"]], names=["time", "turbine"]).to_frame(index=False)
    rows["Power"] = np.random.default_rng(0).normal(size=len(rows))
    site.write("scada/a.csv", pd.concat([rows[:1].assign(Power=7.0), rows[1:], rows[:1]]).to_csv(index=False))
    monkeypatch.setattr(reading, "PART_BYTES", (100_000, 200_000))
    parts, split = [], reading.split_export
    monkeypatch.setattr(reading, "split_export", lambda *given: parts.extend(split(*given)) or parts)
    site.ingest(InlineSession(slots=3))
    assert len(parts) > 3
    expected = rows.sort_values(["turbine", "time"], ignore_index=True)
    pd.testing.assert_frame_equal(site.registers(), expected, check_like=True, check_dtype=False)
    assert site.table("files")[["rows_read", "repeats", "conflicts"]].values.tolist() == [[18_001, 1, 1]]


def test_merges_that_read_the_same_file_share_a_task(site, monkeypatch):
    for turbine in ("T1", "T2"):
        site.write(f"scada/{turbine}.csv", "turbine,time,Power\n" + f"{turbine},2016-06-01,1\n{turbine},2017-06-01,2\n")
    opened, open_export = [], surveyed.open_export
    monkeypatch.setattr(surveyed, "open_export", lambda *given: opened.append(given[0]) or open_export(*given))
    site.ingest(InlineSession(slots=2))
    assert len(opened) == 2
    assert site.registers()["Power"].tolist() == [1, 2, 1, 2]
