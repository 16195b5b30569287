"""A detector from outside the package, in one file."""

import numpy as np

import windsift


class Overspeed(windsift.Detector):
    name = "overspeed"
    rule = windsift.AlarmRule(direction="above", confirm_days=2, clear_days=2, urgency="now")

    def signals(self, setup):
        return [windsift.Signal("drive_train", setup.roles.speed, unit="rpm")]

    def fit(self, turbine, signal):
        return {"highest": np.nanmax(turbine.daily_mean(signal.name))}

    def measure(self, turbine, signal, model):
        return {"value": turbine.daily_mean(signal.name), "threshold": 1.2 * model["highest"]}
