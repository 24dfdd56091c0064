"""Source files that users write, and the manual's examples of them."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.adapters.feeds.services.stand_ins import TOKEN, spot
from thetawatt.config.errors import InputError
from thetawatt.config.price_sources import read_source_file

DOCS = Path(__file__).parents[4] / "docs"
OWN = """\
title: My supplier
address: URL
timezone: Europe/Berlin
settings:
  key: {kind: secret, about: The key.}
requests:
  - path: /days/${start:%Y-%m-%d}.json
    headers: {X-Api-Key: "${key}"}
    mapping: {records: rates, start: at, value: net.mwh}
    unit: EUR/MWh
"""
SITE = f"prices: {{import: {{source_file: {{path: own.yaml, key: {TOKEN}}}}}, export: 0}}"


async def test_an_own_file_is_fetched_and_an_edit_starts_it_afresh(
    start, services, tmp_path, clock
):
    (tmp_path / "own.yaml").write_text(OWN.replace("URL", services.url))
    feeds = start(SITE)
    await feeds.refresh()
    assert feeds.data().import_price.at(np.array([clock.now_s()])) == pytest.approx(
        spot(clock.now_s()) / 1000
    )
    assert len(start(SITE).data().import_price) == 8 * 96
    (tmp_path / "own.yaml").write_text(OWN.replace("URL", services.url).replace("EUR", "SEK"))
    assert len(start(SITE).data().import_price) == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("${key}", "${kye}", "line 7: requests.0: uses kye, which is not known here"),
        ("https://a.org", "https://${key}.org", "address: uses key"),
        ("Europe/Berlin", "Berlin", "line 3: timezone: Berlin is not a time zone"),
        ("    unit: EUR/MWh\n", "", "unit: is needed with a mapping"),
        ("title:", "currency: euros\ntitle:", "currency: must be a code"),
        ("mapping:", "maping:", "did you mean mapping?"),
        ("path: /days", "path: days", "starts with /"),
        ("records: rates", "pattern: '('", "not a regular expression"),
        ("  key:", "  start:", "reserved name"),
        ("title:", "like: nord\ntitle:", "like: must be one of aemo"),
        ("  key:", "  area: {about: x}\n  key:", "source_file.area: is missing"),
        ("  key:", "  area: {about: x, choices: [A], default: B}\n  key:", "must be one of A"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, words, settings, tmp_path):
    (tmp_path / "own.yaml").write_text(OWN.replace("URL", "https://a.org").replace(old, new))
    with pytest.raises(InputError) as error:
        settings(SITE)
    assert words in str(error.value)


def test_the_manuals_source_files_are_valid(tmp_path):
    blocks = re.findall(
        r"```yaml\n((?:title|like):.*?)```",
        (DOCS / "contribute.md").read_text("utf-8"),
        re.DOTALL,
    )
    assert blocks
    for block in blocks:
        (tmp_path / "own.yaml").write_text(block, encoding="utf-8")
        assert read_source_file(tmp_path / "own.yaml").requests
