"""Old site data, moved by whole weeks to stand in for the present."""

from ...controller.model.series import Series

_WEEK_S = 7 * 86_400.0


def replay_shift_s(first_s: float, last_s: float, now_s: float) -> float:
    """What to add to the times of data from `first_s` to `last_s` so that it covers `now_s`.

    The data's whole weeks play in a loop, so processes that start at different times agree.
    Data shorter than a week covers the present only on its own weekdays.
    """
    if first_s <= now_s < last_s:
        return 0.0
    loop_s = _loop_s(first_s, last_s)
    return (now_s - first_s) // loop_s * loop_s


def replayed(series: Series, now_s: float, reach_s: float) -> Series:
    """The looped series, at least `reach_s` either side of the present."""
    first_s, last_s = float(series.start_s[0]), float(series.end_s[-1])
    loop_s = _loop_s(first_s, last_s)
    from_s, to_s = now_s - reach_s, now_s + reach_s
    looped = Series.empty()
    for lap in range(int((from_s - first_s) // loop_s), int((to_s - first_s) // loop_s) + 1):
        looped = looped.overlaid_with(series.shifted(lap * loop_s).between(from_s, to_s))
    return looped.overlaid_with(series.between(from_s, to_s))


def _loop_s(first_s: float, last_s: float) -> float:
    return max((last_s - first_s) // _WEEK_S, 1) * _WEEK_S
