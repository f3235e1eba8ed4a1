import re

import pandas as pd
import pytest

from movetrail import InputError, MovetrailWarning, read_track


@pytest.fixture
def times(read):
    """Read a column of times, and return them as text in UTC."""

    def times(*cells, header="time", above="", **options):
        rows = "".join(f"{cell};11.{index};46\n" for index, cell in enumerate(cells))
        fixes = read(f"{above}{header};lon;lat\n{rows}", **options).fixes
        return [None if pd.isna(time) else str(time.tz_localize(None)) for time in fixes["time"]]

    return times


@pytest.mark.parametrize(
    "cell",
    [
        "2021-03-14T18:05:09Z",
        "2021-03-14 20:05:09+02",
        "2021-03-14T23:35:09+0530",
        "2021-03-14 13:05:09 -05:00",
        "2021-03-14 19:05:09 CET",
        "2021.03.14 18:05:09",
        "14.3.2021 18.05.09",
        "3/14/2021 6:05:09 PM",
        "18:05:09 14-Mar-2021",
        "14MAR2021:18:05:09",
        "14-Mar-21 18:05:09",
        "14. März 2021, 18:05:09",
        "March 14, 2021 6:05:09 p.m.",
        "Sun Mar 14 18:05:09 UTC 2021",
        "Sun, 14 Mar 2021 18:05:09 GMT",
        "20210314180509",
        "20210314T180509Z",
        "44269.75358",
        "44269,7535763889",
        "1615745109",
        "1615745109000",
        "1.615745109e9",
        "1615745109000000000",
    ],
)
def test_spellings_of_one_instant(times, cell):
    assert times(cell) == ["2021-03-14 18:05:09"]


def test_fractions_of_any_length_and_midnight_without_a_clock(times):
    assert times("11:29:15.080001 13-Sep-2016", "11:29:16.5 13-Sep-2016", "2016-09-14", "9/14/2016 12:10 AM") == [
        "2016-09-13 11:29:15.080001",
        "2016-09-13 11:29:16.500000",
        "2016-09-14 00:00:00",
        "2016-09-14 00:10:00",
    ]


def test_one_later_date_settles_day_and_month_for_the_column(times):
    assert times("11/04/2021 10:00", "12/04/2021 10:00", "13/04/2021 10:00")[0] == "2021-04-11 10:00:00"
    assert times("04/11/2021 10:00", "04/12/2021 10:00", "04/13/2021 10:00")[0] == "2021-04-11 10:00:00"


def test_two_digit_years_go_where_they_change_least(times):
    assert times("13/01/05 10:00", "14/01/05 10:00")[1] == "2005-01-14 10:00:00"
    assert times("13/01/15 10:00", "13/01/16 10:00")[1] == "2013-01-16 10:00:00"
    assert times("31/12/99 10:00", "01/01/00 10:00") == ["1999-12-31 10:00:00", "2000-01-01 10:00:00"]
    with pytest.raises(InputError, match="day-first or year-first"):
        times("20/06/21 10:00", "20/06/21 11:00")


@pytest.mark.parametrize("header", ["time", "date;time"])
def test_asks_when_both_orders_hold_and_the_formats_offered_work(times, header):
    gap = ";" if ";" in header else " "
    cells = f"03/04/2021{gap}1:00 PM", f"04/04/2021{gap}2:00:30 PM"
    with pytest.raises(InputError, match=r'day-first or month-first .row 2 has "03/04/2021') as caught:
        times(*cells, header=header)
    formats = re.findall('time_format="(.*?)"', str(caught.value))
    assert [times(*cells, header=header, time_format=choice) for choice in formats] == [
        ["2021-04-03 13:00:00", "2021-04-04 14:00:30"],
        ["2021-03-04 13:00:00", "2021-04-04 14:00:30"],
    ]


def test_one_mistyped_date_does_not_settle_the_order(times):
    cells = [f"04/{day:02}/2021 {hour}:00" for day in range(1, 9) for hour in (6, 12, 18)]
    with pytest.raises(InputError, match="day-first or month-first"):
        times(*cells, "14/08/2021 19:00")


@pytest.mark.parametrize(
    "cells",
    [
        ("13/04/2021 10:00", "04/14/2021 10:00", "15/04/2021 10:00"),
        ("2021-11-04 10:00", "2021-12-04 10:00", "13/04/2021 10:00"),  # 11 and 12 April, after a US spreadsheet
    ],
)
def test_mixed_orders_are_refused(times, cells):
    with pytest.raises(InputError, match="mix two ways"):
        times(*cells)


@pytest.mark.parametrize("cells", [("0", "1.5", "3"), ("30000", "33600"), ("2021030412", "2021030413"), ("noon",)])
def test_cells_that_are_no_times_are_refused(times, cells):
    with pytest.raises(InputError, match=r"cannot be read as dates.*time_format="):
        times(*cells)


def test_time_format_reads_what_nothing_else_does_and_must_fit(times):
    assert times("2021-073 18h", time_format="%Y-%j %Hh") == ["2021-03-14 18:00:00"]
    with pytest.raises(InputError, match="cannot be read as dates"):
        times("2021-03-14 18:00", time_format="%d/%m/%Y %H:%M")


def test_an_impossible_date_loses_only_its_row(times):
    assert times("2021-02-28 10:00", "2021-02-30 10:00", "2021-03-01 25:00") == ["2021-02-28 10:00:00", None, None]


