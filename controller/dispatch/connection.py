"""Shares the import limit, each phase's fuse and the dimmed power among cars, loads and batteries.

A list of rooms holds what is left of each of these five, in that order.
"""

from collections.abc import Iterable, Sequence
from math import inf

from ..consumer_steering import ConsumerSteering
from ..model.consumers import Car, CarMode
from ..model.device import Command
from ..model.site import Grid

_STAGGER_S = 5.0
_LEAST_ROOM_KW = 0.1
_ENDLESS = [inf] * 5
_UNSWITCHED = Command.taking(0.0)  # a car then counts on all of its phases


def rooms_kw(grid: Grid, net_kw: float, phases_kw: Sequence[float], is_dimmed: bool) -> list[float]:
    """What the house leaves. Without readings for the phases, all of it may be on any one."""
    fuses_kw = (grid.max_phase_kw - kw for kw in phases_kw or [max(net_kw, net_kw / 3)] * 3)
    dimmed_kw = grid.dimmed_kw + max(-net_kw, 0.0) if is_dimmed else inf
    return [grid.max_import_kw - net_kw, *fuses_kw, dimmed_kw]


def blind_rooms_kw(
    grid: Grid, consumers: Iterable[ConsumerSteering], is_dimmed: bool
) -> list[float]:
    """With no meter: half of the connection, or what the cars may take with nobody watching."""
    safe = [0.0] * 5
    for each in consumers:
        if isinstance(car := each.device, Car) and each.need:
            safe = _less(safe, each.weights(_UNSWITCHED), -car.power_kw(car.fallback_a))
    pairs = zip(rooms_kw(grid, 0.0, (), False)[:4], safe, strict=False)
    rooms = [min(max(kw / 2, safe_kw), kw) for kw, safe_kw in pairs]
    return [*rooms, grid.dimmed_kw if is_dimmed else inf]


def allow_for_fuses(fuses_kw: list[float], consumers: Iterable[ConsumerSteering]) -> None:
    """The plan knows only the sum of the phases, so a car gets the time that its fullest adds."""
    due = [
        (each, need, each.weights(_UNSWITCHED)[1:4])
        for each in consumers
        if (need := each.need) and each.requests and need.mode is not CarMode.SOLAR
    ]
    fuses_kw = [max(kw, _LEAST_ROOM_KW) for kw in fuses_kw]
    for each, need, own in due:
        if isinstance(each.device, Car):
            first = [(n.kwh, weights) for _, n, weights in due if n.due_s <= need.due_s]
            hours = max(
                sum(kwh * weights[phase] for kwh, weights in first) / kw
                for phase, kw in enumerate(fuses_kw)
                if own[phase]
            )
            hours -= max(need.kwh / need.most_kw, sum(kwh for kwh, _ in first) / sum(fuses_kw))
            each.need = need._replace(margin_s=need.margin_s + 3600 * max(hours, 0.0))
            each.requests = [each.requests[0]._replace(need=each.need)]


def share_out(
    rooms: list[float],
    consumers: Sequence[ConsumerSteering],
    weights: Sequence[float],
    charging_kw: float,
    time_s: float | None,
) -> float:
    """Give each its command; they come in order of rank. Returns what the batteries may still take.

    `weights` and `charging_kw` are the batteries'.
    `time_s` is None where devices obey at once. Otherwise none goes up until the others are down.
    """
    ours = []
    for each in consumers:
        if each.is_up and each.is_steered:
            ours.append(each)
        else:
            rooms = _less(rooms, each.weights(), each.uptake.range_kw[1])
    commands = [each.within(_ENDLESS, each.wanted_kw) for each in ours]
    left = _left(rooms, ours, commands, time_s is not None)
    if min(left) < 0:
        commands = _rationed(rooms, ours, commands)
        left = _left(rooms, ours, commands, time_s is not None)
    for each, command in zip(ours, commands, strict=True):
        each.command = command
    if time_s is not None and any(
        -c.command.power_kw > c.uptake.offered_kw for c in ours if c.command
    ):
        _take_turns(_less(rooms, weights, charging_kw), ours, time_s)
    return max(min(kw / weight for kw, weight in zip(left, weights, strict=True) if weight), 0.0)


def _left(
    rooms: list[float], ours: list[ConsumerSteering], commands: list[Command], is_slow: bool
) -> list[float]:
    for each, command in zip(ours, commands, strict=True):
        power_kw = max(_taken_kw(each, command), each.uptake.range_kw[1] * is_slow)
        if power_kw:
            rooms = _less(rooms, each.weights(command), power_kw)
    return rooms


def _rationed(
    left: list[float], ours: list[ConsumerSteering], wishes: list[Command]
) -> list[Command]:
    """Each keeps its least power, unless it may pause and another is pressed for time."""
    commands, kept_kw = [], {}
    for each in sorted(ours, key=lambda c: (not c.is_held_on, c.rank[:2], not c.uptake.offered_kw)):
        stays = each.is_held_on or each.is_pressed == ours[0].is_pressed
        least_kw = min(each.least_kw, each.wanted_kw) * each.phases_held
        if stays and min(rest := _less(left, each.weights(), least_kw)) >= 0:
            left, kept_kw[each.id] = rest, least_kw
    for each, wish in zip(ours, wishes, strict=True):
        left = _less(left, each.weights(), -kept_kw.get(each.id, 0.0))
        commands.append(command := each.within(left, each.wanted_kw))
        if command != wish:
            why = "the grid operator's dimming" if left[4] == min(left) else "the connection"
            what = f"{-command.power_kw:.1f} kW"
            if not command.is_on:
                what = f"less than the {each.least_kw:.1f} kW that it needs"
            each.reason += f"; {why} allows {what}"
        left = _less(left, each.weights(command), _taken_kw(each, command))
    return commands


def _take_turns(free: list[float], ours: list[ConsumerSteering], time_s: float) -> None:
    """Hold back a rise that others have not made room for yet, or that would start beside one."""
    for each in ours:
        free = _less(free, each.weights(), each.uptake.range_kw[1])
    started_s = max((c.uptake.changed_s for c in ours if c.uptake.offered_kw), default=-inf)
    for each in ours:
        command, now_kw = each.command, each.uptake.offered_kw
        if command is None or -command.power_kw <= now_kw:
            continue
        own = _less(free, each.weights(), -each.uptake.range_kw[1])
        is_crowded = not now_kw and 0 <= time_s - started_s < _STAGGER_S
        if is_crowded or each.within(own, each.wanted_kw).power_kw > command.power_kw:
            each.command = each.within([now_kw * weight for weight in each.weights()], now_kw)
            each.reason += "; waiting for another device to make room"
        else:
            free, started_s = _less(own, each.weights(command), -command.power_kw), time_s


def _taken_kw(consumer: ConsumerSteering, command: Command) -> float:
    return 0.0 if consumer.uptake.is_declining else -command.power_kw


def _less(rooms: list[float], weights: Sequence[float], power_kw: float) -> list[float]:
    if not power_kw:
        return rooms
    return [kw - weight * power_kw for kw, weight in zip(rooms, weights, strict=True)]
