"""One small trace, written as each kind of instrument, simulator and spreadsheet writes it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsuite.captures import body, table
from labsuite.captures.capture import read_capture
from labsuite.captures.table import read_table
from labsuite.errors import InputError

COUNT, DT, T0 = 60, 2e-6, -2e-5
TIMES = T0 + DT * np.arange(COUNT)
A = np.round(np.sin(np.arange(COUNT) / 3), 3)
B = np.round(1.5 + np.cos(np.arange(COUNT) / 5), 3)


def rows(form):
    return "".join(
        form.format(i=i, j=i + 7, t=t, ms=t * 1e3, us=t * 1e6, a=a, b=b, mv=a * 1e3) + "\n"
        for i, (t, a, b) in enumerate(zip(TIMES, A, B, strict=True))
    )


def beside(settings, lines):
    return "".join(f"{settings[i] if i < len(settings) else ',,'},{line}\n" for i, line in enumerate(lines))


def read(text, dt=None, encoding="utf-8"):
    Path("scope.csv").write_bytes(text.encode(encoding))
    return read_capture("scope.csv", dt)


PLAIN = rows("{t:.6e},{a},{b}")
TDS = ["Record Length,6.000000e+01,", "Sample Interval,2.000000e-06,", "Trigger Point,1.0e+01,", ",,", ",,"]
TDS += ["Source,CH1,", "Vertical Units,V,", "Horizontal Units,s,", "Firmware Version,FV:v22.11,"]
TDS_FILE = beside(TDS, rows("  {t:.12f},  {a:.5f},").splitlines())
SECOND_TDS = beside(TDS, rows("{t:.12f},{b},").splitlines()).replace("CH1", "CH2")
SIGLENT = ["Record Length,60,", "Sample Interval,CH1:0.000002 CH2:0.000002,", "Vertical Unit,CH1:V CH2:V,"]
SIGLENT += ["Horizontal Units,us,", "Model Number,SDS1102CML,"]
VCSV = ";Version, 1, 0\n;/a,;/b\n;X, Y,;X, Y\n;Re, Re,;Re, Re\n;time, V,;time, V\n;s, V,;s, V\n"

# The text, the names of its channels, and their unit.
LAYOUTS = {
    "keysight": ("x-axis,1,2\nsecond,Volt,Volt\n" + PLAIN, "1|2", "V"),
    "rigol": ("X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{t:e},{a},{b},"), "CH1|CH2", "V"),
    "rigol, no name for time": (",CH2,CH4\nSecond,Volt,Volt\n" + rows("{t:e},{a},{b}, "), "CH2|CH4", "V"),
    "rigol, sequence": (
        "X,CH1,Start,Increment,\nSequence,VOLT,-3.4e-05,2e-06\n" + rows("{j},{a},"),
        "CH1",
        "V",
    ),
    "rigol, no index": (
        "CH1,CH2,Start,Increment,\nVolt,Volt,-2e-05,2e-06\n" + rows("{a},{b},"),
        "CH1|CH2",
        "V",
    ),
    "rigol, empty index": ("X,CH1,Start,Increment\n,Volt,-2e-05,2e-06\n" + rows(",{a},"), "CH1", "V"),
    "rigol, t0 and tInc": ("CH1V,CH2V,t0 = -2e-05s, tInc = 2e-06,\n" + rows("{a},{b},,"), "CH1|CH2", "V"),
    "rigol, one channel": ("CH1(V),t0 = -2e-05s, tInc = 2e-06\n" + rows("{a},,"), "CH1", "V"),
    "tek tds": (TDS_FILE, "CH1", "V"),
    "tek tbs": ("\n".join(map(str.__add__, TDS_FILE.split("\n"), SECOND_TDS.split("\n"))), "CH1|CH2", "V"),
    "tek dpo": (
        beside(
            ['"Record Length",60,"Points"', '"Sample Interval",2e-06,s', '"",,'], rows("{t:e},{a}").split()
        ),
        "trace 1",
        "",
    ),
    "tek mso": (
        "Model,MSO54\nFirmware Version,1.2\n\nHorizontal Units,s\nSample Interval,2e-06\nRecord Length,60\n"
        "Vertical Units,V,V\nVertical Scale,0.5,1\n,,\nLabel,,\nTIME,CH1,CH2\n" + PLAIN,
        "CH1|CH2",
        "V",
    ),
    "tek, a time for each": (
        "Vertical Units,V,,Vertical Units,V\nRecord Length,6e+01,,Record Length,6e+01\nTIME,CH1,,TIME,CH2\n"
        + rows("{t:e},{a},,{t:e},{b}"),
        "CH1|CH2",
        "V",
    ),
    "siglent, beside": (
        beside(SIGLENT, ["Source,CH1,CH2", "Second,Volt,Volt", *PLAIN.split()]),
        "CH1|CH2",
        "V",
    ),
    "siglent, above": (
        "Record Length,Analog:60\nSample Interval,CH1:2.0E-06\nVertical Units,CH1:V,,\nHorizontal Units,us\n"
        "Source,CH1\nSecond,Value\n" + rows("{t:.11f},{a}"),
        "CH1",
        "V",
    ),
    "siglent, no names": ("Horizontal Scale, 0.00001\nSecond,Volt\n" + rows("{t:e},{a}"), "trace 1", "V"),
    "siglent, us over seconds": (
        "Sample Interval,2e-6\nSource,CH1\nus,Volt\n" + rows("{t:e},{a}"),
        "CH1",
        "V",
    ),
    "lecroy": (
        "LECROYWR,1234,Waveform\nSegments,1,SegmentSize,60\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,01-Jan-2020 10:00:00,0\nTime,Ampl\n" + rows("{t:e},{a}"),
        "Ampl",
        "",
    ),
    "picoscope": ("Time,Channel A\n(us),(mV)\n\n" + rows("{us:.4f},{mv:.1f}"), "Channel A", "V"),
    "ltspice": (
        "time\tV(a)\tV(n1,n2)\n" + rows("{t:.15e}\t{a:e}\t{b:e}").replace("e-0", "e-00"),
        "V(a)|V(n1,n2)",
        "V",
    ),
    "ngspice": (rows(" {t: .8e} {a: .8e}  {t: .8e} {b: .8e} "), "trace 1|trace 2", ""),
    "cadence": (
        "/a X,/a Y,/b (v=1,t=27) X,/b (v=1,t=27) Y\n" + rows("{t:e},{a},{t:e},{b}"),
        "/a|/b (v=1,t=27)",
        "",
    ),
    "cadence, suffixes": ("time (s)  /out (V)\n" + rows("{us:.1f}u   {mv:.0f}m"), "/out", "V"),
    "vcsv": (VCSV + rows("{t:e},{a},{t:e},{b}"), "/a|/b", "V"),
    "bare columns": (PLAIN, "trace 1|trace 2", ""),
    "numpy": ("# t a\n" + rows("{t:.18e} {a:.18e}"), "a", ""),
    "pandas": (",time,out\n" + rows("{i},{t:e},{a}"), "out", ""),
    "bare rows": ("\n".join(",".join(map(str, row)) for row in (TIMES, A)), "trace 1", ""),
    "named rows": (
        f"t (ms);{';'.join(map(str, TIMES * 1e3))}\nmem (V);{';'.join(map(str, A))}\n",
        "mem",
        "V",
    ),
    "milliseconds": ("Time [ms],mem / mV\n" + rows("{ms:.4f},{mv:.0f}"), "mem", "V"),
    "snake case": ("time_us,v_mem_mV\n" + rows("{us:.0f},{mv:.0f}"), "v_mem", "V"),
    "units in cells": ("t,out\n" + rows("{us:.0f} µs,{a} V"), "out", "V"),
    "quoted decimal commas": (
        '"t (s)","a (V)"\n' + rows('"{t:e}";"{a}"').replace(".", ",").replace(";", ","),
        "a",
        "V",
    ),
    "title, remarks and footer": ("Chip 7\n2024\n\nt,a,remark\n" + rows("{t:e},{a},ok") + "\nEnd\n", "a", ""),
    "remark under the names": ("t (ms),a\n# at 10:00, room 2\n" + rows("{ms:.3f},{a}"), "a", ""),
    "unit told by the interval": ("Sample Interval,2e-6\nTIME,CH1\n" + rows("{us:.0f},{a}"), "CH1", ""),
    "newest first": ("t,a\n" + "\n".join(reversed(rows("{t:e},{a}").split())), "a", ""),
}


def check(channels, names, unit):
    assert [channel.name for channel in channels] == names.split("|")
    for channel, values in zip(channels, (A, B), strict=False):
        assert channel.values == pytest.approx(values, abs=1e-12)
        assert channel.times == pytest.approx(TIMES, abs=1e-12)
        assert (channel.unit, channel.uneven_times) == (unit, None)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(layout):
    text, names, unit = LAYOUTS[layout]
    check(read(text), names, unit)


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if "rows" not in name])
def test_the_fast_path_reads_the_same(layout, monkeypatch):
    monkeypatch.setattr(body, "_WORTH_PANDAS", 0)
    monkeypatch.setattr(table, "_HEAD_LINES", 30)
    monkeypatch.setattr(table, "_BLOCK", 300)
    text, names, unit = LAYOUTS[layout]
    check(read(text), names, unit)


@given(
    layout=st.sampled_from(
        ["keysight", "rigol", "rigol, sequence", "tek tds", "tek mso", "milliseconds", "bare columns"]
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quote=st.sampled_from(["", '"']),
    title=st.sampled_from([[], ["Chip 7 at 25 °C"], ["", "Bench 3", ""]]),
    empty=st.lists(st.integers(0, 60), max_size=3),
    pad=st.booleans(),
)
def test_a_resaved_file_reads_the_same(layout, marks, encoding, end, quote, title, empty, pad):
    text, names, unit = LAYOUTS[layout]
    cells = [[line] for line in title] + [line.split(",") for line in text.splitlines()]
    for place in empty:
        cells.insert(place, [""])
    width = max(map(len, cells)) if pad else 0
    lines = [
        marks[0].join(quote + cell.replace(".", marks[1]) + quote for cell in row + [""] * (width - len(row)))
        for row in cells
    ]
    check(read(end.join(lines) + end, encoding=encoding), names, unit)


@pytest.mark.parametrize(
    "text", [rows("{a}"), rows("{a}").replace(".", ","), ",".join(map(str, A)), rows("{i},{a}")]
)
def test_values_without_times_need_a_step(text):
    with pytest.raises(InputError, match="--dt"):
        read(text)
    (channel,) = read(text, dt=1e-3)
    assert (channel.values.tolist(), channel.dt) == (A.tolist(), 1e-3)


def test_stepped_runs_with_uneven_steps():
    times = np.linspace(0, 1, COUNT) ** 2 * 1e-3
    run = "".join(f"{t:.15e}\t{a}\n" for t, a in zip(times, A, strict=True))
    steps = [f"Step Information: C={c}p  (Run: {c}/2)\n{run}" for c in (1, 2)]
    channels = read("time\tI(R1)\n" + "".join(steps))
    assert [(channel.name, channel.unit) for channel in channels] == [
        ("I(R1) [C=1p]", "A"),
        ("I(R1) [C=2p]", "A"),
    ]
    assert channels[1].times == pytest.approx(times)
    even = channels[1].evenly_sampled()
    assert even.values == pytest.approx(np.interp(even.times, times, A))


def test_segments_and_traces_of_different_lengths():
    assert [channel.name for channel in read("t,a\n" + rows("{t:e},{a}") * 2)] == [
        "a [segment 1]",
        "a [segment 2]",
    ]
    text = "a X,a Y,b X,b Y\n0,1,0,5\n1e-3,2,2e-3,6\n" + "".join(f",,{k}e-3,7\n" for k in range(4, 20, 2))
    assert [(len(channel.values), channel.dt) for channel in read(text)] == [(2, 1e-3), (10, 2e-3)]


@pytest.mark.parametrize("count", [5000, 10_000])
def test_times_that_a_spreadsheet_rounded(count):
    (channel,) = read("t (s),a\n" + "".join(f"{k * 1.024e-6:.2E},{k % 7}\n" for k in range(count)))
    assert channel.dt == pytest.approx(1.024e-6, rel=1e-4)
    assert channel.uneven_times is None
    assert "rounded" in channel.notes[0]


def test_empty_cells_and_overflows_are_holes():
    (channel,) = read("t,a\n0,\n0.1,1\n0.2,9.9E+37\n0.3,NaN\n0.4,4\n0.5,5\n")
    assert channel.dt == 0.1
    assert np.isnan(channel.values).tolist() == [True, False, True, True, False, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("just words\n", "no table of numbers"),
        ("t,a\n0.1,1\n", "only one sample"),
        ("t,a\n" + PLAIN.replace(".", ","), "mark decimals"),
        ("t,a\n0.1,1\n0.2,2\n0.3,1O\n0.4,4\n0.5,5\n", "line 4: '1O' is not a number"),
        ("t,a\n0.1,1\n0.2,2\noops\n0.4,4\n", "line 4: 'oops' is not a number"),
        ("t;a\n0,1;1,5\n0,2;2.5\n0,3;1,5\n", "line 3.*mark decimals with ','"),
        ("t\ta\n1\t1,250\n2\t1,500\n3\t950\n", "thousands separator"),
        ("t;a\n0,1;1,5\n0,2;2.500\n0,3;1,5\n", "line 3: '2.500' may have a decimal mark or a thousands"),
        ("t (ms),a\n#REF!,0\n0.2,1\n0.3,2\n0.4,1\n", "line 2: '#REF!' is not a number"),
        ("t,a,b\n0.1,0.5,1\n0.2,(0.5),1\n0.3,(0.5),1\n0.4,(0.5),1\n", "line 3: .* is not a number"),
        ("Horizontal Units,ms\nTIME,CH1\n1,0.5\n2,0.6\n3,0.5\n", "says 'ms', which may or may not"),
        ("time/?s,a\n1,0.5\n2,0.6\n3,0.5\n", "no known unit of time"),
        ("512,300\n480,310\n500,290\n", "one number with a decimal comma, or two"),
        ("t,a\n0.1,1\n0.3,2\n0.2,3\n0.4,3\n", "backwards at data row 3"),
        ("t,a\n0.1,1\n,2\n0.3,3\n", "row 2 has no time"),
        ("Time (ticks),a\n1,1\n2,2\n3,1\n", "no known unit of time"),
        ("t,a (V)\n1,1 V\n2,2 mA\n3,1 V\n", "in a column of V"),
        (
            "Record Length,1000000000\nTIME,CH1,CH2\n" + PLAIN,
            "claims 1,000,000,000 points and the file holds 60",
        ),
        (rows("{t:e},{a:e}")[:-6], "middle of a number"),
        (LAYOUTS["bare rows"][0][:-30], "rows differ in length"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(text, message):
    with pytest.raises(InputError, match=f"capture scope.csv.*{message}"):
        read(text)


def test_a_step_that_contradicts_the_file():
    with pytest.raises(InputError, match="2 µs apart, not 1 ms"):
        read(LAYOUTS["keysight"][0], dt=1e-3)


def test_a_fault_deep_in_a_large_file_is_found_by_line(monkeypatch):
    monkeypatch.setattr(body, "_WORTH_PANDAS", 0)
    monkeypatch.setattr(table, "_BLOCK", 5000)
    lines = ["t,a"] + [f"{k}e-6,0.5" for k in range(3000)]
    lines[2500] = "2499e-6,0,5"
    with pytest.raises(InputError, match="line 2501 has 3 cells"):
        read("\r\n".join(lines))


def test_limits(monkeypatch):
    monkeypatch.setattr(body, "MAX_VALUES", 100)
    with pytest.raises(InputError, match="more than 100 numbers"):
        read(PLAIN)


def test_a_table_comes_in_si_units():
    Path("fi.csv").write_text("I (pA);f [kHz]\n10;5,5\n100;40\n3000;350\n")
    current, frequency = read_table("fi.csv").columns
    assert (current.name, current.unit, current.values.tolist()) == ("I", "A", [1e-11, 1e-10, 3e-9])
    assert (frequency.name, frequency.unit, frequency.values.tolist()) == ("f", "Hz", [5.5e3, 4e4, 3.5e5])


@given(
    text=st.sampled_from([text for text, _, _ in LAYOUTS.values()]),
    edits=st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 3000), st.text('019.,;e-"\t\n #(s', max_size=6)),
        max_size=3,
    ),
)
def test_a_mangled_file_is_read_or_refused(text, edits):
    for place, length, new in edits:
        text = text[:place] + new + text[place + length :]
    try:
        channels = read(text)
    except InputError as error:
        assert "scope.csv" in str(error)
    else:
        assert all(channel.dt > 0 and len(channel.evenly_sampled().values) for channel in channels)
