import json
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import labsuite
from labsuite.captures.capture import read_capture
from labsuite.captures.findings import analyze_channel
from labsuite.errors import InputError

TIMES = np.arange(40) * 1e-3
VOLTS = np.round(np.sin(TIMES * 300) * 64) / 128


def raw(flags="real", command="ngspice", body=None, encoding="ascii", points=40, plot="Transient Analysis"):
    header = f"Title: t\nDate: d\nPlotname: {plot}\nFlags: {flags}\nNo. Variables: 2\nNo. Points: {points}\n"
    header += "Offset: 0\n" * ("LTspice" in command) + f"Command: {command}\n"
    header += "Variables:\n\t0\ttime\ttime\n\t1\tV(out)\tvoltage\n"
    if body is None:
        rows = "".join(
            f"{n}\t{t:.15e}\n\t{v:.15e}\n" for n, (t, v) in enumerate(zip(TIMES, VOLTS, strict=True))
        )
        return f"{header}Values:\n{rows}".encode(encoding)
    return f"{header}Binary:\n".encode(encoding) + body


def isf(unit="s", form="Y"):
    codes = (VOLTS * 128 + 10).astype(">i2").tobytes()
    header = f':WFMPRE:BYT_NR 2;BN_FMT RI;BYT_OR MSB;WFID "Ch1, DC";PT_FMT {form};XUNIT "{unit}";XINCR 1E-3;'
    return f'{header}XZERO 0;PT_OFF 0;YUNIT "V";YMULT 7.8125E-3;YOFF 10;YZERO 0;:CURVE #280'.encode() + codes


def written(save):
    def make():
        with Path("made").open("wb") as file:
            save(file)
        return Path("made").read_bytes()

    return make


def workbook(file):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes on chip 7"])
    sheet = book.create_sheet("data")
    for row in [
        ["Chip 7"],
        [],
        ["Time (ms)", "out (mV)"],
        *zip(range(40), (VOLTS * 1e3).tolist(), strict=True),
    ]:
        sheet.append(list(row))
    book.save(file)


DOUBLES = np.column_stack([TIMES, VOLTS]).tobytes()
SINGLES = b"".join(
    struct.pack("<df", t * (-1) ** n, v) for n, (t, v) in enumerate(zip(TIMES, VOLTS, strict=True))
)
FORMATS = {
    "ngspice text": raw,
    "ngspice binary": lambda: raw(body=DOUBLES),
    "ngspice stopped early": lambda: raw(body=DOUBLES, points=0),
    "ngspice after another analysis": lambda: raw("complex", body=DOUBLES * 2) + raw(body=DOUBLES),
    "LTspice": lambda: raw(command="LTspice", body=SINGLES, encoding="utf-16-le"),
    "LTspice text": lambda: raw(command="LTspice", encoding="utf-16-le"),
    "LTspice fast": lambda: raw(
        "real fastaccess", "LTspice", TIMES.tobytes() + VOLTS.astype("<f4").tobytes()
    ),
    "isf": isf,
    "npy columns": written(lambda file: np.save(file, np.column_stack([TIMES, VOLTS]))),
    "npy rows": written(lambda file: np.save(file, np.array([TIMES, VOLTS]))),
    "npy records": written(lambda file: np.save(file, np.rec.fromarrays([VOLTS, TIMES], names="v,time"))),
    "npz": written(
        lambda file: np.savez_compressed(file, v_mV=VOLTS * 1e3, t_ms=TIMES * 1e3, gains=[1, 5, 2])
    ),
    "npz with a rate": written(lambda file: np.savez(file, v=VOLTS, fs=1000)),
    "mat": written(lambda file: scipy.io.savemat(file, {"v": VOLTS, "t": TIMES})),
    "mat struct": written(lambda file: scipy.io.savemat(file, {"ch": {"Data": VOLTS, "XInc": 1e-3}})),
    "xlsx": written(workbook),
}


def read(data, *options, name="capture"):
    Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    return read_capture(name, *options)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_trace(name):
    (channel,) = read(FORMATS[name]())
    assert (channel.dt, channel.t0) == pytest.approx((1e-3, 0))
    assert channel.values == pytest.approx(VOLTS)


@pytest.mark.parametrize("name", [name for name in FORMATS if "early" not in name])
def test_a_file_that_is_cut_short_is_refused(name):
    with pytest.raises(InputError, match="cut short"):
        read(FORMATS[name]()[:-50])


@settings(max_examples=150)
@given(
    st.sampled_from(["ngspice text", "LTspice", "isf", "npy rows"]),
    st.integers(0, 400),
    st.binary(max_size=4),
)
def test_damage_gives_a_message_or_a_trace(name, place, junk):
    data = FORMATS[name]()
    try:
        channels = read(data[:place] + junk + data[place + 1 :])
    except InputError:
        return
    assert all(channel.dt > 0 and len(channel.values) for channel in channels)


def test_our_waveform_table_after_a_spreadsheet():
    rows = "".join(f"{n % 3},5;{row};out;FALSE;{n};TRUE\n" for row in (0, 1) for n in range(9))
    first, second = read(f"Chip 7\nValue (MV);Row;Waveform;Clipped;Time (ms);Simulated\n{rows}")
    assert (second.name, first.dt, first.values.max(), first.simulated) == ("out [row 1]", 1e-3, 2.5e-3, True)


