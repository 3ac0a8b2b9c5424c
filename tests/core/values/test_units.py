import math

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsuite import InputError
from labsuite.values.units import format_duration, format_exact, format_quantity, parse_quantity, split_label


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("10mV", "V", 0.01),
        (" 10 mV ", "V", 0.01),
        ("1.5n", "A", 1.5e-9),
        ("100us", "s", 1e-4),
        ("100 µs", "s", 1e-4),
        ("100\N{NO-BREAK SPACE}\N{GREEK SMALL LETTER MU}s", "s", 1e-4),
        ("1e-12", "A", 1e-12),
        ("\N{MINUS SIGN}3 pA", "A", -3e-12),
        ("2 MHz", "Hz", 2e6),
        ("2 mHz", "Hz", 2e-3),
        ("3.47fF", "F", 3.47e-15),
        ("2 min", "s", 120),
        ("0.5 V", "mV", 500),
        ("85 degC", "K", 358.15),
        ("85 °C", "K", 358.15),
        ("5 %", "", 0.05),
        ("10k", "", 1e4),
        (pint.Quantity(5, "mV"), "V", 0.005),
    ],
)
def test_values_are_read_as_engineers_type_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    "text",
    [
        "",
        "nan",
        "inf",
        math.nan,
        "1e999",
        "10 mA",
        "1,5",
        "1 V 2",
        "V",
        True,
        None,
        "1 9**9**9",
        "1_0",
        "1 mv",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse_quantity(text, "V")


def test_a_bare_prefix_is_refused_for_a_unit_that_has_one():
    with pytest.raises(InputError):
        parse_quantity("5m", "mV")


@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(["", "V", "s", "m", "K", "mV", "spikes"]),
)
def test_exact_text_reads_back_as_the_same_float(value, unit):
    assert parse_quantity(format_exact(value, unit), unit) == value


@given(st.text() | st.from_regex(r"[0-9.e+-]{1,6} ?[a-zA-Zµ/*^°%]{0,5}", fullmatch=True))
def test_any_text_gives_a_finite_number_or_an_input_error(text):
    try:
        assert math.isfinite(parse_quantity(text, "V"))
    except InputError as error:
        assert repr(text) in str(error)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((349210, "Hz", 120), "349.21 ± 0.12 kHz"),
        ((1.61e-15, "J"), "1.61 fJ"),
        ((0.99999, "V"), "1 V"),
        ((0, "Hz"), "0 Hz"),
        ((123456, ""), "123456"),
        ((None, "V"), "–"),
        ((math.inf, ""), "inf"),
    ],
)
def test_figures_are_written_with_prefixes(arguments, text):
    assert format_quantity(*arguments) == text


def test_durations():
    assert [format_duration(s) for s in (2.34, 42, 59.9, 7500)] == [
        "2.3 s",
        "42 s",
        "1 min 00 s",
        "2 h 05 min",
    ]


def test_labels_split_into_name_and_unit():
    assert split_label("Noise (V/(Hz))") == ("Noise", "V/(Hz)")
    assert split_label("I (pad) (A)") == ("I (pad)", "A")
    assert split_label("index") == ("index", "")
