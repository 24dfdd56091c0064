"""What the demo plays: a site, its data, and the days to run."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from ...adapters.readers import read_site_data
from ...config.errors import InputError
from ...controller.model.series import SiteData
from ...controller.model.site import Battery, Site
from ...simulator.generated import generate_site_data

START_SOC_PERCENT = 50.0
_DEFAULT_DAYS = 7
_DEFAULT_START = date(2025, 4, 7)
_SEED = 1
_DAY_S = 86_400
_PAST_DAYS = 28
_SPARE_DAYS = 120  # for `--serve` to carry on into


@dataclass(frozen=True, slots=True, kw_only=True)
class Scenario:
    site: Site
    data: SiteData
    first: int  # rows before this one are the past
    last: int  # the row after the last one played
    origin: str

    @property
    def played(self) -> SiteData:
        return self.data.rows(self.first, self.last)

    @property
    def start_s(self) -> float:
        return float(self.data.edges_s[self.first])

    @property
    def end_s(self) -> float:
        return float(self.data.edges_s[self.last])


def make_scenario(
    path: Path | None, first_day: date | None, days: int | None, zone: ZoneInfo
) -> Scenario:
    def midnight_s(day: date) -> float:
        return datetime.combine(day, time(), zone).timestamp()

    if path is None:
        first_day = first_day or _DEFAULT_START
        span_s = (_PAST_DAYS + (days or _DEFAULT_DAYS) + _SPARE_DAYS) * _DAY_S
        data = generate_site_data(midnight_s(first_day) - _PAST_DAYS * _DAY_S, span_s, zone, _SEED)
        origin = f"synthetic data, generated from seed {_SEED}"
    else:
        data, origin = read_site_data(path, zone), path.name
    begins, ends = (datetime.fromtimestamp(edge_s, zone) for edge_s in data.edges_s[[0, -1]])
    covered = f"{path} covers {begins:%Y-%m-%d %H:%M} to {ends:%Y-%m-%d %H:%M}"
    if first_day and not (begins.date() <= first_day and midnight_s(first_day) < ends.timestamp()):
        raise InputError(f"--from {first_day}: {covered}; choose a day within that")

    start = datetime.combine(first_day, time(), zone) if first_day else begins
    end_s = (start + timedelta(days or _DEFAULT_DAYS)).timestamp()
    # A few hours short is only the file's own time zone.
    if days and end_s > ends.timestamp() + _DAY_S / 2:
        raise InputError(f"--days {days}: {covered}; choose fewer days or an earlier --from")
    first = min(int(data.edges_s.searchsorted(start.timestamp())), len(data) - 1)
    last = min(max(int(data.edges_s.searchsorted(end_s)), first + 1), len(data))
    battery = Battery(capacity_kwh=9, max_charge_kw=5, max_discharge_kw=5)
    site = Site(name="demo", timezone=zone, battery=battery)
    return Scenario(site=site, data=data, first=first, last=last, origin=origin)
