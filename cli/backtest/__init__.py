"""The parts of `thetawatt backtest` that face the user: its span, its files and its summary."""
