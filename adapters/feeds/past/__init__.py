"""The past: prices for a backtest, and load and PV to learn from."""
