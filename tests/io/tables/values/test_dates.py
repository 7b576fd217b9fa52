from datetime import datetime

import numpy as np
import pytest

from shapeqp._errors import DataError

DAYS = [datetime(2026, 5, 4), datetime(2026, 1, 31)]
TIMES = [datetime(2026, 5, 4, 14, 30), datetime(2026, 1, 31, 0, 5)]


def table(*cells):
    return "x;y\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%Y"]
)
def test_a_date_format_that_the_column_settles_is_detected(read, form):
    assert read(table(*(day.strftime(form) for day in DAYS))).x == DAYS


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"])
def test_times_of_day_are_kept(read, form):
    assert read(table(*(time.strftime(form) for time in TIMES))).x == TIMES


def test_nanoseconds_are_kept(read):
    dates = read(table("2026-01-01T00:00:00.000000001", "2026-01-01")).dates
    assert dates[0] - dates[1] == np.timedelta64(1, "ns")


def test_an_ambiguous_date_needs_the_flag(read):
    content = table("01/01/2026", "03/04/2026")
    with pytest.raises(DataError, match=r'line 3.*ambiguous.*--date-format "%d/%m/%Y" or --date-format "%m/%d/%Y"'):
        read(content)
    assert read(content, date_format="%d/%m/%Y").x[1] == datetime(2026, 4, 3)
    assert read(content, date_format="%m/%d/%Y").x[1] == datetime(2026, 3, 4)


def test_two_digit_years_need_the_flag(read):
    with pytest.raises(DataError, match="--date-format"):
        read(table("13/04/26"))
    assert read(table("13/04/26"), date_format="%d/%m/%y").x == [datetime(2026, 4, 13)]


def test_compact_dates_are_numbers_with_a_note(read):
    assert "%Y%m%d" in read(table("20260131")).notes
    assert read(table("20260131"), date_format="%Y%m%d").x == [datetime(2026, 1, 31)]


def test_serial_dates_are_numbers_with_a_note(read):
    result = read("Date,y\n46053,1\n", x="date")
    assert result.x == [46053] and "serial dates" in result.notes
    assert read("x,y\n46053,1\n").notes == ""


def test_time_zones_become_utc(read):
    result = read(table("2026-03-29T01:30:00+01:00", "2026-03-29T03:30:00+02:00"))
    assert result.x == [datetime(2026, 3, 29, 0, 30), datetime(2026, 3, 29, 1, 30)]
    assert "UTC" in result.notes


@pytest.mark.parametrize(
    "cells",
    [
        ("2026-01-01", "2026-01-02", "2026-02-30"),
        ("2026-01-01", "2026-01-02", "today"),
        ("2026-01-01", "2026-01-02", "2027"),
        ("2026-01-01", "2026-01-02", ""),
        ("13/01/2026", "14/01/2026", "01/15/2026"),
        ("2026-01-01T10:00Z", "2026-01-01T11:00Z", "2026-01-01T12:00"),
    ],
)
def test_a_date_unlike_the_others_is_named(read, cells):
    with pytest.raises(DataError, match="line 4, column 'x'"):
        read(table(*cells))


@pytest.mark.parametrize("form", ["mixed", "%Q", "%d%d"])
def test_an_unusable_date_format_is_refused(read, form):
    with pytest.raises(DataError, match="--date-format"):
        read(table("03/04/2026"), date_format=form)
