"""Availability for any period, turbine or farm: sums of days, and the shares that follow from them.

The table `availability`, the statement, the report and the app all come here.
"""

from typing import Any

import numpy as np
import pandas as pd

from windsift.production.methods.categories import CATEGORIES, FAILURES
from windsift.production.methods.losses import LOSSES

_SUMMED = ["energy_mwh", "expected_mwh", *LOSSES, "stopped_h", "storm_h", "iced_h", "no_wind_h", "unpriced_h"]
LEAST_GAPS, IDLE_SHARE, KNOWN_SHARE = 3, 0.05, 0.1


def shows_stops(coverage: np.ndarray, idle_h: np.ndarray, gap_h: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Whether each of some months can show its availability.

    It can't if registers are absent again and again, and next to none that is there has no power. Nor can it if so
    little is known of it that this may be the log's stops alone.
    """
    return np.asarray(((gaps < LEAST_GAPS) | (idle_h >= IDLE_SHARE * gap_h)) & (coverage >= KNOWN_SHARE))


def daily_sums(days: pd.DataFrame, parts: pd.DataFrame, stops: pd.DataFrame, rated_kw: Any) -> pd.DataFrame:
    """A row per turbine and local day, whose other columns can be added up.

    Those that begin with `judged_` are null on a day that can't show stops.

    Args:
        days, parts, stops: one farm's rows of `local_production`, `stop_days` and `stops`.
        rated_kw: by turbine.
    """
    index = pd.MultiIndex.from_arrays([days["turbine"], days["day"]])
    sums = {name: days[name].to_numpy(dtype=float) for name in _SUMMED}
    data_h = (days["hours"] - days["no_data_h"]).to_numpy(dtype=float)
    is_judged = days["shows_stops"].eq(True).to_numpy() & ~np.isnan(sums["expected_mwh"])
    of_stops = _by_category(parts, stops, index)
    judged = {name: values for name, values in of_stops.items() if not name.endswith("_stopped_mwh")} | {
        "h": data_h,
        "energy_mwh": sums["energy_mwh"],
        "rated_mwh": days["turbine"].map(rated_kw).to_numpy(dtype=float) / 1000 * data_h,
        "possible_mwh": sums["expected_mwh"] - sums["lost_running_mwh"],
    }
    sums |= of_stops | {f"judged_{name}": np.where(is_judged, values, np.nan) for name, values in judged.items()}
    return pd.DataFrame(sums | {"data_h": data_h, "blind_h": np.where(is_judged, 0.0, data_h)}, index)


def with_shares(sums: pd.DataFrame, hours: Any, contract: Any) -> pd.DataFrame:
    """Totals of `daily_sums`, with the figures of the table `availability`.

    Args:
        hours: the calendar hours behind each row.
        contract: has `counts`, `basis`, `other_stops` and `guarantee`.
    """
    numbers = sums.select_dtypes("number")
    own = dict(zip(numbers.columns, numbers.to_numpy(dtype=float).T, strict=True))
    hours = pd.Series(hours, sums.index).to_numpy()

    def total(unit: str, categories: Any) -> np.ndarray:
        amounts = (own[f"judged_{name}_{unit}"] for name in CATEGORIES if name in categories)
        return np.asarray(np.nansum([np.zeros(len(sums)), *amounts], axis=0))

    whole = {"h": _positive(own["judged_h"]), "mwh": _positive(own["judged_possible_mwh"])}
    unit = "h" if contract.basis == "time" else "mwh"
    counted = total(unit, contract.counts)
    left_out = total(unit, CATEGORIES) - counted if contract.other_stops == "excluded" else 0.0
    contractual = (1 - counted / _positive(whole[unit] - left_out)).clip(0, 1)
    shortfall = np.maximum((contract.guarantee or np.nan) - contractual, 0)
    failures = _positive(own["judged_failures"])
    figures = {
        "hours": hours,
        "lost_mwh": own["expected_mwh"] - own["energy_mwh"],
        "capacity_factor": own["judged_energy_mwh"] / _positive(own["judged_rated_mwh"]),
        "time_availability": (1 - total("h", CATEGORIES) / whole["h"]).clip(0, 1),
        "energy_availability": (1 - total("mwh", CATEGORIES) / whole["mwh"]).clip(0, 1),
        "contractual_availability": contractual,
        "shortfall": shortfall,
        "shortfall_mwh": total("mwh", contract.counts) * shortfall / np.maximum(1 - contractual, 1e-12),
        "coverage": (np.nan_to_num(own["data_h"]) / _positive(hours)).clip(0, 1),
        "failures": own["judged_failures"],
        "mtbf_h": (whole["h"] - total("h", CATEGORIES)) / failures,
        "mttr_h": total("h", FAILURES) / failures,
    }
    return pd.concat([sums.drop(columns=list(figures), errors="ignore"), pd.DataFrame(figures, sums.index)], axis=1)


def _by_category(parts: pd.DataFrame, stops: pd.DataFrame, days: pd.MultiIndex) -> dict[str, np.ndarray]:
    """Per turbine and day: each category's hours and MWh, its MWh that are not ice's, and the failures that began."""
    stops = stops.sort_values(["turbine", "start"])
    failed = stops["category"].isin(FAILURES)
    follows = (stops["turbine"] == stops["turbine"].shift()) & (stops["start"] <= stops["end"].shift())
    stops = stops.assign(is_failure=failed & ~(follows & failed.shift(fill_value=False)))
    parts = parts.merge(stops[["turbine", "start", "category", "is_failure", "first_day"]], on=["turbine", "start"])
    places = days.get_indexer(pd.MultiIndex.from_arrays([parts["turbine"], parts["day"]]))
    hours, lost, iced = (parts[name].to_numpy(dtype=float) for name in ("stopped_h", "lost_mwh", "lost_icing_mwh"))
    amounts, category = {"h": hours, "mwh": lost, "stopped_mwh": lost - iced}, parts["category"].to_numpy()

    def by_day(amount: np.ndarray, counts: np.ndarray) -> np.ndarray:
        counts = counts & (places >= 0) & ~np.isnan(amount)
        return np.bincount(places[counts], amount[counts], len(days)).astype(float)

    sums = {f"{name}_{unit}": by_day(own, category == name) for name in CATEGORIES for unit, own in amounts.items()}
    began = parts["is_failure"] & (parts["day"] == parts["first_day"])
    return sums | {"failures": by_day(np.ones(len(parts)), began.to_numpy(dtype=bool))}


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 1e-9, values, np.nan)
