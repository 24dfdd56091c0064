"""Turns what a caller gave into floats and arrays, or raises a ValueError that names the field."""

import math
from contextlib import suppress
from numbers import Real

import numpy as np

from ..compiled import brief_kernel
from .tables import Floats

MOST_STEPS = 2_000_000
MOST_SEGMENTS = 20_000_000
# Products and quotients of several numbers within these sizes cannot overflow.
LARGEST = 1e30
SMALLEST_EFFICIENCY = 1e-30

_MOST_VALUES = MOST_SEGMENTS + MOST_STEPS  # edges outnumber segments by one a step
_FLOAT = np.dtype(np.float64)
_PLAIN = {float, int}
_SHAPES = {1: "a list of numbers", 2: "a list of equally long lists of numbers"}


def number(value: object, field: str, least: float = -LARGEST) -> float:
    """One finite number."""
    if type(value) is float and least <= value <= LARGEST:
        return value
    if type(value) not in _PLAIN:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError(f"{field} must be a number, not {shown(value)}")
    if not least <= value <= LARGEST:  # type: ignore[operator]
        raise _out_of_range(value, field, least)
    return float(value)  # type: ignore[arg-type]


def efficiency(value: object, field: str) -> float:
    """A number in (0, 1]."""
    if type(value) is float and SMALLEST_EFFICIENCY <= value <= 1:
        return value
    share = number(value, field)
    if not SMALLEST_EFFICIENCY <= share <= 1:
        raise ValueError(f"{field} must be above 0 and at most 1, such as 0.95, not {share}")
    return share


def array(value: object, field: str, ndim: int = 1, least: float = -LARGEST) -> Floats:
    """A contiguous array of finite floats, not empty. It may share memory with `value`."""
    values: Floats
    if type(value) is np.ndarray and value.dtype is _FLOAT and value.flags.carray:
        values = value
    else:
        values = _converted(value, field, ndim)
    if values.ndim != ndim:
        raise ValueError(f"{field} must be {_SHAPES[ndim]}, not {shown(value)}")
    if not 0 < values.size <= _MOST_VALUES:
        raise ValueError(f"{field} must hold 1 to {MOST_SEGMENTS:,} values, not {values.size:,}")
    bad = _first_outside(values if ndim == 1 else values.ravel(), least)
    if bad >= 0:
        raise _out_of_range(values.flat[bad], field + _place(bad, values.shape), least)
    return values


def series(
    value: object, field: str, steps: int, least: float = -LARGEST, like: str = "the cost"
) -> Floats:
    """One number a step."""
    values = array(value, field, 1, least)
    if len(values) != steps:
        raise ValueError(f"{field} must have {steps} values like {like}, not {len(values)}")
    return values


def per_step(value: object, field: str, steps: int, least: float = -LARGEST) -> Floats:
    """One number a step, or a single one for all of them."""
    if type(value) is not float or not least <= value <= LARGEST:
        if isinstance(value, list | tuple | range) or _has_axes(value):
            return series(value, field, steps, least)
        value = number(value, field, least)
    values = np.empty(1)
    values[0] = value
    return values


def step_count(steps: int, field: str) -> int:
    """A horizon within the largest size."""
    if not 0 < steps <= MOST_STEPS:
        raise ValueError(f"{field} must have 1 to {MOST_STEPS:,} steps, not {steps:,}")
    return steps


def rising(rows: Floats, field: str, rounding: float = 0.0) -> None:
    """Values never fall along a row, by more than `rounding` times their size."""
    bad = _first_fall(rows.ravel(), rows.shape[-1], rounding)
    if bad >= 0:
        raise ValueError(
            f"{field}{_place(bad, rows.shape)} falls from {rows.flat[bad - 1]} to "
            f"{rows.flat[bad]}: {field} must never fall"
        )


