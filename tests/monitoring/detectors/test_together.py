"""What holds for every detector."""

import shutil

import pandas as pd

from support import faulty_farm
from support.fleet import table
from support.turbines import results

OURS = ["surge", "twins", "fleet", "log"]


def test_updates_give_what_one_run_gives_to_the_last_bit(farm, tmp_path):
    for until in (71.4, 88, 103.2, faulty_farm.DAYS):
        updated = faulty_farm.scored(tmp_path, until)
    for name in ("findings", "alerts"):
        pd.testing.assert_frame_equal(results(updated, name), results(farm, name), check_exact=True)


def test_higher_thresholds_add_no_alert_and_none_is_below_the_least(farm, findings, tmp_path):
    shutil.copytree(farm.store, tmp_path / "store")
    higher = faulty_farm.findings(faulty_farm.scored(tmp_path, threshold=3.5, min_threshold=9, detectors=OURS))

    def in_alert(rows):
        rows = rows[rows.detector.isin(OURS) & rows.alert_since.notna()]
        return set(zip(rows.turbine, rows.detector, rows.signal, rows.day, strict=True))

    assert set() < in_alert(higher) < in_alert(findings)
    assert higher[(higher.detector != "log") & (higher.signal != faulty_farm.PRESSURE)].threshold.min() >= 9


def test_no_detector_failed(farm):
    assert not table(farm, "problems").message.str.contains("detector").any()
