"""The peer: the script that a user would write for the same work, with pandas, scikit-learn and a loop over turbines.

It is the plain version of each step. It trusts its files, keeps no record of them, fixes the number of components,
and has no intervals, sensor checks or repairs. The signals that are no targets share one ridge regression.
"""

import time
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pandas as pd
from scipy.stats import ttest_ind
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import Ridge

from scale_fleet import FARMS, ROLES, TARGETS


def run_script(folder, out):
    """Seconds by step."""
    seconds = Counter()

    @contextmanager
    def step(name):
        started = time.perf_counter()
        yield
        seconds[name] += time.perf_counter() - started

    out.mkdir(exist_ok=True)
    for farm in FARMS:
        with step("ingest"):
            log = pd.read_csv(folder / farm / "log.csv", parse_dates=["Start", "End"]).drop_duplicates()
        residuals, others = {}, {}
        for turbine, events in log.groupby("Turbine"):
            with step("ingest"):
                data = pd.concat(map(pd.read_parquet, sorted((folder / farm).glob(f"{turbine}_*"))))
                data = data.drop_duplicates("Timestamp", keep="last").set_index("Timestamp").sort_index()
                data.to_parquet(out / f"{turbine}.parquet")
                train, test = data.iloc[: int(0.7 * len(data))], data.iloc[int(0.7 * len(data)) :]
            with step("profile"):
                statistics = train.describe()
                statistics.loc["mad"] = (train - statistics.loc["50%"]).abs().median()
                statistics.to_csv(out / f"{turbine}_statistics.csv")
            with step("audit"):
                pd.DataFrame(audit(train, test, statistics, events)).to_csv(out / f"{turbine}_audit.csv")
            with step("train and score"):
                residuals |= {(target, turbine): residual(data, train.index[-1], target) for target in TARGETS.values()}
            with step("the other signals"):
                others[turbine] = daily_residuals(data, train.index[-1])
        with step("the other signals"):
            for name, daily in pd.concat(others, axis=1).T.groupby(level=1):
                alerts(daily.T, train.index[-1]).to_csv(out / f"{farm}_{name}.csv")
        with step("train and score"):
            for target in TARGETS.values():
                alerts(pd.DataFrame(residuals)[target], train.index[-1]).to_csv(out / f"{farm}_{target}.csv")
    return seconds


def audit(train, test, s, events):
    s = s.T
    iqr, sd = s["75%"] - s["25%"], 1.4826 * s["mad"]
    bounds = {
        "none": (s["min"], s["max"]),
        "esd": (s["mean"] - 3 * s["std"], s["mean"] + 3 * s["std"]),
        "quantile": (s["25%"] - 1.5 * iqr, s["75%"] + 1.5 * iqr),
        "hampel": (s["50%"] - sd, s["50%"] + sd),
        "hampel3": (s["50%"] - 3 * sd, s["50%"] + 3 * sd),
    }
    daily = train.resample("D").mean()
    for subsystem, target in TARGETS.items():
        days = daily.index.isin(events[events["Message"].str.contains(subsystem)]["Start"].dt.floor("D"))
        if min(days.sum(), (~days).sum()) > 1:
            doubt = pd.Series(ttest_ind(daily[days], daily[~days], equal_var=False).pvalue, daily.columns)
        else:
            doubt = -daily.corrwith(daily[target]).abs()
        inputs = list(doubt.drop(target).nsmallest(6).index)
        used = train[[*inputs, target]]
        for name, (low, high) in bounds.items():
            kept = used.where(used.ge(low[used.columns]) & used.le(high[used.columns])).dropna()
            if len(kept) > 10:
                model = PLSRegression(4).fit(kept[inputs], kept[target])
                mse = np.mean((model.predict(test[inputs]) - test[target]) ** 2)
                yield {"target": target, "filter": name, "mse": mse, "removed": 1 - len(kept) / len(used)}


def residual(data, train_end, target):
    inputs = features(data)
    real = data.loc[inputs.index, target]
    return real - PLSRegression(8).fit(inputs[:train_end], real[:train_end]).predict(inputs)


def daily_residuals(data, train_end):
    inputs = features(data)
    inputs, real = inputs / inputs.std(), data.loc[inputs.index].drop(columns=[*ROLES.values(), *TARGETS.values()])
    return (real - Ridge().fit(inputs[:train_end], real[:train_end]).predict(inputs)).resample("D").mean()


def features(data):
    drivers = data[[ROLES["power"], ROLES["speed"], ROLES["ambient"]]].assign(square=data[ROLES["power"]] ** 2)
    smooth = [drivers.ewm(halflife=registers).mean().add_suffix(f"_{registers}") for registers in (3, 12, 48)]
    return pd.concat([drivers, *smooth], axis=1)[data[ROLES["power"]] > 0]


def alerts(residuals, train_end):
    if residuals.shape[1] > 2:
        residuals = residuals.sub(residuals.median(axis=1), axis=0)
    daily = residuals.resample("D").mean()
    spread = 1.4826 * (daily[:train_end] - daily[:train_end].median()).abs().median()
    return daily.rolling(5).median().abs()[train_end:] > 4 * spread
