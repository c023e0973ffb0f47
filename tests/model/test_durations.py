import pytest
from hypothesis import given
from hypothesis import strategies as st

from batchopt.model.durations import format_duration, parse_duration
from batchopt.model.errors import InputError


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("200us", 2e-4), ("1.5 ms", 1.5e-3), ("200 µs", 2e-4), ("2", 2), (0.5, 0.5), ("1e3 NS", 1e-6)],
)
def test_units(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "fast", "1,5ms", "2 m", "nan", "1e999", True, float("inf")])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration(text)


def test_rounding_up_changes_the_unit():
    assert format_duration(0.0009999) == "1 ms"


@given(st.floats(1e-9, 999))
def test_what_is_printed_reads_back(seconds):
    assert parse_duration(format_duration(seconds)) == pytest.approx(seconds, rel=5.1e-3)
