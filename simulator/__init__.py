"""A battery and a house, the servers that expose them, and the backtest. All private."""

__all__: list[str] = []