def ordered(lower: Floats, upper: Floats, message: str, rounding: float = 0.0) -> None:
    """No value of `lower` is above that of `upper`. Either may hold one value for all steps."""
    t = _first_above(lower, upper, rounding)
    if t >= 0:
        low, high = lower[min(t, len(lower) - 1)], upper[min(t, len(upper) - 1)]
        where = f" at step {t}" if max(len(lower), len(upper)) > 1 else ""
        raise ValueError(f"{message}, but {low} is above {high}{where}")


def shown(value: object) -> str:
    """A short form of any value, for a message."""
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    if isinstance(value, str):
        return repr(value if len(value) <= 40 else value[:40] + "…")
    if isinstance(value, int) and abs(value) > LARGEST:
        return "so large an integer"
    if value is None or isinstance(value, int | float | np.number):
        return str(value)
    return f"a {type(value).__name__}"


def _has_axes(value: object) -> bool:
    return bool(getattr(value, "shape", ()))


def _converted(value: object, field: str, ndim: int) -> Floats:
    if isinstance(value, list | tuple):
        _check_items(value, field, ndim)
        if ndim == 1:
            with suppress(OverflowError):
                return np.fromiter(value, np.float64, len(value))
    elif isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{field} has masked values: fill them in")
    try:
        values = np.asarray(value)
        if values.dtype == object and isinstance(value, list | tuple):  # integers past 64 bits
            values = values.astype(np.float64)
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{field} must be {_SHAPES[ndim]} within ±{LARGEST:g}") from None
    if values.dtype.kind not in "fiu":
        raise ValueError(f"{field} must be {_SHAPES[ndim]}, not {shown(value)}")
    if values.size > _MOST_VALUES:  # refused by the caller, and too large to copy
        return values
    return np.array(values, np.float64, order="C")


def _check_items(items: list[object] | tuple[object, ...], field: str, ndim: int) -> None:
    """NumPy would read True as 1, and would not say which row is ragged."""
    if ndim == 1:
        if not _PLAIN.issuperset(map(type, items)):
            for i, item in enumerate(items):
                number(item, f"{field}[{i}]")
        return
    for t, row in enumerate(items):
        if isinstance(row, list | tuple):
            _check_items(row, f"{field}[{t}]", 1)
        elif not isinstance(row, np.ndarray) or row.ndim != 1:
            raise ValueError(f"{field}[{t}] must be a list of numbers, not {shown(row)}")
        width = len(items[0])  # type: ignore[arg-type]
        if len(row) != width:
            raise ValueError(
                f"{field}[{t}] must have {width} values like the first, not {len(row)}"
            )
        if (t + 1) * width > _MOST_VALUES:
            raise ValueError(f"{field} must hold at most {MOST_SEGMENTS:,} values")


def _out_of_range(value: object, field: str, least: float) -> ValueError:
    wanted = f"a finite number from {least:g} to {LARGEST:g}"
    if isinstance(value, float) and math.isfinite(value) and value < least == 0:
        wanted = "0 or more"
    return ValueError(f"{field} must be {wanted}, not {shown(value)}")


def _place(index: int, shape: tuple[int, ...]) -> str:
    return "".join(f"[{i}]" for i in np.unravel_index(index, shape))


@brief_kernel
def _first_outside(values: Floats, least: float) -> int:
    inside = True
    for i in range(len(values)):  # with no way out, this loop takes many values at once
        inside &= (least <= values[i]) & (values[i] <= LARGEST)
    for i in range(0 if inside else len(values)):
        if not least <= values[i] <= LARGEST:
            return i
    return -1


@brief_kernel
def _first_fall(values: Floats, width: int, rounding: float) -> int:
    for i in range(1, len(values)):
        if values[i] < values[i - 1] - rounding * abs(values[i]) and i % width:
            return i
    return -1


@brief_kernel
def _first_above(lower: Floats, upper: Floats, rounding: float) -> int:
    for t in range(max(len(lower), len(upper))):
        low, high = lower[min(t, len(lower) - 1)], upper[min(t, len(upper) - 1)]
        if low > high + rounding * abs(high):
            return t
    return -1
