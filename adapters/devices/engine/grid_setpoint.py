"""Steers battery power through a device's grid setpoint."""

_ANSWER_W = 100.0  # less than this is noise


class GridSetpoint:
    """The setpoint is the net load less the wanted power.

    Net load is grid plus battery power. If the battery moves while its reading does not, that sum
    grows with each of our own steps, so it is followed that way only while the reading answers.
    """

    def __init__(self) -> None:
        self._anchor: tuple[float, float, bool] | None = None  # battery, net load, too little

    def forget(self) -> None:
        self._anchor = None

    def for_power(self, power_w: float, grid_w: float, battery_w: float) -> float:
        net_w, charges_too_little = grid_w + battery_w, power_w < battery_w
        anchor = self._anchor
        if abs(power_w - battery_w) <= _ANSWER_W:
            self._anchor = None
        elif anchor and anchor[2] == charges_too_little and abs(battery_w - anchor[0]) <= _ANSWER_W:
            net_w = min(net_w, anchor[1]) if charges_too_little else max(net_w, anchor[1])
        else:
            self._anchor = battery_w, net_w, charges_too_little
        return net_w - power_w
