"""The baseline: ridge regression on the drivers, less the sisters' median, and three days beyond five spreads."""

import numpy as np
import pandas as pd

from windsift.core.days import day_numbers
from windsift.monitoring.signals.slots import robust_spread


class Baseline:
    """Has the interface of `monitoring_runs.Scored`, on the same signals. It knows no urgency: all is `soon`."""

    def __init__(self, trained, sisters=True):
        self.trained, self.setup = trained, trained.monitoring(None).setup
        self.readings, own, self.daily, self.limits = {}, {}, {}, {}
        roles, split = self.setup.roles, pd.Timestamp(np.datetime64(trained.split, "D"))
        for turbine, frame in trained.frames.items():
            self.readings[turbine] = running = frame[frame[roles.power] > 0]
            drivers = running[[name for name in (roles.power, roles.speed, roles.ambient) if name]].ffill().bfill()
            x = pd.concat([drivers, *(drivers.rolling(span).mean() for span in ("1h", "6h"))], axis=1)
            x = ((x - x[:split].mean()) / x[:split].std()).assign(one=1.0)
            y = running[[name for _, name in trained.models[turbine]]]
            train = x[:split].to_numpy()
            weights = np.linalg.solve(
                train.T @ train + np.eye(x.shape[1]), train.T @ y[:split].fillna(y.mean()).to_numpy()
            )
            own[turbine] = (y - x.to_numpy() @ weights).resample("h").mean()
        for turbine, residual in own.items():
            others = [rows for name, rows in own.items() if name != turbine and sisters]
            theirs = pd.concat(others).groupby(level=0).median().reindex_like(residual).fillna(0) if others else 0
            self.daily[turbine] = daily = (residual - theirs).resample("D").mean()
            self.limits[turbine] = np.maximum(
                5 * daily[:split].apply(robust_spread, raw=True), self.readings[turbine][:split].std() / 4
            )
        self.findings = [
            row for name, models in trained.models.items() for key in models for row in self._alerts(name, key, 0.0)
        ]
        self.open = {(row["turbine"], row["signal"], row["day"]) for row in self.findings}
        self.alerts = [alert for name in own for alert in self.episodes(name, self.findings, as_rows=True)]

    def planted(self, turbine, key, start, days, change):
        first = pd.Timestamp(np.datetime64(start, "D"))
        rows = self.readings[turbine][first : first + pd.Timedelta(days=days)]
        added = change(rows, ((rows.index - first) / pd.Timedelta(days=1)).to_numpy()) - rows[key[1]]
        added = added.resample("D").mean().reindex(self.daily[turbine].index).fillna(0)
        return [row for row in self._alerts(turbine, key, added) if start <= row["day"] < start + days]

    def episodes(self, turbine, findings, as_rows=False):
        days = sorted({(row["subsystem"], row["day"]) for row in findings if row["turbine"] == turbine})
        found = []
        for subsystem, day in days:
            if found and (found[-1]["subsystem"], found[-1]["cleared"]) == (subsystem, day):
                found[-1]["cleared"] += 1
            else:
                found.append(
                    {"turbine": turbine, "subsystem": subsystem, "raised": day, "cleared": day + 1, "urgency": "soon"}
                )
        return found

    def _alerts(self, turbine, key, added):
        daily = (self.daily[turbine][key[1]] + added).dropna()
        held = ((daily.abs() > self.limits[turbine][key[1]]).rolling(3).sum() == 3).asfreq("D", method="ffill")
        about = {"turbine": turbine, "subsystem": key[0], "signal": key[1], "urgency": "soon", "raised_at": None}
        return [about | {"day": day} for day in day_numbers(held.index[held]).tolist() if day >= self.trained.split]