def test_peak_detection_keeps_both_extremes():
    high, low = read(isf(form="ENV"))
    assert (high.name, high.dt, high.values.max(), low.values.min()) == ("Ch1 max", 2e-3, 0.5, -0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: isf(unit="Hz"), "spectrum"),
        (lambda: "Frequency (Hz),Level\n1,5\n2,7\n3,1\n", "spectrum"),
        (lambda: raw("complex", body=DOUBLES * 2, plot="AC Analysis"), "no transient analysis, only: AC"),
        (written(lambda file: np.save(file, np.array([{}, {}]))), "Python objects"),
        (written(lambda file: np.save(file, VOLTS * 1j)), "complex"),
        (lambda: b"#!AER-DAT4.0\r\n", "convert it to 2.0"),
        (lambda: bytes(range(256)) * 9, "binary file of no format"),
    ],
)
def test_what_is_no_trace_is_refused_even_with_a_step(make, message):
    with pytest.raises(InputError, match=message):
        read(make(), 1e-3)


def test_a_missing_extra_is_named(monkeypatch):
    book = FORMATS["xlsx"]()
    for module in ("openpyxl", "RigolWFM"):
        monkeypatch.setitem(sys.modules, module, None)
    for data in (book, b"\x0f\x0f:WFM#003" + bytes(900), b"#9000001000WAVEDESC" + bytes(900)):
        with pytest.raises(InputError, match=r'pip install "\.\[formats\]"'):
            read(data)


def test_codes_and_logic_words_are_not_volts():
    header = "Vertical Units,V\nVertical Scale,0.05\nSampling Period,1e-3\n"
    (codes,) = read(header + "".join(f"{code}\n" for code in (0, 50, -50, 3) * 5))
    assert (codes.unit, "converter codes" in codes.notes[0]) == ("", True)
    lines = read("Time (s),D8-D15\n" + "".join(f"{n},{n % 4}\n" for n in range(16)))
    assert [(line.name, line.values[:4].tolist()) for line in lines] == [
        ("D8", [0, 1, 0, 1]),
        ("D9", [0, 0, 1, 1]),
    ]


def test_a_logic_analyser_s_changes_are_held():
    changes = "".join(f"{n + 0.5},1\n{n + 0.51},0\n" for n in range(10))
    analysis = analyze_channel(*read(f"Time [s],Channel 0\n0,0\n{changes}11,0\n"))
    assert (len(analysis.spikes), analysis.spike_width) == (10, pytest.approx(0.01, rel=0.06))


@pytest.mark.parametrize("header", ["time (s),address\n", "t,neuron\n", ""])
def test_a_list_of_events(header):
    rng = np.random.default_rng(0)
    times, addresses = np.sort(rng.random(90)), rng.integers(3, size=90)
    channels = read(header + "".join(f"{t!r},{a}\n" for t, a in zip(times.tolist(), addresses, strict=True)))
    assert [channel.name for channel in channels] == ["address 0", "address 1", "address 2"]
    assert analyze_channel(channels[1]).spikes.times.tolist() == times[addresses == 1].tolist()


def test_aedat_wraps_and_may_begin_like_a_header():
    ticks = 2**31 - 1500 + 1000 * np.arange(4)
    (channel,) = read(
        b"#!AER-DAT2.0\r\n# c\r\n" + np.column_stack([[0x23000000] * 4, ticks]).astype(">u4").tobytes()
    )
    assert channel.times == pytest.approx(ticks / 1e6, rel=1e-12)


@pytest.mark.parametrize(
    ("procedure", "export"),
    [("lif.spikes", "csv --table waveforms"), ("aer.record", "csv --table events"), ("aer.record", "aedat")],
)
def test_our_own_exports_read_as_the_run_does(cli, procedure, export):
    short = {"duration": "20 ms"} if procedure == "aer.record" else {"input_voltages": "20 mV, 40 mV"}
    labsuite.run(procedure, short, out="run.h5")
    assert cli("export", "run.h5", "--out", "export", "--format", *export.split()).exit_code == 0
    stored, exported = (json.loads(cli("analyze", name, "--json").stdout) for name in ("run.h5", "export"))
    assert (exported.get("error"), exported.get("simulated")) == (None, True)
    expected = [channel for channel in stored["channels"] if bool(channel["dx"]) == ("waveforms" in export)]
    assert [(c["name"], c["unit"], c["spikes"]) for c in exported["channels"]] == [
        (c["name"], c["unit"], c["spikes"]) for c in expected
    ]
    assert exported["channels"][0]["spike_times"] == pytest.approx(expected[0]["spike_times"], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "count", "points", "dt", "low", "high"),
    [
        ("rigol_ds1102e.wfm", 2, 8192, 400e-9, -1.36, 4.48),
        ("tek_mso_analog.wfm", 1, 50_000, 40e-12, -0.152, 0.144),
        ("tek_mso_analog.mat", 1, 50_000, 40e-12, -0.152, 0.144),
        ("lecroy_pulse_sequence.trc", 20, 502, 1e-9, -1.336, 2.312),
        ("ltspice_bin.raw", 5, 21, 250e-6, 0, 0.9933),
    ],
)
def test_real_files_of_the_makers(test_data, name, count, points, dt, low, high):
    pytest.importorskip("RigolWFM")
    channels = read_capture(test_data / "captures" / name)
    first = channels[0]
    assert (len(channels), len(first.values), first.unit, first.dt / dt) == (
        count,
        points,
        "V",
        pytest.approx(1),
    )
    assert (first.values.min(), first.values.max()) == pytest.approx((low, high), abs=1e-3)


def test_real_logic_lines(test_data):
    lines = read_capture(test_data / "captures/rigol_mso5074c.bin")
    falls = [len(analyze_channel(line, polarity="up").spikes) for line in lines]
    assert falls == [40, 31, 25_000, 1, 18, 89]
