"""Replies recorded from the real services, played to the code that fetches them."""

import json
from datetime import datetime

import pytest

from tests.adapters.feeds.services.test_services import ROOF, SOLAR, solar, tariff

AMBER = "prices: {import: {amber: {token: x, site_id: 01ABC, base_url: 'URL'}}, export: 0}"
SAMPLES = {
    "entsoe-api/de_two_sequences_15min.xml": tariff("entsoe"),
    "nordpool/se3_hourly.json": tariff("nordpool"),
    "energy-charts/de_lu_no_unit.json": tariff("energy_charts"),
    "awattar/at_2025-10-26_dst.json": tariff("awattar"),
    "tibber/quarter_hourly_homes.json": tariff("tibber").replace("{same_source: true}", "0"),
    "amber/current_30min_no_feedin.json": AMBER,
    "ha-nordpool-sensor/fi_cents.json": tariff("home_assistant"),
    "forecast-solar/iso_offsets.json": solar(
        SOLAR["forecast_solar"].replace(", {kwp: 6, tilt: 45.5, facing: 225}", "")
    ),
    "solcast/forecasts_24h.json": solar(SOLAR["solcast"].replace(", west-2", "")),
}
ERRORS = {
    "entsoe-api/error_no_matching_data.xml": tariff("entsoe"),
    "nordpool/empty_not_published.json": tariff("nordpool"),
    "tibber/error_invalid_token.json": tariff("tibber"),
    "tibber/empty_no_subscription.json": tariff("tibber"),
    "forecast-solar/error_429.json": solar(f"forecast_solar: {{{ROOF}}}"),
}


@pytest.mark.parametrize("sample", SAMPLES)
async def test_a_real_reply_reaches_the_planner(sample, shared, start, services, clock):
    expected = json.loads((shared / "feeds/expected.json").read_text("utf-8"))[sample]
    clock.jump(datetime.fromisoformat(expected["first_start_utc"]).timestamp() - clock.now_s())
    services.answer(body=(shared / "feeds" / sample).read_bytes())
    feeds = start(SAMPLES[sample])
    await feeds.refresh()
    assert feeds.status()[0].error is None
    series = feeds.data().pv_kw if expected["unit"] == "kW" else feeds.data().import_price
    length_s = series.end_s - series.start_s
    mean = series.values @ length_s / length_s.sum()
    assert mean == pytest.approx(expected["time_weighted_mean"], rel=1e-5)


@pytest.mark.parametrize("sample", ERRORS)
async def test_a_real_error_under_http_200_is_a_failure(sample, shared, start, services):
    services.answer(body=(shared / "feeds" / sample).read_bytes())
    feeds = start(ERRORS[sample])
    await feeds.refresh()
    status = feeds.status()[0]
    assert status.age_s is None
    assert "bug" not in status.error
