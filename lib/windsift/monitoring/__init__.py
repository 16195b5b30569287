"""Which turbine needs a visit: detectors, alerts, the visit list and the backtest."""
