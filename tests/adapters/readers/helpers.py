import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from thetawatt.adapters.readers import Request, parse_series
from thetawatt.config.errors import InputError

BERLIN = ZoneInfo("Europe/Berlin")


def at(text):
    return datetime.fromisoformat(text).timestamp()


def reading(payload, kind="price", **options):
    data = payload if isinstance(payload, str | bytes) else json.dumps(payload)
    return parse_series(data, "sample", Request(kind, **options))


def read(payload, kind="price", **options):
    return reading(payload, kind, **options).series


def refusal(payload, kind="price", **options):
    with pytest.raises(InputError) as caught:
        read(payload, kind, **options)
    return str(caught.value)


def minutes(series):
    return ((series.end_s - series.start_s) / 60).tolist()


def assert_series(series, first_start, step_minutes, values):
    """The series starts then, has no gaps, and has these steps and values."""
    assert series.start_s[0] == at(first_start)
    assert series.start_s[1:].tolist() == series.end_s[:-1].tolist()
    steps = step_minutes if isinstance(step_minutes, list) else [step_minutes] * len(values)
    assert minutes(series) == pytest.approx(steps)
    assert series.values.tolist() == pytest.approx(values)


def table(header, stamps, values=None, separator=","):
    """CSV whose values are 0.1, 0.2, … unless given."""
    values = values or [number / 10 for number in range(1, len(stamps) + 1)]
    rows = (f"{stamp}{separator}{value}" for stamp, value in zip(stamps, values, strict=True))
    return "\n".join([header, *rows]) + "\n"


def on_may_6(*clocks):
    return [f"2024-05-06T{clock}Z" for clock in clocks]


def hourly(header, values, separator=","):
    stamps = on_may_6(*(f"{hour:02}:00" for hour in range(len(values))))
    return table(header, stamps, values, separator)
