"""Tells when the meter shows less PV than the sun would give."""

from ..model.decision import Measurement
from ..model.site import Site

_NEARLY_FULL_PERCENT = 5.0  # below the highest SoC: charging tapers from about here
_MARGIN = 0.02  # of the battery's charging power


def pv_is_held_back(site: Site, now: Measurement, import_price: float, export_price: float) -> bool:
    """Whether the site sits at a limit that clips PV, or where curtailing it aims."""
    battery = site.battery
    margin_kw = _MARGIN * battery.max_charge_kw
    curtailing = site.pv.curtail and export_price < 0
    if curtailing and import_price < 0 and now.pv_kw <= margin_kw:
        return True
    # A battery that follows the meter also holds the grid at zero, but loses nothing.
    absorbs_no_more = (
        now.soc_percent >= battery.max_soc_percent - _NEARLY_FULL_PERCENT
        or abs(now.battery_kw) <= margin_kw
        or -now.battery_kw >= min(battery.max_charge_kw, now.max_charge_kw) - margin_kw
    )
    if now.pv_kw <= margin_kw or now.battery_kw > margin_kw or not absorbs_no_more:
        return False
    export_limit_kw = 0.0 if curtailing else site.grid.max_export_kw
    return (
        abs(now.grid_kw + export_limit_kw) <= margin_kw
        or abs(now.pv_kw + now.battery_kw - site.pv.shared_ac_limit_kw) <= margin_kw
    )
