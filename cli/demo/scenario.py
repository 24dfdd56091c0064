"""What the demo plays: a site, its data, and the days to run."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import takewhile
from pathlib import Path
from zoneinfo import ZoneInfo

from ...adapters.readers import read_site_data
from ...config.errors import InputError
from ...controller.model.consumers import Car, Load
from ...controller.model.series import SiteData
from ...controller.model.site import Battery, Site
from ...simulator.generated import generate_site_data
from ...simulator.home.appliances import daily_visits

START_SOC_PERCENT = 50.0
# The devices share our thread, so a busy computer must not pass for a silent device.
TIMEOUT_S = 60.0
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


def with_car_and_boiler(scenario: Scenario) -> Scenario:
    """The car comes every night that the days played hold whole, and every night after them."""
    car = Car(id="car", max_charge_kw=11, energy_kwh=20)
    start = datetime.fromtimestamp(scenario.start_s, scenario.site.timezone)
    boiler = Load(id="boiler", power_kw=2, run_s=3 * 3600, done_by=start.time())
    site, data = replace(scenario.site, cars=(car,), loads=(boiler,)), scenario.data
    nights = daily_visits(car, site.timezone, scenario.start_s)
    visits = tuple(
        visit
        for visit in takewhile(lambda visit: visit.plug_in_s < data.edges_s[-1], nights)
        if not any(
            visit.plug_in_s < edge_s < visit.plug_out_s
            for edge_s in (scenario.start_s, scenario.end_s)
        )
    )
    return replace(scenario, site=site, data=replace(data, sessions={car.id: visits}))
