import html
from pathlib import Path

from support.faulty_farm import DAYS, L1, L2, PRESSURE
from support.turbines import OIL, date, run


def test_each_detector_draws_its_own_evidence(farm):
    run(farm, "report", as_of=date(DAYS))
    page = html.unescape(Path(farm.report.path).read_text())
    titles = [
        f"{OIL}: the surge by the hour",
        f"{PRESSURE}: against its limit",
        f"{L2}: its imbalance against load",
        f"{L1}: among its sisters",
        "alarm 41: Gear pump tripped",
        "Alarm 41 (Gear pump tripped) came",
    ]
    assert [title for title in titles if title not in page] == []
