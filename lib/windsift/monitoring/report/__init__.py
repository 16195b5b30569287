"""The report's first screen, and its sections on alerts and the backtest."""
