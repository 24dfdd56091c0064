"""The plan of a site with several devices: one pass of the cycle, whose writes go nowhere."""

from collections.abc import Mapping

import click

from ...controller.cycle import Cycle
from ...controller.model.decision import Measurement, PlannedStep
from ...controller.model.device import Contact, Outcome, Plug, Reading
from ...controller.model.forecast import Feeds
from ...controller.model.inputs import METER, PV, Inputs
from ...controller.model.series import Series
from ...controller.model.site import Site
from ...controller.model.store import Store
from ...controller.model.timing import Timing
from ...simulator.backtest.device import IDEAL


def whole_plan(
    site: Site,
    timing: Timing,
    scratch: Store,
    feeds: Feeds,
    history: tuple[Series, Series] | None,
    now: Measurement,
    contacts: Mapping[str, Contact],
) -> tuple[PlannedStep, ...]:
    """Without `contacts`, each battery has the SoC of `now`. A car with none is plugged in."""
    cycle = Cycle(site, timing, scratch)
    if history:
        cycle.forecaster.seed(*history)
    contacts = dict(contacts) or _assumed(site, now)
    for each in site.consumers:
        if (contact := contacts.get(each.id)) and contact.reading:
            continue
        if contact:  # a charger on OCPP dials only the daemon
            note = f"{each.id} was not heard, and is planned for as if it were ready"
            click.echo(f"Note: {note}.", err=True)
        contacts[each.id] = Contact(Reading(plug=Plug.CONNECTED))
    writes = cycle.step(Inputs(now.time_s, 0.0, timing.tick_s, site, contacts, feeds))
    steps = cycle.schedule()
    for fault in cycle.record(dict.fromkeys(writes, Outcome())).faults:
        click.echo(f"Note: {fault.message}", err=True)
    return steps


def _assumed(site: Site, now: Measurement) -> dict[str, Contact]:
    meter = Contact(Reading(grid_kw=now.net_load_kw, pv_kw=now.pv_kw))
    reading = Reading(soc_percent=now.soc_percent, battery_kw=0.0)
    batteries = {each.id: Contact(reading, None, IDEAL.capabilities) for each in site.devices}
    return {METER: meter, PV: meter} | batteries
