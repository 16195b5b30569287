"""Settings of monitoring and its backtest."""

from windsift.settings.base import Section


class MonitorSettings(Section):
    """The `monitor` section."""


class BacktestSettings(Section):
    """The `backtest` section."""
