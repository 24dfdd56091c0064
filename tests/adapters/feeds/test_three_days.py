"""Three days across a clock change, with only a price service, which is late once and down once."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pytest

from tests.adapters.feeds.services.stand_ins import CET, HOUR, TOKEN, midnight, spot
from thetawatt.adapters.devices import make_inverter
from thetawatt.adapters.feeds.site_feeds import SiteFeeds
from thetawatt.cli.site_model import site_model
from thetawatt.controller.model.series import SiteData
from thetawatt.controller.model.site import MAIN
from thetawatt.controller.model.status import State
from thetawatt.controller.model.timing import Timing
from thetawatt.controller.runtime.loop import ControlLoop
from thetawatt.simulator.generated import generate_site_data
from thetawatt.simulator.modbus.server import ModbusServer
from thetawatt.simulator.modbus.sunspec import SunSpecDevice
from thetawatt.simulator.plant import Plant

TICK_S = 300
SITE = """
inverter: {{profile: sunspec, host: 127.0.0.1, port: {port}}}
prices:
  import:
    entsoe: {{area: DE-LU, token: {token}, base_url: "{url}"}}
    add: 0.1
    tax_percent: 19
  export: {{same_source: true}}
"""


def import_price(time_s):
    return (spot(time_s) / 1000 + 0.1) * 1.19


def house(from_s, to_s):
    data = generate_site_data(from_s, to_s - from_s, CET, seed=1, step_s=900)
    starts_s = data.edges_s[:-1]
    paid, earned = [import_price(t) for t in starts_s], [spot(t) / 1000 for t in starts_s]
    return SiteData(data.edges_s, np.array(paid), np.array(earned), data.load_kw, data.pv_kw)


@pytest.mark.parametrize(
    ("sunday", "quarters"), [(date(2026, 3, 29), 92), (date(2026, 10, 25), 100)]
)
async def test_control_never_stops(sunday, quarters, clock, store, services, settings):
    saturday, monday = sunday - timedelta(1), sunday + timedelta(1)
    from_s, to_s = midnight(saturday), midnight(monday + timedelta(1))
    late_until_s = datetime.combine(saturday, time(16), CET).timestamp()
    down_from_s, down_until_s = midnight(monday) - 14 * HOUR, midnight(monday) + 6 * HOUR
    clock.jump(from_s - clock.now_s())
    site = site_model(settings(""))
    plant, left_alone = (Plant(site, house(from_s, to_s), from_s) for _ in range(2))
    clock.follow(plant.advance)
    left_alone.advance(to_s - from_s)

    ticks, errors, sunday_estimated = {}, {}, {}
    async with ModbusServer(SunSpecDevice(plant), host="127.0.0.1", port=0) as server:
        site_file = settings(SITE.format(port=server.port, token=TOKEN, url=services.url))
        feeds = SiteFeeds(site_file, clock, store, None)
        inverter = make_inverter(site_file.inverter, store, clock)
        loop = ControlLoop(site, Timing(tick_s=TICK_S), {MAIN: inverter}, feeds, store, clock)
        while (now_s := clock.now_s()) < to_s:
            services.published_at = time(16) if now_s < midnight(sunday) else time(12, 50)
            services.override = None
            if down_from_s <= now_s < down_until_s:
                services.answer(status=503)
            await feeds.refresh()
            ticks[now_s] = await loop.tick()
            errors[now_s] = feeds.status()[0].error
            if now_s in (late_until_s - TICK_S, late_until_s):
                steps = [
                    s for s in loop.schedule() if midnight(sunday) <= s.start_s < midnight(monday)
                ]
                sunday_estimated[now_s] = [step.price_estimated for step in steps]
            clock.advance(TICK_S)
        assert await loop.close() is None

    assert {tick.state for tick in ticks.values()} == {State.CONTROLLING}
    assert not [tick.faults for tick in ticks.values() if tick.faults]

    # Late: Sunday is planned on estimates, and on each of its own prices once they arrive.
    assert "late" in errors[late_until_s - TICK_S]
    assert sunday_estimated[late_until_s - TICK_S] == [True] * quarters
    assert sunday_estimated[late_until_s] == [False] * quarters
    assert errors[late_until_s] is None

    # Down: the prices run out at midnight, and estimates bridge the hours until the next retry.
    assert "HTTP 503" in errors[midnight(monday)]
    estimated_s = [now_s for now_s, tick in ticks.items() if tick.decision.price_estimated]
    assert estimated_s[0] == midnight(monday)
    assert down_until_s - TICK_S <= estimated_s[-1] < down_until_s + 1800
    assert ticks[estimated_s[-1] + TICK_S].decision.solve_reason is not None
    for now_s, tick in ticks.items():
        slack = 0.03 if tick.decision.price_estimated else 1e-9
        assert tick.decision.import_price == pytest.approx(import_price(now_s), abs=slack)

    # It is full for each dear evening.
    for day in (saturday, sunday, monday):
        evening = ticks[datetime.combine(day, time(17), CET).timestamp()]
        assert evening.measurement.soc_percent > 80
    assert plant.bill() < left_alone.bill() - 1
    assert len(services.requests) < 100
