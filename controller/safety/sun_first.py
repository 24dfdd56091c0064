"""Lets PV that we have capped serve before the battery does.

Under a cap nobody knows how much sun there is, so a discharge could take the room that PV needs
at the export or AC limit. The cap is therefore raised by the power wanted, in its place.
"""

from dataclasses import replace
from math import inf

from ..model.decision import Decision, Measurement
from ..model.device import Command
from ..model.site import Site

_NEAR_SHARE = 0.03  # of the battery's power


def sun_first(
    decision: Decision, site: Site, now: Measurement, standing: Command | None
) -> tuple[Decision, Measurement]:
    """Also returns the measurement for the guard, which waits one tick to see what PV gives."""
    wanted = decision.command
    if wanted is None or wanted.power_kw <= 0:
        return decision, now
    if site.pv.shared_ac_limit_kw == site.grid.max_export_kw == inf:
        return decision, now
    near_kw = _NEAR_SHARE * site.battery.max_discharge_kw
    is_hidden = _binds(standing, now.pv_kw + near_kw)
    if not is_hidden and not _binds(wanted, now.pv_kw + near_kw):
        return decision, now

    cap_kw = wanted.pv_limit_kw
    needed_kw = min(now.pv_kw, inf if cap_kw is None else cap_kw) + wanted.power_kw
    if cap_kw is not None:
        cap_kw = max(cap_kw, needed_kw + 2 * near_kw)
    if is_hidden:
        now = replace(now, pv_kw=max(now.pv_kw, needed_kw))
    command = Command.window(min(wanted.min_kw, 0.0), 0.0, now.net_load_kw, cap_kw)
    return replace(decision, command=command), now


def _binds(command: Command | None, pv_kw: float) -> bool:
    return command is not None and command.pv_limit_kw is not None and command.pv_limit_kw < pv_kw
