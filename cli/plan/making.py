"""Plans as the daemon would now, from the feeds and one look at the devices."""

import click

from ...adapters.feeds.site_feeds import SiteFeeds
from ...config.site import SiteFile
from ...controller.dispatch.owner import Controls
from ...controller.dispatch.realise import as_planned
from ...controller.estimation.battery_learning import BatteryLearning
from ...controller.forecasting.forecaster import Forecaster
from ...controller.model.clock import SystemClock
from ...controller.model.decision import Measurement, PlannedStep
from ...controller.model.device import DeviceError
from ...controller.model.forecast import feed_errors
from ...controller.planning.planner import Planner
from ..service.parts import make_parts, visiting
from ..service.probe import probe
from ..site_model import site_model, timing_model


async def make_plan(
    settings: SiteFile, soc_percent: float | None
) -> tuple[float, tuple[PlannedStep, ...], str | None]:
    """The SoC that it starts from, its steps, and what had to be guessed."""
    clock, timing = SystemClock(), timing_model(settings)
    async with visiting(settings) as (store, link):
        feeds = SiteFeeds(settings, clock, store, link)
        history = await feeds.history()
        await feeds.refresh()
        await feeds.close()
        scratch = store.scratch_copy()
        site, devices = Controls(site_model(settings), scratch, clock).site, []
        forecaster = Forecaster(site, scratch)
        if history:
            forecaster.seed(*history)
        if (forecast := forecaster.forecast(clock.now_s(), feeds.data())) is None:
            cure = feed_errors(feeds) or "`thetawatt check` tries each source"
            raise click.ClickException(f"there is no price for now; {cure}")
        contacts = {}
        if soc_percent is None:
            parts = make_parts(settings, link, scratch, clock, may_write=False)
            found = await probe(site, timing, parts.devices, parts.sensors, clock)
            if (now := found.measurement) is None:
                raise DeviceError(found.problem)
            contacts = found.contacts
            devices = [x.capabilities for x in contacts.values() if x.capabilities]
        else:
            now = Measurement(
                time_s=clock.now_s(),
                step_s=timing.tick_s,
                soc_percent=soc_percent,
                battery_kw=0.0,
                load_kw=float(forecast.load_kw[0]),
                pv_kw=float(forecast.pv_kw[0]),
            )
    if site.batteries or site.consumers:
        from .whole_home import whole_plan

        steps = whole_plan(site, timing, scratch, feeds, history, now, contacts)
        return now.soc_percent, steps, forecaster.guesses
    forecaster.observe(now)
    site = as_planned(BatteryLearning(site, scratch).applied(site), devices, now.floor_percent)
    planner = Planner(site, scratch)
    planner.plan(site, now, forecaster.forecast(now.time_s, feeds.data()) or forecast)
    return now.soc_percent, planner.schedule(), forecaster.guesses
