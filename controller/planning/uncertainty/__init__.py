"""The expected value of stored energy, given that load and PV may turn out in many ways."""

from .curves import REBUILD_S, ValueCurves, value_curves, warm_up

__all__ = ["REBUILD_S", "ValueCurves", "value_curves", "warm_up"]
