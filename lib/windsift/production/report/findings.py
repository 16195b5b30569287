"""Totals of one farm's rows of `production` and `stops`."""

import pandas as pd

from windsift.production.tables import NO_ALARM

LOSSES = ("lost_stopped_mwh", "lost_curtailed_mwh", "lost_running_mwh")
_SUMMED = ("energy_mwh", "expected_mwh", *LOSSES, "stopped_h", "no_data_h")
_UNATTRIBUTED = {
    "maintenance": "Maintenance",
    "unlogged": "Stops with no alarm logged",
    "no_log": "Stops outside the alarm log's period",
}
# Some controllers write a measured value into an alarm's text: `Low pressure: 0.0 bar`.
_MEASURED = r"(?<=[:=])\s*-?\d+(\.\d+)?|\s*-?\d+\.\d+"


def availability(production: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Sums and availabilities per group, by any of `farm`, `turbine` and `month`.

    By time, it is the share of the hours with data in which a turbine did not stand in wind. By energy, it is the share
    of what it could have made that stops did not take. Both are NaN for a turbine with no power curve.
    """
    days = production.assign(
        month=pd.to_datetime(production["day"]).to_numpy().astype("datetime64[M]"),
        hours=24.0,
        judged_h=(24 - production["no_data_h"]).where(production["stopped_h"].notna()),
        possible_mwh=production["expected_mwh"] - production["lost_running_mwh"],
    )
    sums = days.groupby(by)[[*_SUMMED, "hours", "judged_h", "possible_mwh"]].sum(min_count=1)
    return sums.assign(
        by_time=1 - sums["stopped_h"] / sums["judged_h"].where(sums["judged_h"] > 0),
        by_energy=(1 - sums["lost_stopped_mwh"] / sums["possible_mwh"].where(sums["possible_mwh"] > 0)).clip(0, 1),
        no_data=sums["no_data_h"] / sums["hours"],
    ).reset_index()


def losses_by_cause(production: pd.DataFrame, stops: pd.DataFrame) -> pd.Series:
    """MWh by cause, the largest first. Stops go by the subsystem of the alarm that began them."""
    by_subsystem = ("Stops: " + stops["subsystem"].astype("string")).fillna("Stops: other alarms")
    cause = stops["cause"].map(_UNATTRIBUTED).fillna(by_subsystem) if len(stops) else stops["cause"]
    others = {"Curtailment": "lost_curtailed_mwh", "Running below the curve, net": "lost_running_mwh"}
    losses = stops["lost_mwh"].groupby(cause).sum().to_dict() | {
        name: production[part].sum() for name, part in others.items()
    }
    return pd.Series(losses, dtype=float).sort_values(ascending=False)


def costliest_alarms(stops: pd.DataFrame) -> pd.DataFrame:
    """Per alarm that began stops: `stops`, `turbines`, `lost_mwh`, `stopped_h` and `restart_h`, the costliest first.

    `restart_h` is the mean length of those of its stops that have ended.
    """
    logged = stops[stops["description"] != NO_ALARM]
    text = logged["description"].fillna("").astype(str).str.replace(_MEASURED, " #", regex=True)
    code = logged["code"].fillna("").astype(str)
    rows = logged.assign(code=code, text=text, restart_h=logged["duration_h"].mask(logged["ongoing"].astype(bool)))
    alarms = rows.groupby(code.where(code != "", text).to_numpy()).agg(
        code=("code", "first"),
        text=("text", "first"),
        subsystem=("subsystem", "first"),
        stops=("start", "size"),
        turbines=("turbine", "nunique"),
        lost_mwh=("lost_mwh", "sum"),
        stopped_h=("stopped_h", "sum"),
        restart_h=("restart_h", "mean"),
    )
    return alarms.sort_values(["lost_mwh", "stops"], ascending=False)
