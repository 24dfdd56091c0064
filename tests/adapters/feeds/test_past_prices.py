from datetime import datetime

import numpy as np
import pytest

from tests.adapters.feeds.services import CET
from thetawatt.adapters.feeds.past_prices import past_prices
from thetawatt.config.errors import InputError

FROM_S = datetime(2025, 3, 29, tzinfo=CET).timestamp()
TO_S = datetime(2025, 3, 31, tzinfo=CET).timestamp()
SPOT = "time,price (EUR/MWh)\n2025-03-29 00:00,100\n2025-03-29 01:00,-20\n2025-03-29 02:00,50\n"


@pytest.fixture
def spot(tmp_path):
    (path := tmp_path / "spot.csv").write_text(SPOT)
    return path


async def test_time_of_use_covers_the_span_through_a_clock_change(settings):
    site = settings(
        "prices: {export: 0.08, import: {tax_percent: 10,"
        " time_of_use: [{from: '01:00', to: '05:00', price: 0.1}, {price: 0.3}]}}"
    )
    past = await past_prices(site, FROM_S, TO_S)
    span_s = np.array([FROM_S, TO_S])
    assert past.import_price.mean_over(span_s) == pytest.approx((7 * 0.11 + 40 * 0.33) / 47)
    assert past.export_price.mean_over(span_s) == pytest.approx(0.08)
    assert past.notes == ()


async def test_a_prices_file_stands_in_for_the_service_and_takes_its_fees(settings, spot):
    site = settings(
        "prices: {import: {awattar: {area: DE}, add: 0.2, tax_percent: 19},"
        " export: {same_source: true, at_least: 0}}"
    )
    past = await past_prices(site, FROM_S, TO_S, prices_file=spot)
    assert past.import_price.values == pytest.approx([0.357, 0.2142, 0.2975])
    assert past.export_price.values == pytest.approx([0.1, 0, 0.05])
    assert "fees and tax" in past.notes[0]


async def test_what_is_assumed_without_a_prices_section_is_said(settings, spot):
    past = await past_prices(settings(""), FROM_S, TO_S, prices_file=spot)
    assert past.import_price.values == pytest.approx([0.1, -0.02, 0.05])
    assert not past.export_price.values.any()
    assert "no fees" in past.notes[0]
    assert "earns nothing" in past.notes[1]


async def test_the_forecast_file_gives_a_price_that_the_site_file_does_not_set(settings, tmp_path):
    (tmp_path / "site.csv").write_text(
        "time,import_price,export_price\n2025-03-29 00:00,0.3,0.1\n2025-03-29 01:00,0.4,0.1\n"
    )
    site = settings("forecast: {file: site.csv}\nprices: {export: 0.05}")
    past = await past_prices(site, FROM_S, TO_S)
    assert past.import_price.values == pytest.approx([0.3, 0.4])
    assert set(past.export_price.values) == {0.05}


@pytest.mark.parametrize(
    ("prices", "cure"),
    [
        ("{export: 0}", "prices.import: is missing.*--prices"),
        ("{import: {mqtt: a/b}}", "keeps no history.*--prices"),
        ("{import: {file: spot.csv}}", "no prices from 2025-03-30 to 2025-03-30"),
    ],
)
async def test_missing_prices_name_the_cure(settings, spot, prices, cure):
    with pytest.raises(InputError, match=cure):
        await past_prices(settings(f"prices: {prices}"), FROM_S + 86_400, TO_S)