def test_several_fixes_a_day_need_a_time_of_day(times):
    with pytest.raises(InputError, match="no time of day"):
        times("2021-03-14", "2021-03-14", "2021-03-15", "2021-03-15")


def test_an_unstated_zone_is_utc_and_said_to_be(read):
    assert "UTC is assumed" in repr(read("time,lon,lat\n2021-03-14 10:00,1,2\n"))
    assert "UTC is assumed" not in repr(read("time,lon,lat\n2021-03-14 10:00Z,1,2\n"))
    assert "UTC is assumed" not in repr(read("UTC time,lon,lat\n2021-03-14 10:00,1,2\n"))


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour_of_autumn_is_settled_by_the_order_of_rows(times, step):
    truth = pd.date_range("2021-10-30 23:00", periods=9, freq="30min", tz="UTC")[::step]
    wall = truth.tz_convert("Europe/Rome").strftime("%Y-%m-%d %H:%M")
    assert times(*wall, timezone="Europe/Rome") == list(truth.strftime("%Y-%m-%d %H:%M:%S"))


@pytest.mark.parametrize("first", ["2021-10-30 22:30", "2021-10-30 23:30"])
def test_a_lone_fix_in_the_repeated_hour_keeps_the_schedule(times, first):
    truth = pd.date_range(first, periods=3, freq="2h", tz="UTC")
    wall = truth.tz_convert("Europe/Rome").strftime("%Y-%m-%d %H:%M")
    assert times(*wall, timezone="Europe/Rome") == list(truth.strftime("%Y-%m-%d %H:%M:%S"))


def test_a_time_that_spring_skipped_shows_that_the_zone_is_wrong(times):
    with pytest.raises(InputError, match=r'skipped in spring.*timezone="UTC\+1"'):
        times("2021-03-28 02:30", timezone="Europe/Rome")
    assert times("2021-03-28 02:30", timezone="UTC+1") == ["2021-03-28 01:30:00"]


def test_a_stated_zone_beats_the_option(times):
    assert times("2021-03-14 10:00Z", "2021-03-14 12:00", timezone="UTC-7") == [
        "2021-03-14 10:00:00",
        "2021-03-14 19:00:00",
    ]
    with pytest.warns(MovetrailWarning, match="not applied"):
        assert times("2021-03-14 10:00", header="Time (UTC+2)", timezone="UTC-7") == ["2021-03-14 08:00:00"]


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("2021-03-14 10:00", {"header": "Local time"}),
        ("2021-03-14 10:00", {"header": "Time (CET)"}),
        ("2021-03-14 10:00 IST", {}),
        ("2021-03-14 10:00;-6", {"header": "time;GmtOffset"}),
        ("2021-03-14 10:00", {"above": "Time zone: UTC+3\n"}),
    ],
)
def test_times_that_are_plainly_local_are_not_taken_for_utc(times, cell, options):
    with pytest.raises(InputError, match=r"seem to be local.*timezone="):
        times(cell, **options)
    assert times(cell, timezone="+03:00", **options) == ["2021-03-14 07:00:00"]


@pytest.mark.parametrize(("zone", "utc"), [("GMT\u22125", "17:00"), ("UTC+530", "06:30"), ("UTC+2.0", "10:00")])
def test_offsets_in_a_header(times, zone, utc):
    assert times("2021-03-14 12:00", header=f"Time ({zone})") == [f"2021-03-14 {utc}:00"]


@pytest.mark.parametrize("zone", ["(UTC+5.5)", "(UTC+25)", "(UTC plus 2)", "(+02:00)", "(Europe/Rome)", "..UTC.5."])
def test_a_header_that_names_another_zone_unclearly_is_never_read_as_utc(times, zone):
    options = {"header": f"Time {zone}", "columns": {"time": 0}}
    with pytest.raises(InputError, match="seem to be local"):
        times("2021-03-14 12:00", **options)
    assert times("2021-03-14 12:00", timezone="UTC+1", **options) == ["2021-03-14 11:00:00"]


@pytest.mark.parametrize("zone", [" GMT+2", "+02:00", " CEST", " MESZ"])
def test_a_zone_that_the_format_spells_out_counts(times, zone):
    assert times(f"03/04/2021 12:00{zone}", time_format=f"%d/%m/%Y %H:%M{zone}") == ["2021-04-03 10:00:00"]
    with pytest.raises(InputError, match="seem to be local"):
        times("2021#093 12:00 GMT+2", time_format="%Y#%j %H:%M GMT+2")


def test_dates_with_a_stand_in_time_of_day_do_not_hide_the_clock_column():
    days = pd.to_datetime(["2021-05-01", "2021-05-01", "2021-05-02"]).tz_localize("Europe/Rome")
    table = pd.DataFrame({"Date": days, "Time": ["06:00", "10:00", "14:00"], "lon": [11.0, 11.1, 11.2], "lat": 46.0})
    fixes = read_track(table, timezone="Europe/Rome").fixes
    assert fixes["time"].dt.strftime("%d %H").tolist() == ["01 04", "01 08", "02 12"]
    in_utc = table.assign(Date=days.tz_convert("UTC"))
    with pytest.raises(InputError, match='"Date" stays the same'):
        read_track(in_utc)
    assert read_track(in_utc, columns={"time": "Date"}).fixes["time"].tolist() == days.tolist()
