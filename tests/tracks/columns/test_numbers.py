import pandas as pd
import pytest

from movetrail import InputError, read_track


def one_fix(columns):
    return read_track(pd.DataFrame([{"time": "2021-03-14 12:00", "lat": 40.5, **columns}]))


@pytest.mark.parametrize(
    ("header", "cell", "east"),
    [("LonW", 3.5, -3.5), ("Longitude W (deg)", 3.5, -3.5), ("Lon (°W)", 3.5, -3.5), ("lon", "3.5o", 3.5)],
)
def test_the_hemisphere_of_a_longitude(header, cell, east):
    assert one_fix({header: cell}).fixes.geometry.x[0] == east


@pytest.mark.parametrize("columns", [{"lon": "3°42'12\"O"}, {"lon": "3.5 o"}, {"lon": 3.5, "E/W": "O"}])
def test_the_letter_o_is_no_hemisphere(columns):
    with pytest.raises(InputError, match="west in French and Spanish, but east in German"):
        one_fix(columns)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("accuracyKm", 2), ("SDKM", 2), ("sd (kilometres)", 2), ("accuracy", "±2 KM"), ("accuracy", "2000 meters")],
)
def test_units_of_length(header, cell):
    assert one_fix({"lon": 3.5, header: cell}).fixes["sd_x"][0] == 2000


def test_errors_that_are_not_metric_lengths_never_pass_in_silence():
    with pytest.raises(InputError, match='length in "deg"'):
        one_fix({"lon": 3.5, "sd (deg)": 0.5})
    assert 'taken as blank (row 0 has "26-50m")' in repr(one_fix({"lon": 3.5, "accuracy": "26-50m"}))
