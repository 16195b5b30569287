"""A farm's rows of `backtest_summary`, from its turbines' counts."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from windsift.core.days import as_date
from windsift.monitoring.backtest.alerting import NO_MONITORING, RANDOM, WINDSIFT, Method
from windsift.monitoring.backtest.baselines import Watched, random_alerts
from windsift.monitoring.backtest.matching import Failure
from windsift.monitoring.backtest.turbine import Terms
from windsift.monitoring.context import Row

DRAWS = 1000
YEAR_DAYS = 365.25
_ALERT_COUNTS = ("false_alerts", "undecided_alerts", "confirmed_alerts", "late_alerts")


def summary_rows(terms: Terms, counts: Sequence[Row], watched: Sequence[Row], seed: int) -> list[Row]:
    """From the rows of `COUNTS` and `WATCHED`. Without a logbook, only the alerts' number and length are known."""
    if not watched:
        return []
    by_method = defaultdict(list)
    for row in sorted(counts, key=lambda row: row["turbine"]):
        by_method[Method(row["method"], row["scale"])].append(row)
    rows = {method: _exposure(own) | (_record(own) if terms.has_logbook else {}) for method, own in by_method.items()}
    years = _total(by_method[WINDSIFT], "days") / YEAR_DAYS
    common: Row = {
        "first_day": as_date(min(row["first"] for row in watched)),
        "last_day": as_date(max(row["last"] for row in watched)),
        "turbine_years": years,
    }
    if terms.has_logbook:
        rows[RANDOM] = rows[WINDSIFT] | _by_chance(terms, by_method[WINDSIFT], watched, seed)
        common["failures"] = sum(len(row["failure_days"]) for row in watched)
        common["not_assessable"] = _total(by_method[WINDSIFT], "not_assessable")
        for row in rows.values():
            row["false_alerts_per_turbine_year"] = row["false_alerts"] / years
    if not (terms.has_logbook and any(own.costs for own in terms.farm.subsystems.values())):
        rows = {method: row | {"saving": None} for method, row in rows.items() if method != NO_MONITORING}
    return [{"method": method.name, "scale": method.scale, **common, **row} for method, row in rows.items()]


def _total(rows: Sequence[Row], column: str) -> float:
    return sum(row[column] for row in rows)


def _exposure(rows: Sequence[Row]) -> Row:
    return {
        "alerts": sum(len(row["lengths"]) for row in rows),
        "days_in_alert_share": _total(rows, "days_in_alert") / _total(rows, "days"),
        "subsystem_days_in_alert_share": _total(rows, "subsystem_days_in_alert") / _total(rows, "subsystem_days"),
    }


def _record(rows: Sequence[Row]) -> Row:
    leads = [lead for row in rows for lead in row["leads"]]
    totals: Row = {name: _total(rows, name) for name in (*_ALERT_COUNTS, "saving")}
    return totals | {"warned": len(leads), "median_lead_days": median(leads) if leads else None}


def _by_chance(terms: Terms, real: Sequence[Row], watched: Sequence[Row], seed: int) -> Row:
    places = [
        Watched(
            row["first"],
            row["last"],
            tuple(map(Failure, row["failure_days"], row["failure_last_days"])),
            terms.costs(row["subsystem"]),
        )
        for row in sorted(watched, key=lambda row: (row["turbine"], row["subsystem"]))
    ]
    lengths = sorted(length for row in real for length in row["lengths"])
    draws = random_alerts(lengths, places, terms.end, terms.protocol, DRAWS, seed)
    chance = (draws.warned >= sum(len(row["leads"]) for row in real)).mean()
    means = {name: float(values.mean()) for name, values in draws._asdict().items()}
    return means | {"median_lead_days": None, "confirmed_alerts": 0, "chance": float(chance)}
