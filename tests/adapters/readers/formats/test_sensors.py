"""The lists that Home Assistant's integrations keep in a sensor's attributes."""

import pytest

from ..helpers import assert_series, on_may_6, read, refusal

T0, T1, T2 = on_may_6("00:00:00", "01:00:00", "02:00:00")


def state(unit, value="1", **attributes):
    attributes["unit_of_measurement"] = unit
    return {"entity_id": "sensor.a", "state": value, "attributes": attributes}


def amber(start, end, price):
    start = start.replace("00Z", "01Z")
    return {"date": "2024-05-06", "per_kwh": price, "start_time": start, "end_time": end}


def epex(start, price):
    return {"start_time": start, "price_eur_per_mwh": 10 * price, "price_ct_per_kwh": price}


SENSORS = {
    "Amber": state("$/kWh", forecasts=[amber(T0, T1, 0.02), amber(T1, T2, 0.03)]),
    "Tibber": state(
        "EUR/kWh",
        today=[{"startsAt": T0, "energy": 0, "total": 0.02}],
        tomorrow=[{"startsAt": T1, "energy": 0, "total": 0.03}],
    ),
    "EPEX Spot, whose fields have their own units": state(
        "EUR/MWh", data=[epex(T0, 2), epex(T1, 3)]
    ),
    "attributes alone": {
        "unit": "kWh",
        "price_in_cents": True,
        "raw_today": [{"start": T0, "value": 2}, {"start": T1, "value": 3}],
        "raw_tomorrow": [],
    },
}


@pytest.mark.parametrize("name", SENSORS)
def test_a_sensors_list_is_found_whatever_it_is_called(name):
    assert_series(read(SENSORS[name]), T0, 60, [0.02, 0.03])


def test_a_solar_sensors_list_is_not_in_the_unit_of_its_daily_total():
    records = [
        {"period_start": start, "pv_estimate": 2} for start in (T0, T0.replace(":00:", ":30:"))
    ]
    assert_series(read(state("kWh", detailedForecast=records), "pv"), T0, 30, [2, 2])
    records = [{"time": start, "value": 2} for start in (T0, T1)]
    assert "names no unit" in refusal(state("kWh", forecast=records), "pv")


def test_an_unavailable_sensor_says_so():
    assert "the sensor is unavailable" in refusal(state("EUR/kWh", "unavailable"))


def test_a_list_in_another_scale_than_the_state_is_refused_unless_the_site_file_scales_it():
    records = [{"datetime": start, "electricity_price": 2_345_678} for start in (T0, T1)]
    sensor = state("€/kWh", forecast=records)
    assert "multiply_by" in refusal(sensor)
    assert len(read(sensor, multiply_by=1e-7)) == 2


def test_a_state_with_its_own_times_is_one_step():
    assert_series(read(state("$/kWh", "0.31", **amber(T0, T1, 0.31))), T0, 60, [0.31])
