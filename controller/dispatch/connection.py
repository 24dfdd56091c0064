"""Shares the import limit, each phase's fuse and the dimmed power among cars, loads and batteries.

A list of rooms holds what is left of each of these five, in that order.
"""

from collections.abc import Sequence
from math import inf

from ..consumer_steering import ConsumerSteering
from ..model.device import Command
from ..model.site import Battery, Grid

_STAGGER_S = 5.0


def rooms_kw(grid: Grid, net_kw: float, phases_kw: Sequence[float], is_dimmed: bool) -> list[float]:
    """What the house leaves. Without readings for the phases, all of it may be on any one."""
    fuses_kw = (grid.max_phase_kw - kw for kw in phases_kw or [max(net_kw, net_kw / 3)] * 3)
    dimmed_kw = grid.dimmed_kw + max(-net_kw, 0.0) if is_dimmed else inf
    return [grid.max_import_kw - net_kw, *fuses_kw, dimmed_kw]


def share_out(
    rooms: list[float],
    consumers: Sequence[ConsumerSteering],
    battery: Battery,
    charging_kw: float,
    time_s: float | None,
) -> float:
    """Send each its command, in order of rank. Returns what the batteries may still take.

    `time_s` is None where devices obey at once. Otherwise none goes up until the others are down.
    """
    ours = sorted((c for c in consumers if c.is_up and c.is_steered), key=lambda c: c.rank)
    for each in consumers:
        if each not in ours:
            rooms = _less(rooms, each.weights(), each.uptake.range_kw[1])
    left, commands, kept_kw = rooms, {}, {}
    for each in sorted(ours, key=lambda c: (not c.is_held_on, c.rank[:2], not c.uptake.offered_kw)):
        # Each keeps its least power, unless it may pause and another is pressed for time.
        stays = each.is_held_on or each.is_pressed == ours[0].is_pressed
        least_kw = min(each.least_kw, each.wanted_kw)
        if stays and min(rest := _less(left, each.weights(), least_kw)) >= 0:
            left, kept_kw[each.id] = rest, least_kw
    for each in ours:
        left = _less(left, each.weights(), -kept_kw.get(each.id, 0.0))
        commands[each.id] = command = each.within(left, each.wanted_kw)
        left = _less(left, each.weights(command), _taken_kw(each, command))

    weights = (1.0, *battery.phase_shares, 1.0)
    free = _less(rooms, weights, charging_kw)
    for each in ours:
        free = _less(free, each.weights(), each.uptake.range_kw[1])
    started_s = max((c.uptake.changed_s for c in ours if c.uptake.offered_kw), default=-inf)
    for each in ours:
        command, remark, now_kw = commands[each.id], "", each.uptake.offered_kw
        if command != each.within([inf] * 5, each.wanted_kw):
            why = (
                "the grid operator's dimming" if left[4] == min(left) else "the connection's limit"
            )
            remark = f"; {why} allows {-command.power_kw + 0.0:.1f} kW"
        if time_s is not None and -command.power_kw > now_kw:
            own = _less(free, each.weights(), -each.uptake.range_kw[1])
            is_crowded = not now_kw and 0 <= time_s - started_s < _STAGGER_S
            if is_crowded or each.within(own, each.wanted_kw).power_kw > command.power_kw:
                command = each.within([now_kw * w for w in each.weights()], now_kw)
                remark = "; waiting for another device to make room"
            else:
                free, started_s = _less(own, each.weights(command), -command.power_kw), time_s
        each.send(command, remark)
        late_kw = each.uptake.range_kw[1] - _taken_kw(each, commands[each.id])
        left = _less(left, each.weights(), max(late_kw, 0.0) * (time_s is not None))
    return max(min(kw / weight for kw, weight in zip(left, weights, strict=True) if weight), 0.0)


def _taken_kw(consumer: ConsumerSteering, command: Command) -> float:
    return 0.0 if consumer.uptake.is_declining else -command.power_kw


def _less(rooms: list[float], weights: Sequence[float], power_kw: float) -> list[float]:
    if not power_kw:
        return rooms
    return [kw - weight * power_kw for kw, weight in zip(rooms, weights, strict=True)]
