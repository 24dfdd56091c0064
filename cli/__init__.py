"""The commands, and the only place that wires the other packages together."""

__all__: list[str] = []
