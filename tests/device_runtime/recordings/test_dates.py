from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.recordings.tables.dates import parse_moment

ZONES = st.none() | st.integers(-48, 56).map(lambda n: timezone(timedelta(minutes=15 * n)))


@given(st.datetimes(datetime(1985, 1, 1), datetime(2084, 1, 1), timezones=ZONES))
def test_whatever_python_writes_is_read_back(moment):
    for text in (moment.isoformat(), str(moment), f"{moment:%Y%m%dT%H%M%S.%f%z}"):
        found = parse_moment(text)
        assert (found, found.utcoffset()) == (moment, moment.utcoffset())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2026-03-01T22", "2026-03-01T22:00:00"),
        ("1 March 2026, 10:05 pm", "2026-03-01T22:05:00"),
        ("13/03/2026 22:05 PM", "2026-03-13T22:05:00"),
        ("2026-03-01 22:05 GMT+1", "2026-03-01T22:05:00+01:00"),
        ("2026-03-01 22:05:00 -0530", "2026-03-01T22:05:00-05:30"),
        ("1749593100", "2025-06-10T22:05:00+00:00"),
        ("1749593100000", "2025-06-10T22:05:00+00:00"),
    ],
)
def test_spellings(text, expected):
    assert parse_moment(text).isoformat() == expected


@pytest.mark.parametrize(
    "text", ["2026-03-01", "22:05", "03/04/2026 22:05", "2026-03-01 22:05 EST", "2026-03-01 13 am"]
)
def test_what_would_need_a_guess_is_refused(text):
    with pytest.raises(ValueError, match=r"write it like|--date-order"):
        parse_moment(text)


def test_a_date_alone_can_mean_its_start():
    assert parse_moment("2026-03-01", midnight=True) == datetime(2026, 3, 1)
