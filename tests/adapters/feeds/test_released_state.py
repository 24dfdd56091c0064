"""Prices and counts of calls that the first release stored are still found."""

import numpy as np
import pytest

# Import's settings, and the digests of its source and its account that the release stored.
RELEASED = {
    "entsoe: {area: nl, token: abc}": ("f67dca49b975adb6905eea2a", "1d643e08ea79b08a5e825b8b"),
    "nordpool: {area: de, currency: sek}": ("b952c3deaa966da3b41fff60", "62e475ba4ef0b729104ddce0"),
    "energy_charts: {area: it-nord}": ("19277541d75991106819be72", "f0445e1c71697272f3a24c8a"),
    "energy_charts: {area: IT-North}": ("2ff5a77ee9862e7b905ddde6", "f0445e1c71697272f3a24c8a"),
    "awattar: {area: at}": ("65a8bab392ccd73b508cfd2b", "113b0f27c7a5325d9dcd19b8"),
    "energi_data_service: {area: dk1}": ("c0acd5bb9cfeef944b2434dd", "7858d343f014756f5c1a4bd9"),
    "tibber: {token: abc, home_id: h-1}": ("cc9805981073db2c777e2168", "b628615c813e1357924fc650"),
    "octopus: {product: go-1, region: c, direct_debit: no}": (
        "8cd87a567d56f600592ac242",
        "b22263e0a563b9e43a7ff78e",
    ),
    "amber: {token: abc, base_url: 'http://127.0.0.1:9/'}": (
        "2db23fe9a4af0964b0e48161",
        "a1798ab160fda808e4626f25",
    ),
    "home_assistant: {entity: sensor.a, token: abc}": (
        "9ce18557d59a94fc0199aa63",
        "cd5bc0f1db3d9f01cf5aa514",
    ),
    "web: {url: 'http://127.0.0.1:9', unit: ct/kWh, mapping: {records: a, end: b}}": (
        "b8beb1bc1238545cd12c2534",
        "ebfc473d3e9284e3d5f94e58",
    ),
}


@pytest.mark.parametrize("source", RELEASED)
async def test_stored_prices_and_a_stored_pause_are_taken_up(
    source, start, store, clock, monkeypatch
):
    monkeypatch.setattr(
        "thetawatt.adapters.feeds.polling.fetcher.send", None
    )  # a call would be a bug
    now_s = clock.now_s()
    digest, account = RELEASED[source]
    rows = [[now_s - 7200], [now_s], [0.25]]
    record = {"format": 1, "source": digest, "good_at_s": None, "error": None, "numbers": {}}
    store.put(
        "feeds.prices.import", record | {"columns": {"import_price": rows, "export_price": rows}}
    )
    store.put(f"feeds.calls.{account}", {"format": 1, "calls_s": [], "hold_s": [now_s, 600]})
    feeds = start(f"prices: {{import: {{{source}}}, export: {{same_source: true}}}}")
    await feeds.refresh()
    assert feeds.data().import_price.at(np.array([now_s - 1])) == 0.25
    assert "rate limit" in feeds.status()[0].error
