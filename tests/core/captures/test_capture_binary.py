import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsuite.captures.capture import read_capture
from labsuite.errors import InputError

VALUES = np.linspace(-1, 1, 20, dtype="<f4")


def waveform(*buffers, label=b"1", origin=-1e-5, segment=0, points=20, wide=False):
    header = struct.pack(
        "<5if3d2i56x16sdI", 140, 1, len(buffers), points, 1, 0, 0, 1e-6, origin, 2, 1, label, 0, segment
    )
    form = "<i2hq" if wide else "<i2hi"
    return header + b"".join(
        struct.pack(form, struct.calcsize(form), 1, data.itemsize, data.nbytes) + data.tobytes()
        for data in buffers
    )


def pack(*waveforms, cookie=b"AG10"):
    body = b"".join(waveforms)
    return cookie + struct.pack("<qi" if cookie == b"RG03" else "<2i", len(body) + 12, len(waveforms)) + body


def read(data):
    Path("scope.bin").write_bytes(data)
    return read_capture("scope.bin")


@pytest.mark.parametrize(("cookie", "origin"), [(b"AG10", -1e-5), (b"RG01", 1e-5), (b"RG03", 1e-5)])
def test_each_maker_gives_the_same_trace(cookie, origin):
    (channel,) = read(pack(waveform(VALUES, origin=origin, wide=cookie == b"RG03"), cookie=cookie))
    assert (channel.name, channel.unit, channel.dt, channel.t0) == ("1", "V", 1e-6, -1e-5)
    assert channel.values.tolist() == VALUES.tolist()


def test_segments_peak_detection_and_logic():
    segments = [waveform(VALUES * number, segment=number) for number in (1, 2)]
    peaks, logic = waveform(VALUES, VALUES + 1, label=b"2"), waveform(np.ones(20, "u1"), label=b"POD1")
    assert [(channel.name, channel.values.max()) for channel in read(pack(*segments, peaks, logic))] == [
        ("1 [segment 1]", 1),
        ("1 [segment 2]", 2),
        ("2 max", 2),
        ("2 min", 1),
        ("POD1", 1),
    ]


@pytest.mark.parametrize(
    "data",
    [
        pack(waveform(VALUES))[:-1],
        pack(waveform(VALUES, points=2**31 - 1)),
        b"AG10" + struct.pack("<2i", 1000, 2**31 - 1) + waveform(VALUES),
    ],
)
def test_a_header_that_claims_too_much(data):
    with pytest.raises(InputError, match="claims"):
        read(data)


@given(st.integers(4, 243), st.binary(min_size=1, max_size=8), st.integers(0, 300))
def test_a_damaged_file_is_read_or_refused(place, junk, length):
    data = pack(waveform(VALUES))
    try:
        channels = read((data[:place] + junk + data[place + len(junk) :])[: 400 - length])
    except InputError as error:
        assert "scope.bin" in str(error)
    else:
        assert all(channel.dt > 0 and 0 < len(channel.values) <= 20 for channel in channels)
