"""Mistakes in the `prices` and `forecast` sections get their line, their key and a cure."""

import pytest

from thetawatt.config.errors import InputError
from thetawatt.config.loader import load_site
from thetawatt.config.price_sources import built_in

SITE = (
    "timezone: Europe/Berlin\nbattery: {capacity_kwh: 9, max_charge_kw: 5, max_discharge_kw: 5}\n"
)
SPOT = "energy_charts: {area: NL}"
TEMPO = "blue_off_peak: 0, blue_peak: 0, white_off_peak: 0, white_peak: 0, "
TEMPO += "red_off_peak: 0, red_peak: 70"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "site.yaml").write_text(SITE + text, encoding="utf-8")
        return load_site(tmp_path / "site.yaml")

    return load


def imported(settings):
    return f"prices: {{import: {{{settings}}}}}"


def roof(plane):
    return f"forecast: {{solar: {{open_meteo: {{latitude: 52, longitude: 5, planes: [{plane}]}}}}}}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (imported("add: 0.1"), "prices.import: needs a source; add one of fixed, time_of_use"),
        (imported(f"fixed: 0, {SPOT}"), "prices.import.energy_charts: is a second source"),
        (imported("nord_pool: {area: NL}"), "did you mean nordpool?"),
        (imported("entsoe: {area: SE, token: x}"), "entsoe.area: must be an EIC code or one of"),
        (imported("entsoe: {area: NL}"), "entsoe.token: is missing"),
        (imported("nordpool: {area: UK}"), "nordpool.area: must be one of AT, BE"),
        (imported("omie:"), "prices.import.omie.area: is missing"),
        (imported("omie: {aera: ES}"), "did you mean area?"),
        (imported(f"tempo: {{{TEMPO}}}"), "tempo.red_peak: 70 per kWh looks like cents"),
        (imported(f"{SPOT}, fallback: 0.3"), "fallback: is for two services"),
        (imported(f"{SPOT}, fallback: {{pse: {{}}}}"), "mix EUR and PLN"),
        (imported(f"tibber: {{token: x}}, fallback: {{{SPOT}}}"), "give the fallback its own"),
        (imported("home_assistant: {entity: [a.b, c], token: x}"), "must be an entity id"),
        (imported("source_file: none.yaml"), "none.yaml"),
        (imported("same_source: true"), "import.same_source: is for export"),
        ("prices: {export: {same_source: true}}", "needs prices.import"),
        (imported(f"{SPOT}, tax_percent: 0.21"), "tax_percent: is in percent"),
        (imported(f"{SPOT}, add: 16.8"), "import.add: 16.8 per kWh looks like cents; write 0.168"),
        (f"prices: {{import: {{{SPOT}}}, export: 8}}", "8 per kWh looks like cents"),
        (
            f"prices: {{import: {{{SPOT}}}, export: {{nordpool: {{area: NL, currency: SEK}}}}}}",
            "mix EUR and SEK",
        ),
        (roof(""), "planes: must have from 1 to 10 entries"),
        ("prices: {import: tibber}", "prices.import: must be a price, or a source"),
        (
            imported("time_of_use: [{from: 7am, to: 11pm, price: 0.3}]"),
            "time_of_use: has no price at 00:00 on a Monday in January",
        ),
        (
            imported("time_of_use: [{price: 0.3}, {from: 4pm, to: 9pm, price: 0.5}]"),
            "entry 2 never applies",
        ),
        (imported("time_of_use: [{price: 1, months: summer}]"), "summer is not a month"),
        (imported("time_of_use: [{price: 1, months: 13}]"), "13 is not a month"),
        (imported("web: ftp://example.org/a"), "must be a web address"),
        (imported("web: 'https://example.org/{date}'"), "only the placeholders"),
        (imported("web: {url: 'https://example.org', mapping: {value: p}}"), "unit: is needed"),
        (imported("awattar: {area: DE, base_url: 'https://a.org?x'}"), "only a host"),
        (imported("octopus: {product: a/b, region: C}"), "octopus.product: must be an id"),
        ("forecast: {file: a.csv, topic: b}", "forecast.topic: is a second source"),
        ("forecast: {topic: 'a/#'}", "without + or #"),
        ("forecast: {replay: true}", "applies only to a file"),
        ("forecast: {history: {pv: a.csv}}", "add one of file, load"),
        ("forecast: {solar: {max_kw: 3}}", "forecast.solar: needs a source"),
        (roof("{kwp: 5, tilt: 30, facing: -90}"), "facing: must be a compass point"),
        (roof("{kwp: 5, tilt: 30, facing: [1]}"), "facing: must be a compass point"),
        (roof("{kwp: 5, tilt: 30, facing: 0}"), "planes.0.facing: 0 is north here"),
        (roof("{kwp: 5000, tilt: 30, facing: S}"), "kwp: must be less than"),
    ],
)
def test_a_mistake_is_named_once(text, words, load):
    with pytest.raises(InputError) as error:
        load(text)
    assert "site.yaml, line 3: " in str(error.value)
    assert words in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("written", "months"),
    [
        ("nov-feb", (1, 2, 11, 12)),
        ("June to Sept", (6, 7, 8, 9)),
        ("[1, 03, 11-12]", (1, 3, 11, 12)),
        ("'may, jul'", (5, 7)),
    ],
)
def test_months_are_read_as_people_write_them(written, months, load):
    site = load(imported(f"fixed: 0, add_by_time: [{{price: 1, months: {written}}}]"))
    assert site.prices.import_.add_by_time[0].months == months


@pytest.mark.parametrize(
    ("facing", "degrees"),
    [
        ("South", 0),
        ("south-west", 45),
        ("ENE", -112.5),
        ("north", 180),
        (90, -90),
        ("'202,5'", 22.5),
    ],
)
def test_a_plane_faces_a_compass_point_or_a_bearing(facing, degrees, load):
    site = load(roof(f"{{kwp: 5, tilt: 30, facing: {facing}}}"))
    assert site.forecast.solar.open_meteo.planes[0].degrees_from_south == degrees


def test_a_plain_price_may_be_zero_or_have_a_decimal_comma(load):
    prices = load("prices:\n  import: 0,32\n  export: 0\n").prices
    assert (prices.import_.source, prices.export.source) == (0.32, 0)


def test_large_fees_are_fine_in_a_weak_currency(load):
    assert load(imported(f"{SPOT}, multiply_by: 400, add: 30")).prices.import_.add == 30


@pytest.mark.parametrize("code", sorted({*built_in("entsoe").settings["area"].choices.values()}))
def test_each_bidding_zones_code_has_a_valid_check_character(code):
    alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    total = sum((16 - i) * alphabet.index(character) for i, character in enumerate(code[:15]))
    assert code[15] == alphabet[36 - (total - 1) % 37]


@pytest.mark.parametrize(("written", "sent"), [("ro", "TEL"), ("TEL", "TEL"), ("de lu", "GER")])
def test_nord_pool_is_asked_by_its_own_name_for_an_area(written, sent, load):
    assert load(imported(f"nordpool: {{area: {written}}}")).prices.import_.source.area == sent


def test_two_readings_of_a_file_are_equal_unless_the_service_differs(load):
    assert load(imported(SPOT)) == load(imported(SPOT)) != load(imported(SPOT.replace("NL", "BE")))
