"""The train, score and backtest jobs."""
