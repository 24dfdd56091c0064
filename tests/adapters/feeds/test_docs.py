"""Every site file in the manual's pages on tariffs and forecasts loads and starts."""

import re
from pathlib import Path

import pytest

from thetawatt.adapters.devices import make_inverter
from thetawatt.adapters.feeds.site_feeds import SiteFeeds
from thetawatt.config.loader import load_site

DOCS = Path(__file__).parents[3] / "docs"
REGIONS = (
    "Germany",
    "The Netherlands",
    "The Nordics",
    "Britain",
    "Australia",
    "A US time-of-use plan",
)
TARIFFS, FORECASTS = ((DOCS / f"{n}.md").read_text("utf-8") for n in ("tariffs", "forecasts"))


def blocks(text):
    return re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize("region", REGIONS)
def test_a_regions_site_file_starts_with_its_forecast(region, tmp_path, clock, store, monkeypatch):
    text = "".join(blocks(page.split(f"### {region}\n")[1])[0] for page in (TARIFFS, FORECASTS))
    for name in re.findall(r"env: (\w+)", text):
        monkeypatch.setenv(name, "example")
    (tmp_path / "site.yaml").write_text(text, encoding="utf-8")
    site = load_site(tmp_path / "site.yaml")
    make_inverter(site.inverter, store, clock)
    feeds = SiteFeeds(site, clock, store, None)  # nothing is fetched until it is refreshed
    names = " ".join(status.name for status in feeds.status())
    assert "forecast.solar" in names
    assert "prices.import" in names or len(feeds.data().import_price)


@pytest.mark.parametrize("text", [b for b in blocks(TARIFFS + FORECASTS) if "timezone" not in b])
def test_each_fragment_loads(text, settings):
    assert settings(text).model_fields_set & {"prices", "forecast"}
