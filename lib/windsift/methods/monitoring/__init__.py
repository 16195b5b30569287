"""Monitoring on NumPy arrays: normality models, sisters, sensor faults, alerts and their backtest."""
