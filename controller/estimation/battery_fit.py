"""The loss curve and the capacity that explain a battery's spans, by robust least squares."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from ..model.series import Floats
from ..model.site import Battery
from .soc_spans import Span

_LEAST_CYCLES = 3.0
# For each column of a span, in units of the battery's capacity and power: which way it moves the
# SoC, and its coefficient's prior mean and spread.
_WAYS = np.array([1, -1, -1, -1, -1, 1, 1, 1])
_PRIOR = np.array([1.0, 1.0, 0, 0, 0, 0, 0, 0])
_PRIOR_SPREAD = np.array([1.0, 1.0, 0.05, 0.02, 0.05, 0.05, 0.01, 0.2])
_LEAST_NOISE, _MOST_NOISE = 0.001, 0.02  # of a span's rise, as a share of the capacity
_ROUNDS, _OUTLIER_NOISES = 8, 2.385  # the usual width of Cauchy weights
_POSSIBLE_ROUND_TRIP = (0.5, 1.03)


class Measured(NamedTuple):
    value: float
    error: float  # standard


class Fit(NamedTuple):
    """Readings cannot tell the loss on the way in from that on the way out, so it is halved."""

    capacity_kwh: Measured
    efficiency: Measured  # each way, at the usual power, and without the running loss
    running_loss_kw: Measured
    standby_kw: Measured
    mean_kw: float  # while it runs


def fit(battery: Battery, spans: Sequence[Span]) -> Fit | None:
    """None until there are enough cycles, and where the readings contradict each other."""
    capacity_kwh, rated_kw = battery.capacity_kwh, battery.rated_kw
    table = np.array(spans).reshape(-1, len(Span._fields))
    whole = Span._make(table.sum(axis=0).tolist())
    cycles = (np.abs(table[:, 0]).sum() - abs(whole.rise_percent)) / 200
    if cycles < _LEAST_CYCLES or min(whole.charged_kwh, whole.discharged_kwh, whole.running_h) <= 0:
        return None
    units = np.array([1, 1, rated_kw, rated_kw, 1 / rated_kw, 1, rated_kw, 1]) / capacity_kwh
    found, covariance, noise = _regress(table[:, 1:] * units * _WAYS, table[:, 0] / 100)

    through_kwh = whole.charged_kwh + whole.discharged_kwh
    usual_share = whole.squared_kw2h / through_kwh / rated_kw
    unit = np.eye(len(found))
    inward, outward = unit[0] - usual_share * unit[4], unit[1] + usual_share * unit[4]
    gain, drain = float(inward @ found), float(outward @ found)
    least, most = _POSSIBLE_ROUND_TRIP
    if noise > _MOST_NOISE or not 0 < least * drain < gain < most * drain:
        return None

    def measured(value: float, gradient: Floats) -> Measured:
        return Measured(float(value), sqrt(abs(gradient @ covariance @ gradient)))

    true_kwh, efficiency = capacity_kwh / sqrt(gain * drain), sqrt(gain / drain)
    scale_kw = rated_kw / drain
    return Fit(
        measured(true_kwh, true_kwh / 2 * (inward / gain + outward / drain)),
        measured(efficiency, efficiency / 2 * (inward / gain - outward / drain)),
        measured(scale_kw * found[2], scale_kw * unit[2]),
        measured(scale_kw * found[3], scale_kw * unit[3]),
        through_kwh / whole.running_h,
    )


def _regress(columns: Floats, rises: Floats) -> tuple[Floats, Floats, float]:
    """Coefficients, their covariance, and the noise. A span counts the less, the worse it fits."""
    weights, noise = np.ones(len(rises)), _MOST_NOISE
    for _ in range(_ROUNDS):
        weighted = columns.T * weights / noise**2
        covariance = np.linalg.pinv(weighted @ columns + np.diag(_PRIOR_SPREAD**-2))
        found = covariance @ (weighted @ rises + _PRIOR / _PRIOR_SPREAD**2)
        misses = np.abs(rises - columns @ found)
        noise = max(1.48 * float(np.sort(misses)[len(misses) // 2]), _LEAST_NOISE)
        weights = 1 / (1 + (misses / (_OUTLIER_NOISES * noise)) ** 2)
    return found, covariance, noise
