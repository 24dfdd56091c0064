import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thetawatt.controller.model.series import Series

edges = st.sets(st.integers(1, 999), max_size=20).map(lambda x: np.array([0.0, *sorted(x), 1000]))


@given(old=edges, new=edges)
def test_resampling_conserves_energy(old, new):
    series = Series.on_edges(old, np.sin(old[:-1]))
    assert series.mean_over(new) @ np.diff(new) == pytest.approx(series.values @ np.diff(old))


def test_a_step_that_touches_a_gap_has_no_value():
    series = Series.on_edges([0, 10, 20, 30], [1, np.nan, 3])
    means = series.mean_over(np.array([-5.0, 0, 5, 15, 20, 30, 35]))
    np.testing.assert_array_equal(means, [np.nan, 1, np.nan, np.nan, 3, np.nan])


def test_newer_values_win_where_they_overlap():
    merged = Series.of([0], [60], [1]).overlaid_with(Series.of([15, 90], [30, 100], [2, 3]))
    rows = list(zip(merged.start_s, merged.end_s, merged.values, strict=True))
    assert rows == [(0, 15, 1), (15, 30, 2), (30, 60, 1), (90, 100, 3)]


def test_overlapping_intervals_are_refused():
    with pytest.raises(ValueError, match="overlap"):
        Series.of([0, 5], [10, 15], [1, 2])
