from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fakes
from labsuite import InputError
from labsuite.bench.file import BenchFile
from labsuite.bench.selection import select_bench
from labsuite.formats.toml_file import parse_toml


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"200 mV"', "200 mV", "not valid TOML.*line 7.*needs quotes"),
        ('"200 mV"', '"200 mA"', "instruments.input.limits: voltage: '200 mA' is not a value in V"),
        ('"200 mV"', "nan", "not a finite number"),
        ('"0 V", "200 mV"', '"200 mV", "0 V"', "lies above"),
        ('"0 V", "200 mV"', '"100 mV", "200 mV"', "leaves out 0"),
        ('"0 V", "200 mV"', '"200 mV"', "a lower and an upper"),
        ("power_up", "```toml\npower_up", "remove the lines with ```"),
        ("voltage =", "votlage =", "did you mean 'voltage'"),
        ("limits =", "limit =", "instruments.input.limit is not a known key"),
        ("address =", "# address =", "instruments.input.address is missing"),
        ('"50 mV"', '"0 mV"', "ramp must be above zero"),
        ("fakes.Source", "keithley6478", "did you mean 'keithley6487'"),
        ("fakes.Source", "nowhere.Source", "cannot import driver"),
        ("fakes.Source", "pathlib.Path", "not a PyMeasure instrument"),
        ('"supply", "input"', '"suply"', "did you mean 'supply'"),
        ("}/input", "}/supply", "same address"),
    ],
)
def test_a_bad_bench_file_gets_one_clear_message(old, new, message):
    with pytest.raises(InputError, match=message):
        select_bench(fakes.write_bench(fakes.BENCH.replace(old, new, 1)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_typed_on_windows_reads_the_same(encoding, newline):
    path = Path(fakes.write_bench())
    clean = select_bench(path).file
    path.write_bytes(path.read_text().replace("uA", "µA").replace("\n", newline).encode(encoding))
    assert select_bench(path).file == clean


@given(st.integers(0, len(fakes.BENCH)), st.integers(0, 12), st.text('"[]{}=.,0x \n', max_size=3))
def test_any_typing_slip_gives_a_bench_or_an_input_error(place, length, typed):
    text = fakes.BENCH.format(folder="")
    try:
        assert parse_toml(text[:place] + typed + text[place + length :], BenchFile, "bench file").instruments
    except InputError as error:
        assert str(error).startswith("bench file")


def test_a_guessed_code_page_is_not_silent(caplog):
    path = Path(fakes.write_bench())
    clean = path.read_text().replace("uA", "µA")
    path.write_bytes(clean.encode("cp1252"))
    select_bench(path)
    assert not caplog.text
    path.write_bytes(f"# Стенд\n{clean}".encode("cp1251"))
    select_bench(path)
    assert "save it as UTF-8" in caplog.text
